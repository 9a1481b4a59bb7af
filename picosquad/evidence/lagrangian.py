"""The Lagrangian of some multipliers, with each value replaced by its cut."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from ..model.cone import Cut
from .standard_form import ROUNDING, StandardForm

# A residual within this many roundings of its terms is that of data a few last places away.
RESIDUAL_ROUNDINGS = 16


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One for each of a frame's rows, and a cut for each of its pieces."""

    z: Array
    cuts: Sequence[Cut]
    #: What their maker wants taken off the bound as well.
    extra_error: float = 0.0
    #: The rows at which the cuts touch, if their maker says. No check looks at these.
    rows: Array | None = None


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """constant + gradient · x, which is `residual` · u and a constant in the hull."""

    constant: float
    gradient: Array
    residual: Array
    #: What rounding, and the hull's own error, could make of each entry of the residual.
    noise: Array
    #: The size of what multiplies each row, and of the terms of the constant.
    weights: Array
    constant_size: float
    cone_duals: Array
    #: What multiplies each row, slopes of cuts included.
    totals: Array
    #: The size of the terms of the residual.
    terms: Array
    #: The same for the gradient.
    sizes: Array

    def at(self, x: Array) -> float:
        return float(self.constant + self.gradient @ x)

    def excess(self, columns: Array | slice = slice(None)) -> float:
        """The largest residual, in units of its noise."""
        ratios = np.abs(self.residual) / np.maximum(self.noise, np.finfo(float).tiny)
        return float(np.nan_to_num(ratios[columns], nan=math.inf).max(initial=0))


def lagrangian(standard: StandardForm, multipliers: Multipliers) -> Lagrangian:
    z, cone_duals = multipliers.z.copy(), standard.cone_duals(multipliers.z)
    weights, constant, constant_size = (
        standard.cones.norms(z),
        standard.offset,
        abs(standard.offset),
    )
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
    noise = RESIDUAL_ROUNDINGS * ROUNDING * terms + standard.subspace.noise * (
        standard.inexact_basis @ sizes
    )
    return Lagrangian(
        constant=float(constant - z @ standard.constant),
        gradient=gradient,
        residual=standard.transposed_basis @ gradient,
        noise=noise,
        weights=weights,
        constant_size=float(constant_size),
        cone_duals=cone_duals,
        totals=z,
        terms=terms,
        sizes=sizes,
    )


def rounding_at(standard: StandardForm, found: Lagrangian, u: Array) -> float:
    """What rounding, and the residual that passes for it, are worth at this point."""
    sizes = standard.variable_sizes(u)
    row_sizes = standard.row_sizes(sizes) * standard.cones.is_first
    terms = found.constant_size + np.abs(standard.cost) @ sizes + found.weights @ row_sizes
    return float(ROUNDING * terms + 2 * np.abs(found.residual) @ np.abs(u))
