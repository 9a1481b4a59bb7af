"""The bound below a minimum, from cuts and multipliers.

With each value replaced by its cut, a feasible x has objective >= objective − ⟨z, rows⟩ for any z
in the dual cones. If that Lagrangian does not depend on x, it is a bound on the optimum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from ..linear.jordan import matrices
from ..linear.packing import pack
from .cuts import Cut, weights_on
from .frame import ROUNDING, Frame, Piece

# A residual within this many roundings of its terms is that of data a few last places away.
RESIDUAL_ROUNDINGS = 16
# A slope that is known from a few random directions may be this many times their mean.
SAMPLED_SLOPES = 4
# Symmetries are found to this share of the data. A steeper slope shows that one is false.
LEVEL = 1e-10


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One for each of a frame's rows, and a cut for each of its pieces."""

    z: Array
    cuts: Sequence[Cut]
    #: What their maker wants taken off the bound as well.
    caution: float = 0.0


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
    prices: Array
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


@dataclass(frozen=True)
class Bound:
    """`value` is safe: `rounding` has been taken off already."""

    value: float = -math.inf
    rounding: float = 0.0
    #: The part of that which is the hull's own error. It moves the value of a point as well.
    hull_error: float = 0.0
    #: Whether it failed only along directions that a symmetry left out.
    is_asymmetric: bool = False


def lagrangian(frame: Frame, multipliers: Multipliers) -> Lagrangian:
    z, prices = multipliers.z.copy(), frame.prices(multipliers.z)
    weights, constant, constant_size = frame.cones.norms(z), frame.offset, abs(frame.offset)
    for piece, cut in zip(frame.pieces, multipliers.cuts, strict=True):
        slopes = cut.slopes(piece.cone, prices[piece.columns])
        for name, rows in piece.domains.items():
            z[rows] += slopes.of[name]
            weights[rows] += np.abs(slopes.sizes[name])
        for name, argument in piece.constants.items():
            constant -= slopes.of[name] @ argument
            constant_size += np.abs(slopes.sizes[name]) @ np.abs(argument)
    gradient = np.where(frame.is_value, 0, -frame.prices(z))
    sizes = np.abs(frame.cost) + frame.transposed_magnitudes @ weights
    terms = frame.transposed_basis_magnitudes @ sizes
    noise = RESIDUAL_ROUNDINGS * ROUNDING * terms + frame.hull.noise * (frame.inexact_basis @ sizes)
    return Lagrangian(
        constant=float(constant - z @ frame.constant),
        gradient=gradient,
        residual=frame.transposed_basis @ gradient,
        noise=noise,
        weights=weights,
        constant_size=float(constant_size),
        prices=prices,
        totals=z,
        terms=terms,
        sizes=sizes,
    )


def lower_bound(frame: Frame, multipliers: Multipliers, u: Array) -> Bound:
    """Minus infinity unless the multipliers pass. Rounding is charged as it is at the point u."""
    z, cones = multipliers.z, frame.cones
    if not (np.isfinite(z).all() and np.isfinite(u).all()):
        return Bound()
    found, norms = lagrangian(frame, multipliers), cones.norms(z)
    outside = np.where(cones.is_zero, 0, np.maximum(-cones.least(z), 0))
    at_stake = float(
        frame.hull.noise * np.abs(found.gradient) @ (frame.shared_sizes(u) * frame.is_tied)
    )
    price_sizes = np.abs(frame.cost) + frame.transposed_magnitudes @ norms
    if (
        not found.excess() <= 1
        or (outside > RESIDUAL_ROUNDINGS * ROUNDING * norms).any()
        or lack_of_room(frame, found).any()
        or not all(_is_price(piece, found.prices, price_sizes) for piece in frame.pieces)
    ):
        return Bound(hull_error=at_stake)
    sizes = frame.variable_sizes(u)
    row_sizes = frame.row_sizes(sizes) * cones.is_first
    terms = found.constant_size + np.abs(frame.cost) @ sizes + found.weights @ row_sizes
    rounding = ROUNDING * terms + outside @ row_sizes + 2 * np.abs(found.residual) @ np.abs(u)
    if (beyond := _off_the_hull(frame, found, sizes)) == math.inf:
        return Bound(hull_error=at_stake, is_asymmetric=True)
    rounding += at_stake + beyond
    value = found.at(frame.variables(u)) - rounding - abs(multipliers.caution)
    return Bound(float(value), float(rounding), at_stake) if math.isfinite(value) else Bound()


def _off_the_hull(frame: Frame, found: Lagrangian, sizes: Array) -> float:
    """What the directions that a symmetry left out could gain: infinite, unless it is rounding.

    The reduced model has only the blocks of each matrix, which relaxes the model in all directions.
    So if its Lagrangian is level along these too, the bound rests on no symmetry.
    """
    total, precision = 0.0, max(LEVEL, RESIDUAL_ROUNDINGS * frame.hull.noise)
    for dropped in frame.hull.dropped:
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


def lack_of_room(frame: Frame, found: Lagrangian) -> Array:
    """For each row of an argument, how far its slope is from standing clear of the residual.

    A logarithm outgrows every bound at no cost. With a slope on it that is as small as the
    residual, a cut would seem to balance where the model is unbounded.
    """
    spare, counts = found.totals.copy(), np.zeros(len(found.totals), bool)
    for piece in frame.pieces:
        cone, price = piece.cone, found.prices[piece.columns]
        for name, rows in piece.domains.items():
            factor = cone.g.slope_alone(name)
            may_rise = name in cone.g.rises_with or cone.g.degree is None
            if not (may_rise and math.isfinite(factor)):
                continue
            counts[rows] = price > 0 if cone.layout == "entrywise" else price.any()
            if cone.layout in ("trace", "quasi"):
                price = found.prices[piece.columns] * pack(weights_on(cone, name), cone.is_complex)
            spare[rows] -= factor * price
    cones = frame.cones
    # The residual as a slope on each argument, by least squares.
    doubt = frame.in_hull_magnitudes @ (np.abs(found.residual) + ROUNDING * found.terms)
    needed = cones.sums(doubt) / np.where(frame.is_fixed, np.inf, frame.steepness)
    return np.where(counts & ~frame.is_fixed, np.maximum(needed - cones.least(spare), 0), 0)


def _is_price(piece: Piece, prices: Array, sizes: Array) -> bool:
    """Whether a larger value helps, as a cut needs it to."""
    cone, price, size = piece.cone, prices[piece.columns], sizes[piece.columns]
    if cone.layout == "matrix":
        price = np.linalg.eigvalsh(matrices(price, cone.top.order, cone.is_complex))
        size = np.linalg.norm(size, keepdims=True)
    return bool((price >= -RESIDUAL_ROUNDINGS * ROUNDING * size).all())
