"""Cuts that touch the cones at a point."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..evidence.frame import Frame, Piece
from ..evidence.near_side import Point
from ..evidence.rules import Rule
from ..linear.affine import Array, largest
from ..linear.projection import finite
from ..model.cone import Cut
from ..model.spectral import Spectrum
from ..quadrature.approximant import Approximant
from ..quadrature.function import Monotone
from ..quadrature.measures import LOGITS, Jacobi
from .rule_fitting import rule_for

# Every third sample of a power's measure errs by less than this, so adding it puts r above g.
THINNED_ERROR = 1e-10
# Nodes this far, in logit, beyond the ratios change r by less than that when they are merged.
MARGIN = 14
# A rule's slopes are about this many times further off than its values.
SLOPE_ERROR = 30


class PointCuts:
    def __init__(self, frame: Frame, largest_unfitted: int) -> None:
        self.frame, self.largest_unfitted = frame, largest_unfitted
        #: The most that the errors of fitted rules may cost in all.
        self.budget = 1.0
        self._fitted: dict[Piece, tuple[Approximant, Rule]] = {}

    def at(self, point: Point, z: Array, for_slopes: bool = False) -> Sequence[Cut]:
        prices = self.frame.prices(z)
        return [
            self.one(piece, point.rows, prices[piece.columns], for_slopes)
            for piece in self.frame.pieces
        ]

    def one(self, piece: Piece, rows: Array, price: Array, for_slopes: bool = False) -> Cut:
        """Returns the cut that touches the piece's cone where the frame has these rows."""
        rule = self._rule(piece, rows, price, for_slopes) if piece.cone.needs_rule else None
        return piece.cone.tangent(*piece.arguments(rows), rule)

    def _rule(self, piece: Piece, rows: Array, price: Array, for_slopes: bool) -> Rule:
        """Returns a rule above g that is accurate on the spectrum there."""
        cone, (top, bottom) = piece.cone, piece.unpacked(rows)
        spectrum, price = cone.spectrum(finite(top), finite(bottom)), finite(price)
        order = max(cone.top.order, cone.bottom.order)
        if cone.g.degree is not None and order <= self.largest_unfitted:
            return _sampled(cone.g, *_span(spectrum))
        spectrum = _evened(spectrum) if for_slopes else spectrum
        last = self._fitted[piece][0] if piece in self._fitted else None
        fitted = rule_for(cone, spectrum, price, self.budget / len(self.frame.pieces), last)
        if fitted is not last:
            self._fitted[piece] = fitted, Rule.of(fitted)
        return self._fitted[piece][1]


def _evened(spectrum: Spectrum) -> Spectrum:
    """With as much on each ratio as it counts in the slopes, however little in the value."""
    top, bottom = (
        np.maximum(a, 1e-16 * (largest(a) or 1)) for a in (spectrum.top, spectrum.bottom)
    )
    weight, mass = spectrum.weight, float(spectrum.weight @ bottom)
    typical = (weight @ top or 1) / (mass or 1)
    counts = np.minimum(weight * np.maximum(typical * bottom / top, 1), largest(weight))
    size = SLOPE_ERROR * (mass or 1) / (largest(weight) or 1) / np.sqrt(len(top))
    return replace(spectrum, top=size * top / bottom, bottom=np.full(len(top), size), weight=counts)


def _span(spectrum: Spectrum) -> tuple[int, int, int]:
    """The logarithms of the least, the typical and the greatest ratio, rounded for the cache."""
    top, bottom = (
        np.maximum(a, 1e-16 * (largest(a) or 1)) for a in (spectrum.top, spectrum.bottom)
    )
    ratios = finite(np.log(top / bottom) / 3)
    typical = np.log((spectrum.weight @ top or 1) / (spectrum.weight @ bottom or 1)) / 3
    return 3 * int(np.floor(ratios.min())), 3 * round(typical), 3 * int(np.ceil(ratios.max()))


@lru_cache(maxsize=256)
def _sampled(g: Monotone, low: int, middle: int, high: int) -> Rule:
    """The measure of log or a power, with the nodes beyond these ratios merged."""
    is_thinned, degree = isinstance(g.nu, Jacobi), float(g.degree or 0)
    grid = g.nu.sampled(LOGITS[::3]) if isinstance(g.nu, Jacobi) else g.nu.grid_above
    # Moving mass towards t = 0 only raises the function.
    is_low = grid.t < grid.s * np.exp(min(middle - high, 0) - MARGIN)
    is_high = grid.s < grid.t * np.exp(min(low - middle, 0) - MARGIN)
    last = min(len(is_high) - int(is_high.sum()), len(is_high) - 1)
    kept = ~is_low & (np.arange(len(is_low)) <= last)
    mass = np.where(np.arange(len(is_low)) == last, grid.mass[last:].sum(), grid.mass)
    t, s, w = (
        np.append(0, grid.t[kept]),
        np.append(1, grid.s[kept]),
        np.append(grid.mass[is_low].sum(), mass[kept]),
    )
    centre, lift = float(np.exp(middle)), THINNED_ERROR * is_thinned
    slope = g.slope * centre**degree
    offset = float(g.evaluate(np.array([centre]))[0]) + lift * slope
    return Rule(t, s, w, centre, offset, slope * (1 + lift * degree))
