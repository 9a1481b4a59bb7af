"""Weighted geometric means and traces of powers, over their concave and convex ranges.

Each is the perspective of x^p (concave) or −x^p (convex) with |p| <= 1, as X #_t Y = Y #_{1−t} X.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..errors import ModelError
from ..linear.affine import Affine, Array
from ..linear.constants import as_matrix, as_number
from ..linear.hermitian import adjoint, psd_eigenpairs
from ..model.spectral import quasi_spectrum
from ..options import Keywords
from ..quadrature.function import LOG, as_fraction, power
from .base import Builder, Call, Function, Shape
from .perspectives import Perspective, WeightedTrace, factor_of


def matrix_geo_mean(X: Any, Y: Any, t: float = 1 / 2, **options: Unpack[Keywords]) -> Call:
    """X #_t Y = X^½ (X^−½ Y X^−½)^t X^½. Concave for t in [0, 1], convex in [−1, 0] and [1, 2]."""
    t = as_number("t", t, -1, 2)
    p, reflected = _exponent(t)
    pattern = f"({{0}}) #_{t:g} ({{1}})"
    function = Perspective(
        "matrix_geo_mean", power(p), pattern, convex=p < 0, swapped=not reflected
    )
    return Call.of(function, X, Y, options=options)


def trace_mpower(X: Any, t: float, C: Any = None, **options: Unpack[Keywords]) -> Call:
    """tr C X^t for a constant C ⪰ 0. Concave for t in [0, 1], convex in [−1, 0] and [1, 2]."""
    t = as_number("t", t, -1, 2)
    p, reflected = _exponent(t)
    pattern = f"({{0}})^{t:g}"
    function = WeightedTrace("trace_mpower", power(p), factor_of(C), pattern, p < 0, reflected)
    return Call.of(function, X, options=options)


def lieb_ando(X: Any, Y: Any, K: Any, t: float, **options: Unpack[Keywords]) -> Call:
    """tr K* X^(1−t) K Y^t. Concave for t in [0, 1], convex in [−1, 0] and [1, 2]."""
    return Call.of(lieb_ando_function(K, t), X, Y, options=options)


def lieb_ando_function(K: Any, t: float) -> "LiebAndo":
    p, reflected = _exponent(t)
    return LiebAndo(None if K is None else as_matrix("K", K), p, reflected, p < 0)


def _exponent(t: float) -> tuple[Fraction, bool]:
    """p, and whether it is 1 − t rather than t."""
    exact = as_fraction(as_number("t", t, -1, 2))
    return (1 - exact, True) if exact > 1 or exact == 0 else (exact, False)


@dataclass(frozen=True, eq=False)
class LiebAndo(Function):
    K: Array | None
    p: Fraction
    reflected: bool
    convex: bool
    name = "lieb_ando"
    parameters = ("X", "Y")

    def check(self, shapes: Sequence[Shape]) -> None:
        orders = shapes[0][0], shapes[1][0]
        if self.K is None:
            super().check(shapes)
        elif self.K.shape != orders:
            raise ModelError(
                f"the shapes differ: K is {self.K.shape[0]}×{self.K.shape[1]}, but X and Y "
                f"have orders {orders[0]} and {orders[1]}"
            )

    def notation(self, names: Sequence[str]) -> str:
        t = float(1 - self.p if self.reflected else self.p)
        return f"tr(K*·({names[0]})^{1 - t:g}·K·({names[1]})^{t:g})"

    def value(self, *arguments: Array) -> float:
        total = quasi_spectrum(*self._oriented(*arguments)).total(power(self.p))
        return -total if self.convex else total

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        top, bottom, K = self._oriented(*arguments)
        if self.p == 1:
            build.require_psd(top, bottom)
            linear: Affine = top.trace if K is None else top.inner(adjoint(K) @ K)
            return linear
        total = build.cone("quasi", power(self.p), top, bottom, K)
        return -total if self.convex else total

    def _oriented(self, X: Any, Y: Any) -> tuple[Any, Any, Array | None]:
        if not self.reflected:
            return Y, X, self.K
        return X, Y, None if self.K is None else adjoint(self.K)


@dataclass(frozen=True, eq=False)
class Renyi(Function):
    """u log(tr X^α Y^(1−α) / u) / (α − 1) for α in [0, 1), with u as a 1 × 1 matrix."""

    alpha: float
    name = "renyientr"
    parameters = ("X", "Y", "u")
    convex = True

    def check(self, shapes: Sequence[Shape]) -> None:
        """PICOS, the one source of this function, has checked them."""

    def value(self, *arguments: Array) -> float:
        overlap, u = self.helper_values(*arguments), psd_eigenpairs(arguments[2])[0]
        return float(LOG.perspective(overlap, u)[0]) / (self.alpha - 1)

    def helper_values(self, *arguments: Array) -> Array:
        return np.array([lieb_ando_function(None, 1 - self.alpha).value(*arguments[:2])])

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        X, Y, u = arguments
        overlap = build.model.variable(1)
        inner = lieb_ando_function(None, 1 - self.alpha).bound(build, X, Y)
        build.model.require("nonneg", inner - overlap, "overlap")
        return 1 / (self.alpha - 1) * build.cone("entrywise", LOG, overlap, u)
