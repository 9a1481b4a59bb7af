"""Powers, p-norms and geometric means, with the exponents that the user gave."""

import math
from collections.abc import Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from ...errors import ModelError
from ...linear.affine import Affine, Array, stacked
from ...linear.enclosure import is_enclosing
from ..means import inner_mean, square_roots
from .arrays import fibres, places, repeated, row_sums
from .conic import Scope
from .tree import NotDCP

# Weights with a common denominator up to this are stated in second-order cones, with no error.
LARGEST_COMMON_DENOMINATOR = 1024


def exactly(number: Any) -> Fraction:
    """Returns a finite number as the fraction that it exactly is."""
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if not math.isfinite(value := float(np.asarray(number).item())):
        raise ModelError(f"an exponent or a weight must be finite, but one is {value}")
    return Fraction(value)


def exponent_of(node: Any) -> Fraction:
    """Returns the exponent of a `power` atom, as it was before CVXPY rounded it."""
    return exactly(node._p_orig if isinstance(node._p_orig, Rational) else node.p.value)


def weights_of(node: Any) -> tuple[Array, list[Fraction]]:
    """Returns the entries of each mean of a `geo_mean` atom, in a row, and their weights."""
    groups = fibres(node.args[0].shape, getattr(node, "axis", None))
    groups = groups[:, getattr(node, "_keep", slice(None))]
    weights = list(map(exactly, [1] * groups.shape[1] if node.p is None else node.p))
    total = sum(weights)
    return groups[:, [w > 0 for w in weights]], [w / total for w in weights if w > 0]


def below_mean(scope: Scope, factors: Affine, weights: Sequence[Fraction]) -> Affine:
    """Returns new variables that can take any value from 0 to Π factor^weight, and no higher one.

    The factors come one after another, and must be nonnegative. The weights add up to 1.
    """
    mean = scope.variable(factors.size // len(weights))
    _require_below(scope, factors, weights, mean)
    return mean


def _require_below(
    scope: Scope, factors: Affine, weights: Sequence[Fraction], mean: Affine
) -> None:
    """Requires mean <= Π factor^weight. It may or may not exclude a negative mean."""
    # A solve reads 0.3 as 3/10, which it is to rounding. A certificate is about the float.
    counts = _counts(weights if is_enclosing() else _simplified(weights))
    if len(weights) == 1:
        scope.nonneg(stacked([factors, factors - mean]))
    elif counts:
        for root, a, b in square_roots(scope.conic.statement.model, factors, counts, mean):
            scope.squares(root, a, b)
    else:
        _by_halves(scope, factors, weights, mean)


def _simplified(weights: Sequence[Fraction]) -> Sequence[Fraction]:
    """Returns simple fractions that the weights are to rounding, or else the weights."""
    simple = [weight.limit_denominator(LARGEST_COMMON_DENOMINATOR) for weight in weights]
    is_near = all(abs(s / w - 1) <= 2.0**-50 for s, w in zip(simple, weights, strict=True))
    return simple if is_near and sum(simple) == 1 else weights


def _counts(weights: Sequence[Fraction]) -> list[int] | None:
    """Returns the numerators over a common denominator, if that is small."""
    denominator = math.lcm(*(weight.denominator for weight in weights))
    is_small = denominator <= max(LARGEST_COMMON_DENOMINATOR, len(weights) ** 2)
    return [int(weight * denominator) for weight in weights] if is_small else None


def _by_halves(scope: Scope, factors: Affine, weights: Sequence[Fraction], mean: Affine) -> None:
    """States it as the mean of two means, each of half of the factors."""
    table, half, sides = places((len(weights), mean.size)), len(weights) // 2, []
    for own in slice(half), slice(half, None):
        side, total = factors.picked(table[own].ravel()), sum(weights[own])
        if len(shares := [weight / total for weight in weights[own]]) > 1:
            parts, side = side, inner_mean(scope.conic.statement.model, side, shares)
            _by_halves(scope, parts, shares, side)
        sides.append(side)
    scope.mean(sides[0], sides[1], Fraction(sum(weights[:half])), mean)


def mean_of_two(scope: Scope, x: Affine, y: Affine, weight: Fraction) -> Affine:
    return below_mean(scope, stacked([x, y]), [weight, 1 - weight])


def magnitudes(scope: Scope, x: Affine) -> Affine:
    """Returns new variables that are at least |x|."""
    above = scope.variable(x.size)
    scope.above_abs(above, x)
    return above


def power(scope: Scope, node: Any, x: Affine) -> Affine:
    p, one = exponent_of(node), scope.ones(x.size)
    if p == 1:
        return x
    is_even = _holds_for_negative_bases(node, p)
    _require_monotone(scope, node.args[0], p, is_even)
    if 0 < p < 1:
        return mean_of_two(scope, x, one, p)
    t = scope.variable(x.size)
    if p == 2:
        scope.squares(x, t, one)
    elif p == -1:
        scope.squares(one, x, t)
    elif p < 0:
        _require_below(scope, stacked([x, t]), [p / (p - 1), 1 / (1 - p)], one)
    elif is_even:
        scope.above_abs(mean_of_two(scope, t, one, 1 / p), x)
    else:
        scope.nonneg(x)
        _require_below(scope, stacked([t, one]), [1 / p, 1 - 1 / p], x)
    return t


def _holds_for_negative_bases(node: Any, p: Fraction) -> bool:
    """Returns whether CVXPY defines x^p for x < 0.

    It does if p is 2, 4, 8, …, and with approx=False for any positive even p.
    """
    is_exact_kind = type(node).__name__ == "Power"
    return p > 0 and p % 2 == 0 and (is_exact_kind or p.numerator.bit_count() == 1)


def _require_monotone(scope: Scope, base: Any, p: Fraction, is_even: bool) -> None:
    """Raises NotDCP unless the base suits the exact p. CVXPY checks only its rounded one."""
    if is_even:
        holds = base.is_nonneg() if base.is_convex() else base.is_nonpos()
    else:
        holds = base.is_convex() if p > 1 else base.is_concave()
    if not (holds or base.is_affine()):
        raise NotDCP(f"{scope.name()} does not follow the DCP rules")


def pnorm(scope: Scope, node: Any, x: Affine) -> Affine:
    p, groups = exactly(node.original_p), fibres(node.args[0].shape, node.axis)
    x, t = x.picked(groups.ravel()), scope.variable(len(groups))
    if p == 2:
        scope.norms(t, x)
        return t
    if (p > 1) != bool(node.is_atom_convex()):
        raise NotDCP(f"CVXPY rounds p in {scope.name()}, and mistakes its curvature")
    each = repeated(t, groups.shape[1])
    # In each case r_i bounds x_i^p t^(1 − p), and these add up to t when t is the norm.
    if 0 < p < 1:
        scope.nonneg(row_sums(mean_of_two(scope, x, each, p), t.size) - t)
        return t
    r = scope.variable(x.size)
    scope.nonneg(t - row_sums(r, t.size))
    if p < 0:
        _require_below(scope, stacked([x, r]), [p / (p - 1), 1 / (1 - p)], each)
    else:
        scope.above_abs(mean_of_two(scope, r, each, 1 / p), x)
    return t


def geo_mean(scope: Scope, node: Any, x: Affine) -> Affine:
    groups, weights = weights_of(node)
    return below_mean(scope, x.picked(groups.T.ravel()), weights)
