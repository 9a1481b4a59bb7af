"""The bound below a minimum, from cuts and multipliers.

With each value replaced by its cut, a feasible x has objective >= objective − ⟨z, rows⟩ for any z
in the dual cones. If that Lagrangian does not depend on x, it is a bound on the optimum.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from .lagrangian import RESIDUAL_ROUNDINGS, Lagrangian, Multipliers, lagrangian, rounding_at
from .margins import is_close, missing_margin
from .primal_bound import Point
from .standard_form import ROUNDING, ConeGroup, StandardForm

# A slope exceeds this many times its root mean square over 24 random directions once in 14,000.
SAMPLED_SLOPES = 2
# Symmetries are found to this share of the data. A steeper slope shows that one is false.
LEVEL = 1e-10


@dataclass(frozen=True)
class Bound:
    """`value` is safe: `rounding` has been taken off already."""

    value: float = -math.inf
    rounding: float = 0.0
    #: The part of that which is the hull's own error. It moves the value of a point as well.
    subspace_error: float = 0.0
    #: Whether it failed only along directions that a symmetry left out.
    is_asymmetric: bool = False


def lower_bound(standard: StandardForm, multipliers: Multipliers, point: Point) -> Bound:
    """Minus infinity unless the multipliers pass. Rounding is charged as it is at the point."""
    z, cones, u = multipliers.z, standard.cones, point.u
    if not np.isfinite(z).all():
        return Bound()
    found, norms = lagrangian(standard, multipliers), cones.norms(z)
    tied = standard.shared_sizes(u) * standard.is_tied
    subspace_error = float(standard.subspace.noise * np.abs(found.gradient) @ tied)
    outside = np.where(cones.is_zero, 0, np.maximum(-cones.least(z), 0))
    dual_sizes = np.abs(standard.cost) + standard.transposed_magnitudes @ norms
    if (
        not found.excess() <= 1
        or (outside > RESIDUAL_ROUNDINGS * ROUNDING * norms).any()
        or not all(
            _is_in_dual_cone(group, found.cone_duals, dual_sizes) for group in standard.groups
        )
        or missing_margin(standard, found, not is_close(standard, found, point)).any()
    ):
        return Bound(subspace_error=subspace_error)
    sizes = standard.variable_sizes(u)
    if (beyond := _off_the_subspace(standard, found, sizes)) == math.inf:
        return Bound(subspace_error=subspace_error, is_asymmetric=True)
    rounding = rounding_at(standard, found, u) + subspace_error + beyond
    rounding += float(outside @ (standard.row_sizes(sizes) * cones.is_first))
    value = found.at(standard.variables(u)) - rounding - abs(multipliers.extra_error)
    return Bound(value, rounding, subspace_error) if math.isfinite(value) else Bound()


def _off_the_subspace(standard: StandardForm, found: Lagrangian, sizes: Array) -> float:
    """What the directions that a symmetry left out could gain: infinite, unless it is rounding.

    The reduced model has only the blocks of each matrix, which relaxes the model in all directions.
    So if its Lagrangian is level along these too, the bound rests on no symmetry.
    """
    total, precision = 0.0, max(LEVEL, RESIDUAL_ROUNDINGS * standard.subspace.noise)
    for dropped in standard.subspace.dropped:
        groups, count = dropped.groups, len(dropped.groups)
        each = [np.bincount(groups, found.gradient[:count] * row) for row in dropped.samples]
        slopes, terms = (
            np.sqrt(np.mean(np.square(each), axis=0)),
            np.bincount(groups, found.sizes[:count]),
        )
        if (slopes > precision * terms).any():
            return math.inf
        total += SAMPLED_SLOPES * slopes @ np.sqrt(np.bincount(groups, sizes[:count] ** 2))
    return float(total)


def _is_in_dual_cone(group: ConeGroup, cone_duals: Array, sizes: Array) -> bool:
    """Whether a larger value helps, as a cut needs it to."""
    space = group.cone.codomain
    cone_dual, size = (
        space.eigenvalues(space.unpack(cone_duals[group.columns])),
        space.norms(sizes[group.columns]),
    )
    return bool((cone_dual >= -RESIDUAL_ROUNDINGS * ROUNDING * size).all())
