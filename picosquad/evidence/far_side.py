"""The bound below a minimum, from cuts and multipliers.

With each value replaced by its cut, a feasible x has objective >= objective − ⟨z, rows⟩ for any z
in the dual cones. If that Lagrangian does not depend on x, it is a bound on the optimum.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array
from .frame import ROUNDING, Frame, Piece
from .lagrangian import RESIDUAL_ROUNDINGS, Lagrangian, Multipliers, lagrangian, rounding_at
from .near_side import Point
from .room import is_close, lack_of_room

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
    hull_error: float = 0.0
    #: Whether it failed only along directions that a symmetry left out.
    is_asymmetric: bool = False


def lower_bound(frame: Frame, multipliers: Multipliers, point: Point) -> Bound:
    """Minus infinity unless the multipliers pass. Rounding is charged as it is at the point."""
    z, cones, u = multipliers.z, frame.cones, point.u
    if not np.isfinite(z).all():
        return Bound()
    found, norms = lagrangian(frame, multipliers), cones.norms(z)
    tied = frame.shared_sizes(u) * frame.is_tied
    hull_error = float(frame.hull.noise * np.abs(found.gradient) @ tied)
    outside = np.where(cones.is_zero, 0, np.maximum(-cones.least(z), 0))
    price_sizes = np.abs(frame.cost) + frame.transposed_magnitudes @ norms
    if (
        not found.excess() <= 1
        or (outside > RESIDUAL_ROUNDINGS * ROUNDING * norms).any()
        or not all(_is_price(piece, found.prices, price_sizes) for piece in frame.pieces)
        or lack_of_room(frame, found, not is_close(frame, found, point)).any()
    ):
        return Bound(hull_error=hull_error)
    sizes = frame.variable_sizes(u)
    if (beyond := _off_the_hull(frame, found, sizes)) == math.inf:
        return Bound(hull_error=hull_error, is_asymmetric=True)
    rounding = rounding_at(frame, found, u) + hull_error + beyond
    rounding += float(outside @ (frame.row_sizes(sizes) * cones.is_first))
    value = found.at(frame.variables(u)) - rounding - abs(multipliers.caution)
    return Bound(value, rounding, hull_error) if math.isfinite(value) else Bound()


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


def _is_price(piece: Piece, prices: Array, sizes: Array) -> bool:
    """Whether a larger value helps, as a cut needs it to."""
    space = piece.cone.codomain
    price, size = (
        space.eigenvalues(space.unpack(prices[piece.columns])),
        space.norms(sizes[piece.columns]),
    )
    return bool((price >= -RESIDUAL_ROUNDINGS * ROUNDING * size).all())
