"""The error of an approximant, and its sign, for the floats that were emitted.

With y = x / c and g(y) = (y^p − 1) / p, or log y at p = 0, the error over y^p has the derivative
(y r' − p r − 1) / y^(p+1). The numerator is rational, so the extrema can be isolated exactly.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from mpmath import iv

from picosquad.linear.affine import Array
from picosquad.options import Side
from picosquad.quadrature import error_bounds
from picosquad.quadrature.approximant import Approximant, Promise
from picosquad.quadrature.rules import Rule

from . import notation
from .enclosures import Polynomial, enclosure, precision, rational, size
from .findings import Check, Curve, Refuted, Status, Step

# Rounding the nodes and weights may put a one-sided rule this far on the wrong side.
RULE_ROUNDING = 1e-12
# Where a rule that the user fixed is examined, as it was chosen for no spectrum.
USUAL_RATIOS = (1e-2, 1e2)


def prove_bound(r: Approximant) -> Check:
    if np.ndim(r.centre):
        r = replace(r, centre=1.0)
    promise, is_paper_rule = r.promise, r.rule.kind == "gauss" and r.side is None
    low, high = (promise.low, promise.high) if promise else USUAL_RATIOS
    x = r.centre * np.geomspace(low, high, 240)
    if is_paper_rule:
        papers = r.slope / r.g.slope * error_bounds.for_function(r.g, x / r.centre, r.rule.m, r.k)
        papers = (
            papers if r.family != "iterated" else error_bounds.for_function(r.g, x, r.rule.m, r.k)
        )
    span = notation.interval(x[0], x[-1])
    sign = {
        None: "",
        "upper": "r \\geq g \\text{ everywhere, and } ",
        "lower": "r \\leq g \\text{ everywhere, and } ",
    }
    steps: list[Step] = []
    status: Status = "proved"
    claim = Step("The error is as stated.")
    try:
        if r.g.degree is not None and r.family != "iterated":
            error = _proved(r, low, high, steps)
        else:
            status, error = "checked", _sampled(r, x, steps)
        factor = f" (x/c)^{{{notation.rational(r.g.degree)}}}" if r.g.degree else ""
        most = notation.number(float(1.05 * error * r.slope))
        claim = Step("", f"{sign[r.side]}|r - g| \\leq {most}{factor} \\text{{ for }} {span}")
        _require_promise(promise, error)
        # Each square root doubles what evaluating r in floating point loses.
        rounding = RULE_ROUNDING * (1 + np.abs(r(x))) + 2**r.k * 1e-15
        if is_paper_rule and (np.abs(r.error(x)) > papers + rounding).any():
            worst = x[np.argmax(np.abs(r.error(x)) - papers)]
            raise Refuted(f"The paper's bound is broken at x = {worst:.6g}.")
    except Refuted as refutation:
        return Check("bound", "rule", "failed", claim, tuple(steps), evidence=refutation.evidence)
    limit = r.slope * (x / r.centre) ** float(r.g.degree or 0) * error
    shown, name = (papers, "the paper's bound") if is_paper_rule else (limit, f"the {status} bound")
    curve = Curve(_rounded(x), _rounded(np.abs(r.error(x))), _rounded(shown), name)
    return Check("bound", "rule", status, claim, tuple(steps), curve=curve)


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in values)


def _require_promise(promise: Promise | None, error: float) -> None:
    if promise and not error <= promise.error:
        raise Refuted(
            f"The error reaches {error:.3g}, and the rule was chosen for {promise.error:.3g}."
        )


def _sampled(r: Approximant, x: Array, steps: list[Step]) -> float:
    if r.side:
        wide = np.geomspace(1e-9, 1e9, 400)
        wrong = (1 if r.side == "lower" else -1) * r.error(wide) / (1 + np.abs(r(wide)))
        if wrong.max() > 100 * RULE_ROUNDING:
            raise Refuted(f"The rule is on the wrong side at x = {wide[wrong.argmax()]:.6g}.")
        steps.append(Step("The sign was sampled at 400 points from 1e-9 to 1e9."))
    steps.append(
        Step(f"The function is not log or a power, so its error was sampled, at {len(x)} points.")
    )
    return float(np.abs(r.error(x)).max() / r.slope)


def _proved(r: Approximant, low: float, high: float, steps: list[Step]) -> float:
    assert r.g.degree is not None
    error = _Error.of(r.rule, r.g.degree, r.gap)
    text = (
        "The error's derivative is rational. "
        f"Its positive zeros, {len(error.turns)} in all, are isolated exactly"
    )
    steps.append(Step(f"{text}; the error is enclosed at these by interval arithmetic."))
    if r.side:
        # The offset is a float too, and may be far larger than the slope.
        allowance = RULE_ROUNDING + 1e-15 * abs(float(r.offset / r.slope))
        wrong = error.wrong_side(r.side, allowance) * 2**r.k
        text = "It is monotone beyond them, and rounding leaves it on the wrong side by at most"
        steps.append(Step(text, notation.number(1.05 * wrong)))
    return error.largest(low, high, r.k)


@dataclass(frozen=True, eq=False)
class _Error:
    rule: Rule
    p: Fraction
    gap: float
    derivative: Polynomial
    #: Each zero of the derivative, and the error there.
    turns: list[tuple[Any, Any]]

    @staticmethod
    @lru_cache(maxsize=256)
    def of(rule: Rule, p: Fraction, gap: float) -> "_Error":
        y = sympy.Poly(sympy.Symbol("y"), domain="QQ")
        top, bottom = y * 0 + rational(gap), y * 0 + 1
        for t, s, w in zip(rule.t, rule.s, rule.w, strict=True):
            pivot = y * rational(t) + rational(s)
            top, bottom = top * pivot + bottom * (y - 1) * rational(w), bottom * pivot
        slope = top.diff() * bottom - top * bottom.diff()
        numerator = y * slope - top * bottom * rational(p) - bottom**2
        error = _Error(rule, p, gap, Polynomial(numerator), [])
        if not numerator.is_zero:
            with precision(40):
                for ends in error.derivative.sign_changes(error._separators(), 62):
                    error.turns.append((enclosure(*ends), error.at(enclosure(*ends))))
        return error

    def _separators(self) -> list[float]:
        """Where, in floating point, the derivative is furthest from 0 between its zeros."""
        t, s, w = (np.array(part) for part in (self.rule.t, self.rule.s, self.rule.w))
        y = np.exp(np.linspace(-45, 45, 18001))
        pivot = s + t * y[:, None]
        values = y * (pivot**-2 @ w) - float(self.p) * (self.gap + (y - 1) * (1 / pivot @ w)) - 1
        runs = np.split(np.arange(len(y)), np.flatnonzero(np.diff(values > 0)) + 1)
        middles = [y[run[np.argmax(np.minimum(np.abs(values[run]), 1e-3))]] for run in runs[1:-1]]
        return [y[max(runs[0][-1] - 100, 0)], *middles[:200], y[min(runs[-1][0] + 100, len(y) - 1)]]

    def at(self, y: Any) -> Any:
        rule, p = self.rule, enclosure(self.p)
        r = self.gap + (y - 1) * sum(
            w / (s + t * y) for t, s, w in zip(rule.t, rule.s, rule.w, strict=True)
        )
        return r - iv.log(y) if self.p == 0 else (r + 1 / p) * iv.exp(-p * iv.log(y)) - 1 / p

    def largest(self, low: float, high: float, k: int) -> float:
        with precision(40):
            ends = [iv.exp(iv.log(enclosure(end)) / 2**k) for end in (low, high)]
            inside = [value for y, value in self.turns if y.b >= ends[0].a and y.a <= ends[1].b]
            return float(2**k * max(map(size, [*map(self.at, ends), *inside])))

    def wrong_side(self, side: Side, allowance: float) -> float:
        if self.derivative.poly.is_zero:
            turns = [(enclosure(1), self.at(enclosure(1)))]
        else:
            turns = self.turns
            sign, terms = 1 if side == "upper" else -1, [c for c in self.derivative.integers if c]
            for end, slope in (("0", -terms[-1]), ("infinity", terms[0])):
                if sign * slope < 0:
                    raise Refuted(f"The error runs to the wrong side as x tends to {end}.")
        wrong = [
            (-float(value.a) if side == "upper" else float(value.b), float(y.a))
            for y, value in turns
        ]
        worst, where = max([*wrong, (0.0, math.nan)])
        if worst > allowance * max(1, where ** -float(self.p)):
            raise Refuted(
                f"The rule is on the wrong side by {worst:.3g} where its argument is {where:.6g}."
            )
        return worst
