"""Gauss, Radau and Lobatto rules from moments, to any precision."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

Ends = tuple[int, ...]


def times_ends(moments: Sequence[Any], ends: Ends) -> list[Any]:
    """Returns the moments of the measure times t (for the end 0) and 1 − t (for the end 1)."""
    result = list(moments)
    if 0 in ends:
        result = result[1:]
    if 1 in ends:
        result = [result[j] - result[j + 1] for j in range(len(result) - 1)]
    return result


def recurrence(moments: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """Returns a and b of the monic orthogonal polynomials p_{j+1} = (t − a_j) p_j − b_j p_{j−1}.

    This is Chebyshev's algorithm. It stops at the first b_j <= 0, which is then the last of b.
    """
    a: list[Any] = []
    b: list[Any] = []
    previous, current = [0] * (len(moments) + 2), list(moments)
    while current:
        b.append(current[0] / previous[0] if a else current[0])
        if b[-1] <= 0 or len(current) < 2:
            break
        a.append(current[1] / current[0] - (previous[1] / previous[0] if a else 0))
        following = [
            current[j + 2] - a[-1] * current[j + 1] - b[-1] * previous[j + 2]
            for j in range(len(current) - 2)
        ]
        previous, current = current, following
    return a, b


def nodes_and_weights(
    moments: Sequence[Fraction], m: int, ends: Ends = (), digits: int = 20
) -> tuple[list[Any], list[Any]]:
    """Returns the m-point rule with nodes at the given ends of [0, 1], as mpmath numbers."""
    inner = m - len(ends)
    # The step from moments to nodes loses about 1.5 digits a node, and more for narrow measures.
    with mpmath.workdps(digits + 10 + 4 * m):
        known = [mpmath.mpf(moment.numerator) / moment.denominator for moment in moments]
        nodes, weights = _gauss(*recurrence(times_ends(known, ends)[: 2 * inner]), digits)
        for end in ends:
            weights = [w / abs(t - end) for t, w in zip(nodes, weights, strict=True)]
        if 1 in ends:
            # It is fixed by the mean if there is a weight at 0 too, and else by the mass.
            j = int(0 in ends)
            rest = mpmath.fdot(weights, [t**j for t in nodes])
            nodes, weights = [*nodes, mpmath.mpf(1)], [*weights, known[j] - rest]
        if 0 in ends:
            nodes, weights = [mpmath.mpf(0), *nodes], [known[0] - mpmath.fsum(weights), *weights]
    return nodes, weights


def _gauss(a: list[Any], b: list[Any], digits: int) -> tuple[list[Any], list[Any]]:
    """Returns the nodes and weights of a recurrence, refined from floats by Newton's method."""
    if not a:
        return [], []
    b = b[: len(a)]
    nodes, weights = [], []
    norm = mpmath.fprod(b)
    for guess in eigvalsh_tridiagonal(np.array(a, float), np.sqrt(np.array(b[1:], float))):
        t = mpmath.mpf(float(guess))
        for _ in range(30):
            before, value, slope = _evaluate(a, b, t)
            t -= value / slope
            if abs(value / slope) < mpmath.mpf(10) ** (-digits - 5):
                break
        nodes.append(t)
        weights.append(norm / (before * slope))
    return nodes, weights


def _evaluate(a: list[Any], b: list[Any], t: Any) -> tuple[Any, Any, Any]:
    """Returns p_{m−1}(t), p_m(t) and p_m'(t)."""
    before, value, slope_before, slope = 0, 1, 0, 0
    for a_j, b_j in zip(a, b, strict=True):
        slope_before, slope = slope, value + (t - a_j) * slope - b_j * slope_before
        before, value = value, (t - a_j) * value - b_j * before
    return before, value, slope
