"""The lower bound on a minimum, from cuts and multipliers.

Let z lie in the dual cone, and let the dual Λ of each cone's value be positive. Then a feasible x
has objective >= objective − ⟨z, rows⟩ >= L(x), where L has each value replaced by its cut. If L is
constant on the affine subspace, that constant is a lower bound on the optimum.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from .lagrangian import (
    DUAL_TOLERANCE,
    RESIDUAL_ROUNDINGS,
    Lagrangian,
    Multipliers,
    lagrangian,
    rounding_at,
)
from .margins import is_close, missing_margin
from .primal_bound import Point
from .standard_form import ConeGroup, StandardForm

# A slope exceeds this many times its root mean square over 24 random directions once in 14,000.
SAMPLED_SLOPES = 2
# Symmetries are found to this share of the data. A steeper slope shows that one is false.
SYMMETRY_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Bound:
    """A lower bound. The default is none at all."""

    value: float = -math.inf
    #: The error bound that has already been subtracted from `value`.
    rounding: float = 0.0
    #: The part of that which is due to the subspace's error. It affects a point's objective too.
    subspace_error: float = 0.0
    #: Whether the multipliers failed only along directions that a symmetry left out.
    is_asymmetric: bool = False


def lower_bound(standard: StandardForm, multipliers: Multipliers, point: Point) -> Bound:
    """Returns L at the point less its error bound there, or −∞ if the multipliers fail a check."""
    z, cones, u = multipliers.z, standard.cones, point.u
    if not np.isfinite(z).all():
        return Bound()
    found, norms = lagrangian(standard, multipliers), cones.norms(z)
    tied = standard.shared_sizes(u) * standard.is_tied
    subspace_error = float(standard.subspace.noise * np.abs(found.gradient) @ tied)
    outside = np.where(cones.is_zero, 0, np.maximum(-cones.least(z), 0))
    dual_sizes = np.abs(standard.cost) + standard.transposed_magnitudes @ norms
    if not (
        found.excess() <= 1
        and (outside <= DUAL_TOLERANCE * norms).all()
        and all(_has_positive_dual(group, found, dual_sizes) for group in standard.groups)
        and not missing_margin(standard, found, not is_close(standard, found, point)).any()
    ):
        return Bound(subspace_error=subspace_error)
    sizes = standard.variable_sizes(u)
    if (symmetry_error := _symmetry_error(standard, found, sizes)) == math.inf:
        return Bound(subspace_error=subspace_error, is_asymmetric=True)
    rounding = rounding_at(standard, found, u) + subspace_error + symmetry_error
    rounding += float(outside @ (standard.row_sizes(sizes) * cones.is_first))
    value = found.at(standard.variables(u)) - rounding - abs(multipliers.extra_error)
    return Bound(value, rounding, subspace_error) if math.isfinite(value) else Bound()


def _has_positive_dual(group: ConeGroup, found: Lagrangian, sizes: Array) -> bool:
    """Returns whether Λ is positive to rounding, so that a cut above F gives a lower bound."""
    space = group.cone.codomain
    eigenvalues = space.eigenvalues(space.unpack(found.cone_duals[group.columns]))
    return bool((eigenvalues >= -DUAL_TOLERANCE * space.norms(sizes[group.columns])).all())


def _symmetry_error(standard: StandardForm, found: Lagrangian, sizes: Array) -> float:
    """Returns how far L can fall along the directions that symmetries left out.

    The result is infinite unless the sampled slopes of L along them are rounding. The reduced
    model constrains only the diagonal blocks of each matrix, which relaxes the model in all
    directions. So if L is constant along these directions too, its bound rests on no symmetry.
    """
    total, tolerance = 0.0, max(SYMMETRY_TOLERANCE, RESIDUAL_ROUNDINGS * standard.subspace.noise)
    for dropped in standard.subspace.dropped:
        groups, count = dropped.groups, len(dropped.groups)
        each = [np.bincount(groups, found.gradient[:count] * row) for row in dropped.samples]
        slopes = np.sqrt(np.mean(np.square(each), axis=0))
        if (slopes > tolerance * np.bincount(groups, found.sizes[:count])).any():
            return math.inf
        total += SAMPLED_SLOPES * slopes @ np.sqrt(np.bincount(groups, sizes[:count] ** 2))
    return float(total)
