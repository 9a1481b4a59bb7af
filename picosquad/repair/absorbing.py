"""Absorbing the Lagrangian's residual into the multipliers and cuts that can take it most cheaply.

A few steps take a solver's residual down to rounding, at a cost to the bound of second order.
"""

from dataclasses import replace

import numpy as np

from ..evidence.lagrangian import Lagrangian, Multipliers, lagrangian
from ..evidence.near_side import Point
from ..evidence.room import is_close, lack_of_room
from .linearisation import Linearisation
from .newton import Step

MOST_STEPS = 12
# A step that gains less than this factor needs a fresh linearisation.
GOOD_STEP = 30
# A residual this far inside what evidence allows leaves room for the rounding of later steps.
WELL_WITHIN = 0.1
# A multiplier that shrinks by this factor is on its way to 0, which an unbounded slack needs.
VANISHED = 1e-7
# A slope that lacks room is given this many times as much.
SPARE_ROOM = 4


def absorbed(
    linear: Linearisation, point: Point, given: Multipliers, factorisations: int
) -> tuple[Multipliers, Lagrangian]:
    """With the least residual that was reached in the linearisation's coordinates."""
    frame, columns = linear.frame, linear.columns
    best = current = given, lagrangian(frame, given)
    step, first_norms = None, frame.cones.norms(given.z)
    for _ in range(MOST_STEPS):
        multipliers, found = current
        if found.excess(columns) <= WELL_WITHIN or (step is None and factorisations == 0):
            break
        if step is None:
            step, factorisations = Step(linear, point, multipliers, found), factorisations - 1
        multipliers = step.absorbing(multipliers, found)
        multipliers.z[frame.cones.norms(multipliers.z) < VANISHED * first_norms] = 0
        current = multipliers, lagrangian(frame, multipliers)
        before, after = (
            np.linalg.norm(step.system.scale * each.residual[columns])
            for each in (found, current[1])
        )
        if not np.isfinite(after):
            break
        if after > before / GOOD_STEP and found.excess(columns) < GOOD_STEP**2:
            # Where the optimum is not attained, the steps only halve the way to exact multipliers.
            caution = 2 * abs(current[1].at(point.x) - found.at(point.x))
            current = replace(multipliers, caution=caution), current[1]
        if current[1].excess(columns) <= best[1].excess(columns):
            best = current
        if after > before / GOOD_STEP:
            if best[1].excess(columns) <= 1:
                break
            step = None
    return best


def with_room(
    linear: Linearisation, point: Point, multipliers: Multipliers, factorisations: int
) -> tuple[Multipliers, bool]:
    """Absorbed, with room on each multiplier for what is left; and whether that worked."""
    frame = linear.frame
    for steps in (factorisations, 1):
        multipliers, found = absorbed(linear, point, multipliers, steps)
        lack = lack_of_room(frame, found, not is_close(frame, found, point))
        if not (found.excess() <= 1 and lack.any()):
            break
        multipliers = replace(
            multipliers, z=multipliers.z + SPARE_ROOM * lack * frame.cones.identity
        )
    return multipliers, found.excess() <= 1 and not lack.any()
