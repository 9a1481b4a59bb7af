"""Whether multipliers have room to take up a residual that is as small as rounding.

On an unbounded set any slope, however small, costs without limit. So such a residual is harmless
only if the multipliers could absorb it and stay in their cones. Without that room they may just be
very large, and stand for an optimum that rounding has brought in from infinity.
"""

import math

import numpy as np

from ..linear.affine import Array
from .lagrangian import Lagrangian, rounding_at
from .primal_bound import Point
from .standard_form import ROUNDING, StandardForm

# At an optimum that rounding has made, rounding is a few hundredths of the bound's own terms. A
# bound that a point comes this near to is at a true one, whose multipliers may have to be singular.
CLOSE = 1e-5


def is_close(standard: StandardForm, found: Lagrangian, point: Point) -> bool:
    constants = standard.rows(standard.points.constant)
    terms = found.constant_size + np.abs(found.totals) @ np.abs(constants)
    gap = abs(point.objective - found.at(point.x)) + rounding_at(standard, found, point.u)
    return bool(gap <= CLOSE * terms or terms == 0)


def missing_margin(standard: StandardForm, found: Lagrangian, everywhere: bool) -> Array:
    """For each row, how far its cone's multiplier is from standing clear of the residual.

    The slope on an argument needs that room, if its function outgrows every bound at no cost.
    Multipliers that may be singular by right, as those of constraints, need it if `everywhere`.
    """
    cones, spare = standard.cones, found.totals.copy()
    counts = everywhere & (cones.sums(np.ones(len(spare))) > 1) & (cones.norms(spare) > 0)
    counts[standard.constraint_rows :] = False
    for group in standard.groups:
        cone, cone_dual = group.cone, found.cone_duals[group.columns]
        for name, rows in group.domains.items():
            factor = cone.g.slope_alone(name)
            may_rise = name in cone.g.rises_with or cone.g.degree is None
            if not (may_rise and math.isfinite(factor)):
                continue
            space, weight = cone.domains[name], cone.weighted_dual(name, cone_dual)
            spare[rows] -= factor * weight
            # Where the weight is singular, the slope has to be.
            counts[rows] = space.is_definite(weight) | (everywhere & (space.maxima(weight) > 0))
    # The residual as a slope on each row. An eigenvalue moves by less than twice their norm.
    error_bound = standard.in_subspace_magnitudes @ (
        np.abs(found.residual) + ROUNDING * found.terms
    )
    needed = 2 * cones.norms(
        error_bound / np.where(standard.steepness > 0, standard.steepness, np.inf)
    )
    return np.where(counts & ~standard.is_fixed, np.maximum(needed - cones.least(spare), 0), 0)
