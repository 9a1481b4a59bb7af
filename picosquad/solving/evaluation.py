"""A cone's exact value, and its rule's error, at a point that a solver returned."""

from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array, largest
from ..linear.hermitian import negativity
from ..model.cone import Cone
from ..model.plan import Plan
from ..model.spectral import Spectrum
from ..options import MAX_RATIO


@dataclass(frozen=True, eq=False)
class Evaluation:
    spectrum: Spectrum
    #: Packed as the cone's columns are.
    value: Array
    #: How much the value hangs on a step that had to be taken back into the domain.
    doubt: Array
    #: The length of that step, and the size of the arguments.
    overstep: float
    size: float


def evaluate(cone: Cone, x: Array) -> Evaluation:
    arguments = cone.top.at(x), cone.bottom.at(x)
    is_vector = cone.layout == "entrywise"
    below = [np.maximum(-a, 0) if is_vector else np.array(negativity(a)) for a in arguments]

    def shifted(times: float, floor: float) -> tuple[Spectrum, Array]:
        moved = []
        for value, gap in zip(arguments, below, strict=True):
            shift = times * (gap + floor * largest(value))
            moved.append(value + (shift if is_vector else shift * np.eye(len(value))))
        spectrum = cone.spectrum(*moved)
        return spectrum, cone.packed_value(spectrum)

    spectrum, value = shifted(2, 0.0)
    floor = 0.0 if np.isfinite(value).all() else 1e-14
    if floor:
        spectrum, value = shifted(2, floor)
    overstep, size = max(map(largest, below)), max(map(largest, arguments))
    if not (floor or overstep):
        return Evaluation(spectrum, value, np.zeros(len(value)), 0.0, size)
    with np.errstate(invalid="ignore"):
        doubt = np.nan_to_num(shifted(4, floor)[1] - value, nan=np.inf)
    return Evaluation(spectrum, value, doubt, overstep, size)


def ratios_and_masses(spectrum: Spectrum) -> tuple[Array, Array]:
    """top / bottom, kept finite, and the bottom that goes with it."""
    bottom = np.maximum(spectrum.bottom, spectrum.top / MAX_RATIO)
    ratio = np.divide(spectrum.top, bottom, out=np.ones(len(bottom)), where=bottom > 0)
    return np.maximum(ratio, 1 / MAX_RATIO), bottom


def rule_errors(plan: Plan, spectrum: Spectrum) -> Array:
    """What each term of the spectrum gains, for each unit of weight, by r in place of g."""
    if plan.approximant is None:
        return np.zeros(len(spectrum.top))
    ratio, mass = ratios_and_masses(spectrum)
    errors: Array = mass * plan.approximant.error(ratio)
    return errors
