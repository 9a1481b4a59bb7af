"""Moving a nearly optimal point to where its cuts' own Lagrangian is least.

The step that absorbs a residual also says where the cuts would touch. Taken for real, it is
Newton's step on the exact functions with the active constraints held. It finishes what a solver
has nearly done, and is given up as soon as it does not help.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..evidence.cuts import Cut
from ..evidence.lagrangian import Multipliers, lagrangian
from ..evidence.near_side import Point
from ..linear.affine import Array
from .linearisation import Linearisation
from .newton import Step
from .stepping_in import stepped_in

SHORTER, LONGER = (1, 0.4, 0.1), 4.0 ** np.arange(1, 16)
STEPS_IN = 6
# Steps that have to be cut to a tenth show that the active constraints are not the right ones.
MOST_SHORT_STEPS = 3

#: The cuts that touch at a point, given the multipliers of its rows.
CutsAt = Callable[[Point, Array], Sequence[Cut]]


def polishing(
    linear: Linearisation, point: Point, z: Array, cuts_at: CutsAt, enough: float
) -> Iterator[tuple[Point, Multipliers]]:
    """Better and better points from a feasible one, until a step promises less than `enough`."""
    frame, short_steps = linear.frame, 0
    while short_steps < MOST_SHORT_STEPS:
        multipliers = Multipliers(z, cuts_at(point, z))
        here = lagrangian(frame, multipliers)
        step, after = Step(linear, point, multipliers, here).towards_optimum(multipliers, here)
        promise = float(abs(here.residual @ step) + abs(z @ point.rows))
        better = _line_search(linear, point, step, multipliers.cuts, promise, enough)
        if better is None:
            break
        point, length = better
        short_steps += length <= 0.1
        z = z + min(length, 1) * (after.z - z)
        yield point, after if length == 1 else Multipliers(z, cuts_at(point, z))
        if promise <= enough and length <= 1:
            break


def _line_search(
    linear: Linearisation,
    point: Point,
    step: Array,
    cuts: Sequence[Cut],
    promise: float,
    enough: float,
) -> tuple[Point, float] | None:
    def at(length: float) -> Point:
        return stepped_in(linear, point.u + length * step, cuts, STEPS_IN)

    for length in SHORTER if np.isfinite(step).all() else ():
        best = at(length)
        if not (best.is_feasible and best.upper <= point.upper + enough / 10):
            continue
        # Near the edge of a domain a function flattens out, and Newton's step is far too short.
        is_short = length == 1 and point.upper - best.upper > 0.6 * promise
        for longer in LONGER if is_short else ():
            further = at(longer)
            if not (further.is_feasible and further.upper < best.upper):
                break
            best, length = further, longer
        return best, length
    return None
