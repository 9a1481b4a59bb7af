"""Checks that multipliers are far enough inside their cones to absorb a residual of rounding.

On an unbounded set, any slope of the Lagrangian makes its infimum −∞, however small the slope. A
residual is therefore harmless only if a small change of the multipliers would cancel it and keep
them in their cones. Multipliers without that margin may just be very large, and stand for an
optimum that rounding has brought in from infinity.
"""

import math

import numpy as np

from ..linear.affine import Array
from ..model.tolerances import ROUNDING
from .lagrangian import Lagrangian, rounding_at
from .primal_bound import Point
from .standard_form import StandardForm

# At an optimum that rounding has made, rounding is a few hundredths of the bound's own terms. A
# gap below this share of them marks a true optimum, whose multipliers may have to be singular.
TRUE_OPTIMUM_GAP = 1e-5


def is_close(standard: StandardForm, found: Lagrangian, point: Point) -> bool:
    """Returns whether the gap at the point, with its rounding, is tiny beside the bound's terms."""
    constants = standard.rows(standard.points.constant)
    terms = found.constant_size + np.abs(found.totals) @ np.abs(constants)
    gap = abs(point.objective - found.at(point.x)) + rounding_at(standard, found, point.u)
    return bool(gap <= TRUE_OPTIMUM_GAP * terms or terms == 0)


def missing_margin(standard: StandardForm, found: Lagrangian, everywhere: bool) -> Array:
    """Returns, for each row, how much further inside its cone the multiplier would have to be.

    Where F outgrows its limiting slope c W in an argument without bound, as log y outgrows 0, the
    Lagrangian is bounded only if its slope in that argument is strictly above c W*(Λ). That margin
    is always required. Multipliers that can be singular at a true optimum, such as those of the
    matrix and second-order constraints, need one only if `everywhere` is set.
    """
    cones, excess = standard.cones, found.totals.copy()
    is_required = everywhere & (cones.sums(np.ones(len(excess))) > 1) & (cones.norms(excess) > 0)
    is_required[standard.constraint_rows :] = False
    for group in standard.groups:
        cone, dual = group.cone, found.cone_duals[group.columns]
        for name, rows in group.domains.items():
            factor = cone.g.slope_alone(name)
            may_rise = name in cone.g.rises_with or cone.g.degree is None
            if not (may_rise and math.isfinite(factor)):
                continue
            space, weight = cone.domains[name], cone.weighted_dual(name, dual)
            excess[rows] -= factor * weight
            # Where the weight is singular, the slope has to be.
            is_nonzero = space.maxima(weight) > 0
            is_required[rows] = space.is_definite(weight) | (everywhere & is_nonzero)
    # Spread the residual over the rows. An eigenvalue then moves by less than twice their norm.
    residual = standard.in_subspace_magnitudes @ (np.abs(found.residual) + ROUNDING * found.terms)
    squares = standard.squared_slopes
    needed = 2 * cones.norms(residual / np.where(squares > 0, squares, np.inf))
    missing = np.maximum(needed - cones.least(excess), 0)
    return np.where(is_required & ~standard.is_fixed, missing, 0)
