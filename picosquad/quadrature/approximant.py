"""The function that a formulation really represents."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..linear.affine import Array
from ..options import Side
from .function import Monotone
from .orthogonal import Ends
from .rules import Rule, gauss

Family = Literal["rational", "roots", "iterated"]


@dataclass(frozen=True)
class Promise:
    """|r − g| <= error · slope · y^p for y = x / centre in [low, high]; p is g's degree."""

    low: float
    high: float
    error: float


@dataclass(frozen=True, eq=False)
class Approximant:
    """r ≈ g, in one of three families. With y = x / centre:

    rational   r(x) = offset + slope Σ w_j f_{t_j}(y)
    roots      r(x) = offset + slope 2^k Σ w_j f_{t_j}(y^(1/2^k)), the paper's r_{m,k} for log
    iterated   P_r = P_{r⁺} ∘ Φ^k, where r⁺(x) = offset + slope Σ w_j f⁺_{t_j}(x)

    `side` says that r lies below or above g everywhere. Vectors have one centre for each entry.
    """

    g: Monotone
    family: Family
    rule: Rule
    k: int = 0
    centre: float | Array = 1.0
    side: Side | None = None
    #: (r − g) / slope at the centre, which is 0 unless the rule was moved there from another.
    gap: float = 0.0
    #: What was measured when the rule was chosen, for the verifier to certify.
    promise: Promise | None = None

    @property
    def is_positive_form(self) -> bool:
        """Whether r is a rule for f_t⁺ and the measure μ, and not for f_t and ν."""
        return self.family == "iterated" and self.g.mu is not None

    @property
    def offset(self) -> float | Array:
        if self.is_positive_form:
            return self.g.at_zero
        at_centre = self.g.evaluate(np.atleast_1d(self.centre)).reshape(np.shape(self.centre))
        return at_centre + self.gap * self.slope

    @property
    def slope(self) -> float | Array:
        if self.is_positive_form:
            return self.g.at_one - self.g.at_zero
        return self.g.slope * self.centre ** float(self.g.degree or 0)

    def __call__(self, x: Array) -> Array:
        y, scale, gain = x / self.centre, np.ones(np.shape(x)), 1
        if self.family == "roots":
            y, gain = y ** (0.5**self.k), 2**self.k
        elif self.g.equation and self.family == "iterated":
            for _ in range(self.k):
                y, scale = self.g.equation.step(y, scale)
            y = y / scale
        t, s, w = (np.array(part) for part in (self.rule.t, self.rule.s, self.rule.w))
        total = (y if self.is_positive_form else y - 1) * ((1 / (s + t * y[..., None])) @ w)
        values: Array = scale * (self.offset + self.slope * gain * total)
        return values

    def error(self, x: Array) -> Array:
        """Returns r(x) − g(x)."""
        error: Array = self(x) - self.g.evaluate(x)
        return error

    def promising(self, low: float, high: float) -> "Approximant":
        """Returns it with a `promise`: its error as sampled on [low, high], plus a margin."""
        x = low * (high / low) ** ((1 - np.cos(np.linspace(0, np.pi, 600))) / 2)
        y = x / self.centre
        size = self.slope * y ** float(self.g.degree or 0)
        error = float(np.max(np.abs(self.error(x)) / size))
        return replace(
            self,
            promise=Promise(
                float(y[0]),
                float(y[-1]),
                1.05 * error + 2e-15 * (2**self.k + 50) * self.slope / float(size.min()),
            ),
        )

    def moved(self, centre: float) -> "Approximant":
        """Returns the same rational function about another centre, which rescales its blocks."""
        t, s, w = (np.array(part) for part in (self.rule.t, self.rule.s, self.rule.w))
        ratio = centre / float(self.centre)
        pivot, same = s + t * ratio, replace(self, centre=centre, gap=0.0)
        w = w * ratio / pivot**2 * self.slope / same.slope
        nodes, complements, weights = (
            tuple(part.tolist()) for part in (t * ratio / pivot, s / pivot, w)
        )
        rule = replace(self.rule, kind="interpolating", t=nodes, s=complements, w=weights)
        moved = replace(same, rule=rule, gap=float(self.error(np.array(centre)) / same.slope))
        if self.promise is None:
            return moved
        return moved.promising(
            self.promise.low * centre / ratio, self.promise.high * centre / ratio
        )


def ends_for(side: Side | None) -> Ends:
    """Returns the end of [0, 1] at which a node puts a rule for f_t on that side of g."""
    return () if side is None else (0,) if side == "upper" else (1,)


def gaussian(
    g: Monotone, m: int, k: int, side: Side | None = None, centre: float | Array = 1.0
) -> Approximant:
    """Returns the paper's approximant of g with m nodes, after k square roots or steps of Φ."""
    if g.equation and g.mu:
        # Gauss rules for f_t⁺ lie below the function, and Lobatto rules above it.
        rule = gauss(g.mu, max(m, 2), (0, 1)) if side == "upper" else gauss(g.mu, m)
        return Approximant(g, "iterated", rule, k, 1.0, side)
    family: Family = "iterated" if g.equation else "roots" if g.is_log else "rational"
    return Approximant(g, family, gauss(g.nu, m, ends_for(side)), k, centre, side)
