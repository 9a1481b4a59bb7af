"""Powers, p-norms and geometric means, with the exponents that the user gave."""

import math
from collections.abc import Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from ...errors import ModelError
from ...linear.affine import Affine, Array, stacked
from .arrays import fibres, places, repeated, row_sums
from .conic import Scope
from .tree import NotDCP

# Weights with a common denominator up to this are stated in second-order cones, with no error.
LARGEST_DENOMINATOR = 1024


def exactly(number: Any) -> Fraction:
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
    table = places((len(weights), factors.size // len(weights)))
    mean = scope.variable(table.shape[1])
    denominator = math.lcm(*(weight.denominator for weight in weights))
    if len(weights) == 1:
        scope.nonneg(stacked([factors, factors - mean]))
    elif denominator <= max(LARGEST_DENOMINATOR, len(weights) ** 2):
        _by_square_roots(scope, factors, [int(w * denominator) for w in weights], mean)
    else:
        half = len(weights) // 2
        sides = [(table[:half], weights[:half]), (table[half:], weights[half:])]
        first, second = (_mean_of_some(scope, factors, *side) for side in sides)
        scope.mean(first, second, Fraction(sum(weights[:half])), mean)
    return mean


def _mean_of_some(
    scope: Scope, factors: Affine, rows: Array, weights: Sequence[Fraction]
) -> Affine:
    chosen, total = factors.picked(rows.ravel()), sum(weights)
    return chosen if len(weights) == 1 else below_mean(scope, chosen, [w / total for w in weights])


def _by_square_roots(scope: Scope, factors: Affine, counts: list[int], mean: Affine) -> None:
    """Requires mean^N <= Π factor^count, where N = Σ count.

    Both sides are multiplied by the power of the mean that makes N a power of 2. The counts are
    then added in binary: two terms of one digit carry their geometric mean into the next.
    """
    digits = (sum(counts) - 1).bit_length()
    powers = np.array([*counts, 2**digits - sum(counts)])
    terms, table = stacked([factors, mean]), places((len(powers), mean.size))
    carried: list[Affine] = []
    for digit in range(digits):
        pool = stacked([*carried, terms.picked(table[powers >> digit & 1 == 1].ravel())])
        left, right = map(pool.picked, places((2, pool.size // 2)))
        carried = [mean if digit == digits - 1 else scope.variable(left.size)]
        scope.squares(carried[0], left, right)


def mean_of_two(scope: Scope, x: Affine, y: Affine, share: Fraction) -> Affine:
    return below_mean(scope, stacked([x, y]), [share, 1 - share])


def magnitudes(scope: Scope, x: Affine) -> Affine:
    """Returns new variables that are at least |x|."""
    above = scope.variable(x.size)
    if x.is_complex:
        scope.norms(above, x)
    else:
        scope.nonneg(stacked([above - x, above + x]))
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
        scope.nonneg(mean_of_two(scope, x, t, p / (p - 1)) - one)
    else:
        root = mean_of_two(scope, t, one, 1 / p)
        scope.nonneg(stacked([root - x, root + x if is_even else x]))
    return t


def _holds_for_negative_bases(node: Any, p: Fraction) -> bool:
    """CVXPY defines x^p for x < 0 if p is 2, 4, 8, …; or any even number, with approx=False."""
    is_exact_kind = type(node).__name__ == "Power"
    return p > 0 and p % 2 == 0 and (is_exact_kind or p.numerator.bit_count() == 1)


def _require_monotone(scope: Scope, base: Any, p: Fraction, is_even: bool) -> None:
    """CVXPY's own rule looks at the exponent that it has rounded."""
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
        scope.nonneg(mean_of_two(scope, x, r, p / (p - 1)) - each)
    elif x.is_complex:
        scope.norms(mean_of_two(scope, r, each, 1 / p), x)
    else:
        root = mean_of_two(scope, r, each, 1 / p)
        scope.nonneg(stacked([root - x, root + x]))
    return t


def geo_mean(scope: Scope, node: Any, x: Affine) -> Affine:
    groups, weights = weights_of(node)
    return below_mean(scope, x.picked(groups.T.ravel()), weights)
