"""Weighted geometric means and traces of powers, over their concave and convex ranges.

Each is the perspective of x^p (concave) or −x^p (convex) with |p| <= 1, as X #_t Y = Y #_{1−t} X.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..errors import ConvexityError, ModelError
from ..linear.affine import Affine, Array
from ..linear.constants import as_exponent, as_matrix
from ..linear.enclosure import Ball
from ..linear.hermitian import adjoint, psd_eigenpairs, recomposed
from ..linear.matrix_functions import Eigenpairs
from ..model.spectral import quasi_spectrum
from ..options import Keywords
from ..quadrature.function import Monotone, as_fraction, power
from .base import Builder, Call, Function, Shape, identity_like
from .perspectives import Perspective, WeightedTrace, checked_weight, perspective_trends

LARGEST_EXPONENT = sys.float_info.max


def matrix_geo_mean(
    X: Any, Y: Any, t: float | Fraction = 1 / 2, **options: Unpack[Keywords]
) -> Call:
    """The weighted geometric mean X #_t Y = X^½ (X^−½ Y X^−½)^t X^½.

    Jointly concave for t in [0, 1], and convex in [−1, 0] and [1, 2].

    Parameters
    ----------
    X, Y : matrices
        Hermitian and PSD, of one order.
    t : number
        From −1 to 2.

    Examples
    --------
    >>> value = pq.matrix_geo_mean(np.diag([4, 9]), np.eye(2))
    >>> np.round(value, 4).tolist()
    [[2.0, 0.0], [0.0, 3.0]]
    """
    exact = as_exponent("t", t, -1, 2)
    g, reflected = _power(exact)
    pattern = f"({{0}}) #_{float(exact):g} ({{1}})"
    function = Perspective(
        "matrix_geo_mean", g, pattern, convex=g.at_one < 0, swapped=not reflected
    )
    return Call.of(function, X, Y, options=options)


def trace_mpower(X: Any, t: float, C: Any = None, **options: Unpack[Keywords]) -> Call:
    """The weighted trace of a power, tr C X^t. Concave for t in [0, 1], and otherwise convex.

    Parameters
    ----------
    X : matrix
        Hermitian and PSD.
    t : number
        Any, but from −1 to 2 if there is a weight.
    C : constant matrix, optional
        A PSD weight; by default the identity.

    Examples
    --------
    >>> value = pq.trace_mpower(np.diag([1, 2]), 3)
    >>> np.round(value, 4).tolist()
    9.0
    """
    exact = as_exponent("t", t, -LARGEST_EXPONENT, LARGEST_EXPONENT)
    t = float(exact)
    if not -1 <= exact <= 2:
        if C is not None:
            raise ConvexityError(
                f"with a weight C, t must be from -1 to 2: tr C X^{t:g} is not convex for every C"
            )
        return Call.of(HighPower(exact), X, options=options)
    g, reflected = _power(exact)
    pattern = f"({{0}})^{t:g}"
    function = WeightedTrace("trace_mpower", g, checked_weight(C), pattern, g.at_one < 0, reflected)
    return Call.of(function, X, options=options)


def lieb_ando(X: Any, Y: Any, K: Any, t: float | Fraction, **options: Unpack[Keywords]) -> Call:
    """The trace tr K* X^(1−t) K Y^t of the theorems of Lieb and Ando.

    Jointly concave for t in [0, 1], and convex in [−1, 0] and [1, 2].

    Parameters
    ----------
    X, Y : matrices
        Hermitian and PSD.
    K : constant matrix, or None for the identity
        With as many rows as X, and columns as Y.
    t : number
        From −1 to 2.

    Examples
    --------
    >>> value = pq.lieb_ando(np.diag([4, 9]), np.eye(2), None, 0.5)
    >>> np.round(value, 4).tolist()
    5.0
    """
    return Call.of(lieb_ando_function(K, t), X, Y, options=options)


def lieb_ando_function(K: Any, t: float | Fraction) -> "LiebAndo":
    g, reflected = _power(t)
    return LiebAndo(None if K is None else as_matrix("K", K), g, reflected, g.at_one < 0)


def _power(t: float | Fraction) -> tuple[Monotone, bool]:
    """Returns ±x^p, and whether p is 1 − t rather than t."""
    exact = as_exponent("t", t, -1, 2)
    if exact != 1 and as_fraction(float(exact)) == 1:
        # An exponent within rounding of 1 is read as 1, where the function is affine.
        return replace(power(Fraction(1)), as_given=power(min(exact, 1 / exact))), False
    return (power(1 - exact), True) if exact > 1 or exact == 0 else (power(exact), False)


@dataclass(frozen=True, eq=False)
class LiebAndo(Function):
    """The trace tr K* X^(1−t) K Y^t, where ±x^p is g, and t is p, or 1 − p if `reflected`."""

    K: Array | None
    g: Monotone
    reflected: bool
    convex: bool
    name = "lieb_ando"
    parameters = ("X", "Y")
    is_nonnegative = True

    @property
    def p(self) -> Fraction:
        return self.g.degree or Fraction(0)

    @property
    def is_affine(self) -> bool:  # type: ignore[override]
        return self.p == 1

    @property
    def trends(self) -> tuple[int, ...]:  # type: ignore[override]
        own = perspective_trends(self.g, self.convex)
        return own if self.reflected else own[::-1]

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
        total = quasi_spectrum(*self._oriented(*arguments)).total(self.g)
        return -total if self.convex else total

    def enclosure(self, *arguments: Ball) -> Ball:
        top, bottom, given = self._oriented(*arguments)
        if self.g.exact().degree == 1:
            weight = Ball(np.eye(bottom.shape[0]))
        else:
            weight = Eigenpairs.of(bottom).matrix(lambda x: x.power(1 - self.p))
        if given is not None:
            weight = Ball.given(given).adjoint @ weight @ Ball.given(given)
        return Eigenpairs.of(top).trace_with(weight, lambda y: y.power(self.p))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        top, bottom, K = self._oriented(*arguments)
        total = build.cone("quasi", self.g, top, bottom, K)
        return -total if self.convex else total

    def _oriented(self, X: Any, Y: Any) -> tuple[Any, Any, Array | None]:
        """Returns the top, the bottom and the weight of its cone."""
        if not self.reflected:
            return Y, X, self.K
        return X, Y, None if self.K is None else adjoint(self.K)


@dataclass(frozen=True)
class HighPower(Function):
    """The trace tr X^t for t > 2 or t < −1.

    It is the minimum of tr T subject to X ⪯ T^(1/t), or to X ⪰ T^(1/t) for t < 0.
    """

    t: Fraction
    name = "trace_mpower"
    convex = True
    is_nonnegative = True

    @property
    def trends(self) -> tuple[int, ...]:  # type: ignore[override]
        return (1 if self.t > 0 else -1,)

    def notation(self, names: Sequence[str]) -> str:
        return f"tr(({names[0]})^{float(self.t):g})"

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float]:
        low, high = np.sort(np.clip(self._powers(np.array([low, high]), 0), 1e-15, 1e15))
        return low, high

    def value(self, *arguments: Array) -> float:
        return float(self._powers(psd_eigenpairs(*arguments)[0], 0).sum())

    def enclosure(self, *arguments: Ball) -> Ball:
        return Eigenpairs.of(*arguments).values.power(self.t).sum()

    def gain(self, *arguments: Array) -> float:
        return float(abs(self.t) * self._powers(psd_eigenpairs(*arguments)[0], -1).sum())

    def _powers(self, values: Array, shift: int) -> Array:
        """Returns values^(t + shift)."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(values ** (float(self.t) + shift))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        def best(X: Array) -> Array:
            values, vectors = psd_eigenpairs(X)
            return recomposed(self._powers(values, 0), vectors)

        (X,) = arguments
        T = build.helper(X.shape, best, X.is_complex)
        root = build.cone("matrix", power(1 / self.t), T, identity_like(T))
        if self.t > 0:
            build.require_psd(X)
        build.require("psd", root - X if self.t > 0 else root + X, "root")
        return T.trace
