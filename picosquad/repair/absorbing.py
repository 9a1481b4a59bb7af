"""Absorbing the Lagrangian's residual into the multipliers and cuts that can take it most cheaply.

A few steps take a solver's residual down to rounding, at a cost to the bound of second order.
"""

from dataclasses import replace

import numpy as np

from ..evidence.lagrangian import Lagrangian, Multipliers, lagrangian
from ..evidence.margins import is_close, missing_margin
from ..evidence.primal_bound import Point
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
SPARE_MARGIN = 4


def absorbed(
    linear: Linearisation, point: Point, given: Multipliers, factorisations: int
) -> tuple[Multipliers, Lagrangian]:
    """With the least residual that was reached in the linearisation's coordinates."""
    standard, columns = linear.standard, linear.columns
    best = current = given, lagrangian(standard, given)
    step, first_norms = None, standard.cones.norms(given.z)
    for _ in range(MOST_STEPS):
        multipliers, found = current
        if found.excess(columns) <= WELL_WITHIN or (step is None and factorisations == 0):
            break
        if step is None:
            step, factorisations = Step(linear, point, multipliers, found), factorisations - 1
        multipliers = step.absorbing(multipliers, found)
        multipliers.z[standard.cones.norms(multipliers.z) < VANISHED * first_norms] = 0
        current = multipliers, lagrangian(standard, multipliers)
        before, after = (
            np.linalg.norm(step.system.scale * each.residual[columns])
            for each in (found, current[1])
        )
        if not np.isfinite(after):
            break
        if after > before / GOOD_STEP and found.excess(columns) < GOOD_STEP**2:
            # Where the optimum is not attained, the steps only halve the way to exact multipliers.
            extra_error = 2 * abs(current[1].at(point.x) - found.at(point.x))
            current = replace(multipliers, extra_error=extra_error), current[1]
        if current[1].excess(columns) <= best[1].excess(columns):
            best = current
        if after > before / GOOD_STEP:
            if best[1].excess(columns) <= 1:
                break
            step = None
    return best


def with_margin(
    linear: Linearisation, point: Point, multipliers: Multipliers, factorisations: int
) -> tuple[Multipliers, bool]:
    """Absorbed, with room on each multiplier for what is left; and whether that worked."""
    standard = linear.standard
    for steps in (factorisations, 1):
        multipliers, found = absorbed(linear, point, multipliers, steps)
        lack = missing_margin(standard, found, not is_close(standard, found, point))
        if not (found.excess() <= 1 and lack.any()):
            break
        multipliers = replace(
            multipliers, z=multipliers.z + SPARE_MARGIN * lack * standard.cones.identity
        )
    return multipliers, found.excess() <= 1 and not lack.any()
