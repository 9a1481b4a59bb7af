"""Moving a nearly optimal point to where its cuts' own Lagrangian is least.

The step that absorbs a residual also says where the cuts would touch. Taken for real, it is
Newton's step on the exact functions with the active constraints held. It finishes what a solver
has nearly done, and is given up as soon as it does not help.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..evidence.cuts import Cut
from ..evidence.far_side import Multipliers, lagrangian
from ..evidence.near_side import Point
from ..linear.affine import Array
from .linearisation import Linearisation
from .newton import Step
from .stepping_in import stepped_in

LENGTHS = (1, 0.25, 0.05)
STEPS_IN = 6


def polished(
    linear: Linearisation,
    point: Point,
    z: Array,
    cuts_at: Callable[[Point, Array], Sequence[Cut]],
    enough: float,
    steps: int,
) -> tuple[Point, Multipliers] | None:
    """From a feasible point, until a step promises less than `enough`. None if there was no gain."""
    frame, found = linear.frame, None
    for _ in range(steps if point.is_feasible else 0):
        multipliers = Multipliers(z, cuts_at(point, z))
        here = lagrangian(frame, multipliers)
        step, after = Step(linear, point, multipliers, here).towards_optimum(multipliers, here)
        promise = abs(here.residual @ step) + abs(z @ point.rows)
        better = next(_improvements(linear, point, step, multipliers.cuts, enough), None)
        if better is None:
            break
        point, length = better
        z = z + length * (after.z - z)
        found = point, after if length == 1 else Multipliers(z, multipliers.cuts)
        if promise <= enough:
            break
    return found


def _improvements(
    linear: Linearisation, point: Point, step: Array, cuts: Sequence[Cut], enough: float
) -> Iterator[tuple[Point, float]]:
    for length in LENGTHS if np.isfinite(step).all() else ():
        moved = stepped_in(linear, point.u + length * step, cuts, STEPS_IN)
        if moved.is_feasible and moved.upper <= point.upper + enough / 10:
            yield moved, length
