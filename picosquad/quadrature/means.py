"""The functions behind the logarithmic and arithmetic-geometric means (Section 4.2)."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from math import comb
from typing import Any

import numpy as np
import scipy.special

from ..linear.affine import Array
from .function import HALF, Equation, Monotone
from .measures import LOGITS, Grid
from .series import TAYLOR_TERMS, measures_from_taylor

ONE, ZERO = Fraction(1), Fraction(0)


@cache
def logarithmic() -> Monotone:
    """Returns (x − 1) / log x, with Φ(x, y) = ((x + √(xy)) / 2, (y + √(xy)) / 2)."""
    reciprocal = [Fraction((-1) ** j, j + 1) for j in range(TAYLOR_TERMS)]
    nu, mu = measures_from_taylor(_inverted(reciprocal), ZERO)
    nu = replace(nu, fine_rule=partial(_from_boundary, lambda x: (x - 1) / np.log(x)))
    equation = Equation(((HALF, ONE), (HALF, HALF)), ((HALF, ZERO), (HALF, HALF)))
    g = Monotone("(x - 1)/log x", _logarithmic, 0.5, nu, 0.0, mu=mu, equation=equation)
    return replace(g, formula=_symbolic, known_to_rise_with="YX")


@cache
def arithmetic_geometric() -> Monotone:
    """Returns AGM(x, 1), with Φ(x, y) = ((x + y) / 2, √(xy))."""
    # 1 / AGM(1 + d, 1) = Σ (C(2j, j) / 4^j)² (1 − (1 + d)²)^j, expanded in d.
    reciprocal = [ZERO] * TAYLOR_TERMS
    for j in range(TAYLOR_TERMS):
        term = (-1) ** j * Fraction(comb(2 * j, j), 4**j) ** 2
        for i in range(min(j + 1, TAYLOR_TERMS - j)):
            reciprocal[j + i] += term * comb(j, i) * 2 ** (j - i)
    nu, mu = measures_from_taylor(_inverted(reciprocal), ZERO)
    nu = replace(nu, fine_rule=partial(_from_boundary, _complex_arithmetic_geometric))
    equation = Equation(((HALF, ONE), (HALF, ZERO)), ((ONE, HALF),))
    g = Monotone("AGM(x, 1)", _arithmetic_geometric, 0.5, nu, 0.0, mu=mu, equation=equation)
    return replace(g, known_to_rise_with="YX")


def _from_boundary(mean: Callable[[Array], Array], ends: tuple[int, ...]) -> Grid:
    """Returns a discretisation of ν from the mean's values on the negative axis.

    ν has the density Im g(−s/t + 0i) / π g'(1), and g'(1) = 1/2. The grid suits any `ends`.
    """
    # The AGM is singular at t = 1/2 too, so the steps shorten towards it from both sides.
    v = LOGITS[LOGITS > -36]
    half, length = np.logaddexp(0, v), (v[1] - v[0]) * scipy.special.expit(v)
    u, length = np.append(-half[::-1], half), np.append(length[::-1], length)
    t, s = scipy.special.expit(u), scipy.special.expit(-u)
    mass = length * t * s * 2 / np.pi * mean(-np.exp(-u) + 0j).imag
    # The mass below the first node falls off too slowly to leave out. At 0 it can only raise g.
    return Grid(np.append(0, t), np.append(1, s), np.append(1 - mass.sum(), mass))


def _complex_arithmetic_geometric(x: Array) -> Array:
    y = np.ones(x.shape, complex)
    for _ in range(20):
        x, y = (x + y) / 2, np.sqrt(x) * np.sqrt(y)
    return x


def _inverted(series: list[Fraction]) -> list[Fraction]:
    """Returns the Taylor coefficients of the reciprocal of this series."""
    inverse = [1 / series[0]]
    for n in range(1, len(series)):
        inverse.append(-sum(series[j] * inverse[n - j] for j in range(1, n + 1)) * inverse[0])
    return inverse


def _logarithmic(x: Array) -> Array:
    values: Array = scipy.special.exprel(np.log(x))
    return values


def _arithmetic_geometric(x: Array) -> Array:
    values: Array = scipy.special.agm(x, 1)
    return values


def _symbolic(x: Any) -> Any:
    import sympy

    return (x - 1) / sympy.log(x)
