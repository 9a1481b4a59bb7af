"""Checks that a quadrature rule's rational function r lies above g, as a cut needs it to.

No rule is trusted. Its shortfall is measured, and the cut is raised by that much.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ..linear.affine import Array
from ..model.tolerances import ROUNDING
from ..quadrature.approximant import Approximant
from ..quadrature.function import Monotone

# In log y, both r and g are analytic within π of the real line, so samples this close see every
# local maximum of g − r. They reach past the last node of any measure.
LOG_SAMPLES = np.arange(-80, 80.1, 0.25)
# A local maximum is located on this many further grids, each four times finer than the last.
REFINEMENTS = 5
# The error of a sum over some tens of nodes, relative to the size of its terms.
SUM_ROUNDING = 4 * ROUNDING


@dataclass(frozen=True, eq=False)
class RationalFunction:
    """r(x) = offset + slope Σ w ((y − 1) − t (y − 1)² / (s + t y)), with y = x / centre."""

    t: Array
    s: Array
    w: Array
    centre: float
    offset: float
    slope: float
    _shortfalls: dict[Monotone, tuple[float, float]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, r: Approximant) -> "RationalFunction":
        """Returns the numbers of an approximant that takes no square roots."""
        t, s, w = (np.array(part) for part in (r.rule.t, r.rule.s, r.rule.w))
        return cls(t, s, w, float(r.centre), float(r.offset), float(r.slope))

    def shortfall(self, g: Monotone) -> tuple[float, float]:
        """Returns a and b with g <= r + a + b y on all of (0, ∞). The check is numerical.

        Both are NaN if a node or a weight is negative, since r may then not be operator concave.
        """
        if g not in self._shortfalls:
            numbers = np.concatenate([self.t, self.s, self.w, [self.centre, self.slope]])
            is_rule = bool((numbers >= 0).all() and (self.s + self.t > 0).all())
            self._shortfalls[g] = self._measured(g) if is_rule else (math.nan, math.nan)
        return self._shortfalls[g]

    def _measured(self, g: Monotone) -> tuple[float, float]:
        """Returns the largest g − r for y <= 1, and the largest (g − r) / y for y > 1."""
        u, excess = LOG_SAMPLES, self._excess(g, LOG_SAMPLES)
        is_peak = (excess[1:-1] >= excess[:-2]) & (excess[1:-1] > excess[2:])
        peaks, step = u[1:-1][is_peak], u[1] - u[0]
        for _ in range(REFINEMENTS):
            step /= 4
            around = peaks[:, None] + step * np.arange(-3, 4)
            peaks = around[np.arange(len(peaks)), self._excess(g, around).argmax(axis=1)]
        y, excess = np.exp(np.append(u, peaks)), np.append(excess, self._excess(g, peaks))
        # Past the samples, g stays under its first value, and under the line through its last two.
        ends = np.exp(u[[0, -2, -1]])
        first, *last = g.evaluate(self.centre * ends)
        # A node with s = 0 is a pole at 0. The first sample has compared it with g's own.
        at_zero = (
            self.offset - self.slope * (self.w / self.s) @ (self.s + self.t)
            if self.s.all()
            else first
        )
        steepest = (last[1] - last[0]) / (ends[2] - ends[1])
        at_infinity = self.slope * self.w[self.t == 0].sum()
        below = max(excess[y <= 1].max(), first - at_zero - SUM_ROUNDING * abs(first), 0)
        above = max((excess / y)[y > 1].max(), steepest - at_infinity, 0)
        return float(below), float(above)

    def _excess(self, g: Monotone, u: Array) -> Array:
        """Returns g − r at y = e^u, less its rounding error."""
        y = np.exp(u)
        total = (y - 1) * ((1 / (self.s + self.t * y[..., None])) @ (self.w * (self.s + self.t)))
        rounding = SUM_ROUNDING * (abs(self.offset) + self.slope * (np.abs(total) + 1))
        return np.asarray(g.evaluate(self.centre * y) - self.offset - self.slope * total - rounding)
