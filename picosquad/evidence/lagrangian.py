"""The Lagrangian of some multipliers, with each cone's value replaced by its cut.

In c·x + d − ⟨z, Ax + b⟩, the value v of a cone has the coefficient −Λ, where Λ is its part of
Aᵀz − c. Its cut gives U and V with ⟨Λ, v⟩ <= ⟨U, Y⟩ + ⟨V, X⟩. The arguments Y and X are rows of
Ax + b themselves, so putting the cut in place of v just adds U and V to their multipliers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from ..model.cone import Cut
from ..model.tolerances import ROUNDING
from .standard_form import StandardForm

# A residual within this many roundings of its terms is that of data a few last places away.
RESIDUAL_ROUNDINGS = 16
# The relative tolerance of dual feasibility: for the residual, and for the cones of multipliers.
DUAL_TOLERANCE = RESIDUAL_ROUNDINGS * ROUNDING


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A multiplier for each row of a standard form, and a cut for each of its groups of cones."""

    z: Array
    cuts: Sequence[Cut]
    #: A further amount that the search asks to have subtracted from the bound.
    extra_error: float = 0.0
    #: The rows at which the cuts touch, if known. Only the search uses them.
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """L(x) = constant + gradient · x. On the subspace it is a constant plus residual · u."""

    constant: float
    gradient: Array
    residual: Array
    #: How large each entry of the residual can be from rounding and the subspace's error alone.
    tolerances: Array
    #: The dual Λ of each cone's value, in the columns of that value.
    cone_duals: Array
    #: The multiplier of each row, with the slopes of the cuts added to those of the arguments.
    totals: Array
    #: The size of the terms of `totals`.
    weights: Array
    #: The size of the terms of the constant, apart from those of ⟨totals, b⟩.
    constant_size: float
    #: The size of the terms of the gradient.
    sizes: Array
    #: The size of the terms of the residual.
    terms: Array

    def at(self, x: Array) -> float:
        return float(self.constant + self.gradient @ x)

    def excess(self, columns: Array | slice = slice(None)) -> float:
        """Returns the largest ratio of a residual to its tolerance. Up to 1, L is constant."""
        ratios = np.abs(self.residual) / np.maximum(self.tolerances, np.finfo(float).tiny)
        return float(np.nan_to_num(ratios[columns], nan=math.inf).max(initial=0))


def lagrangian(standard: StandardForm, multipliers: Multipliers) -> Lagrangian:
    """Returns the Lagrangian of these multipliers and cuts, without checking them."""
    z, cone_duals = multipliers.z.copy(), standard.cone_duals(multipliers.z)
    weights = standard.cones.norms(z)
    constant, constant_size = standard.offset, abs(standard.offset)
    for group, cut in zip(standard.groups, multipliers.cuts, strict=True):
        slopes = group.cone.slopes(cut, cone_duals[group.columns])
        for name, rows in group.domains.items():
            z[rows] += slopes.of[name]
            weights[rows] += np.abs(slopes.sizes[name])
        for name, argument in group.constants.items():
            constant -= slopes.of[name] @ argument
            constant_size += np.abs(slopes.sizes[name]) @ np.abs(argument)
    gradient = np.where(standard.is_value, 0, -standard.cone_duals(z))
    sizes = np.abs(standard.cost) + standard.transposed_magnitudes @ weights
    terms = standard.transposed_basis_magnitudes @ sizes
    subspace_error = standard.subspace.noise * (standard.inexact_basis @ sizes)
    return Lagrangian(
        constant=float(constant - z @ standard.constant),
        gradient=gradient,
        residual=standard.transposed_basis @ gradient,
        tolerances=DUAL_TOLERANCE * terms + subspace_error,
        weights=weights,
        constant_size=float(constant_size),
        cone_duals=cone_duals,
        totals=z,
        terms=terms,
        sizes=sizes,
    )


def rounding_at(standard: StandardForm, found: Lagrangian, u: Array) -> float:
    """Returns the error bound of L at the point u, from rounding and from the residual."""
    sizes = standard.variable_sizes(u)
    row_sizes = standard.row_sizes(sizes) * standard.cones.is_first
    terms = found.constant_size + np.abs(standard.cost) @ sizes + found.weights @ row_sizes
    return float(ROUNDING * terms + 2 * np.abs(found.residual) @ np.abs(u))
