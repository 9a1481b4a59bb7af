"""The paper's error bounds for Gauss rules."""

import numpy as np

from ..linear.affine import Array
from .function import Monotone


def symmetric_bound(x: Array, m: int, k: int = 0) -> Array:
    """Returns Proposition 1's bound on |r_{m,k} − log|, with the absolute value of its last factor.

    At k = 0 it bounds |r_m − g| / g'(1) for every g with a symmetric measure (Appendix B).
    """
    root = x ** (0.5 ** (k + 1))
    bound: Array = 2**k * (root - 1 / root) ** 2 * _contraction(root) ** (2 * m - 1)
    return bound


def monotone_bound(x: Array, m: int) -> Array:
    """Returns a bound on |r_m − g| / g'(1) for any operator monotone g (Appendix B)."""
    bound: Array = np.abs(x - 1) / x * positive_bound(x, m)
    return bound


def positive_bound(x: Array, m: int) -> Array:
    """Returns a bound on |r_m⁺ − g| / (g(1) − g(0)) for a positive such g (Appendix B)."""
    root = np.sqrt(x)
    bound: Array = 4 * root * _contraction(root) ** (2 * m) / (1 - _contraction(root))
    return bound


def _contraction(root: Array) -> Array:
    ratio: Array = np.abs((root - 1) / (root + 1))
    return ratio


def for_function(g: Monotone, x: Array, m: int, k: int = 0) -> Array:
    """Returns the bound that suits the Gauss approximant of g after k roots or steps of Φ."""
    if g.is_log and g.equation is None:
        return symmetric_bound(x, m, k)
    y = np.ones(x.shape)
    for _ in range(k):
        assert g.equation is not None
        x, y = g.equation.step(x, y)
    if g.equation and g.mu:
        return y * (g.at_one - g.at_zero) * positive_bound(x / y, m)
    return y * g.slope * monotone_bound(x / y, m)
