"""Floating-point work on constants with a rigorous radius for each number, for certificates.

A solve needs no radii, and computes none. Inside `enclosing`, each `Ball` and each `Affine` holds
the exact result of the operations that made it. A radius is complex where its number is: its real
part bounds the error of the real part, and its imaginary part that of the imaginary part.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from numbers import Number
from operator import matmul, mul
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.special
from numpy.typing import NDArray

#: The largest relative error of one operation on floats.
UNIT_ROUNDOFF = 2.0**-53
# Radii are computed in floats too. This factor covers their rounding, in sums of up to 2³⁰ terms.
UPWARDS = 1 + 2.0**-20
# Nonzero magnitudes count as at least this, so that no product of two underflows.
SMALLEST = 1e-140
# Arb works to this many bits, so that its own error is far below that of floats.
BITS = 128

_ROUNDING = ContextVar[float | None]("rounding", default=None)


class Uncertifiable(Exception):
    """There is no certificate for the model. The message gives the reason in the user's terms."""


@contextmanager
def enclosing(rounding: float) -> Iterator[None]:
    """Tracks radii within the block, for data that are known to this share of each number."""
    token = _ROUNDING.set(rounding)
    try:
        yield
    finally:
        _ROUNDING.reset(token)


def is_enclosing() -> bool:
    """Returns whether radii are being tracked."""
    return _ROUNDING.get() is not None


def data_rounding() -> float:
    """Returns the share by which each of the user's numbers may be off."""
    return _ROUNDING.get() or 0.0


@dataclass(frozen=True, eq=False)
class Ball:
    """A dense or sparse array whose true entries are within `radius` of `mid`. None is exact."""

    mid: Any
    radius: Any = None

    __array_ufunc__ = None

    @classmethod
    def of(cls, value: Any) -> "Ball":
        """Returns a ball that holds the value. Floats and arrays of them are taken as exact."""
        if isinstance(value, Ball):
            return value
        if isinstance(value, Fraction):
            mid = np.asarray(float(value))
            return cls(mid, None if mid == value else UNIT_ROUNDOFF * _magnitude(mid))
        return cls(value if sp.issparse(value) else np.asarray(1.0 * np.asarray(value)))

    @classmethod
    def given(cls, value: Any) -> "Ball":
        """Returns a ball around the user's own numbers, widened by the rounding of the data."""
        return cls.of(value).within(data_rounding())

    @classmethod
    def around(cls, mid: Any, other: "Ball") -> "Ball":
        """Returns the ball at this midpoint that holds another, whether or not radii are kept."""
        with enclosing(0):
            radius = (other - mid).sizes
        return cls(mid, UPWARDS * radius if radius.any() else None)

    @classmethod
    def error(cls, size: "Ball | float") -> "Ball":
        """Returns the ball at 0 that holds every real number up to this size."""
        return cls(np.zeros(()), UPWARDS * np.asarray(cls.of(size).sizes))

    def within(self, share: float) -> "Ball":
        """Returns the ball in which each number may move by this share of itself as well."""
        if not (share and is_enclosing()):
            return self
        return Ball(self.mid, UPWARDS * (self.radii + share * self.sizes))

    @property
    def radii(self) -> Any:
        return 0 * self.mid.real if self.radius is None else self.radius

    @property
    def sizes(self) -> Any:
        """Bounds on the absolute values of the real and the imaginary parts."""
        return _magnitude(self.mid) + self.radii

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.mid.shape)

    def rearranged(self, move: Callable[[Any], Any]) -> "Ball":
        """Returns it after a move that only picks, repeats or reorders entries, or adds zeros."""
        return Ball(move(self.mid), None if self.radius is None else move(self.radius))

    def __getitem__(self, index: Any) -> "Ball":
        return self.rearranged(lambda array: array[index])

    @property
    def real(self) -> "Ball":
        return self.rearranged(lambda array: array.real)

    @property
    def conj(self) -> "Ball":
        return Ball(self.mid.conj(), self.radius)

    @property
    def T(self) -> "Ball":
        return self.rearranged(lambda array: array.T)

    @property
    def adjoint(self) -> "Ball":
        return self.T.conj

    @property
    def norm(self) -> float:
        """A bound on the Frobenius norm of a dense ball."""
        return UPWARDS * float(np.linalg.norm(self.sizes))

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.radius)

    def __add__(self, other: Any) -> "Ball":
        other = Ball.of(other)
        total = self.mid + other.mid
        if not is_enclosing():
            return Ball(total)
        # Knuth's two-sum gives the error of each addition exactly.
        part = total - self.mid
        error = (self.mid - (total - part)) + (other.mid - part)
        return Ball(total, UPWARDS * (self.radii + other.radii + _magnitude(error)))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Ball":
        return self + -Ball.of(other)

    def __rsub__(self, other: Any) -> "Ball":
        return Ball.of(other) - self

    def __mul__(self, other: "Ball | NDArray[Any] | Fraction | complex") -> "Ball":
        """Returns the product, entry by entry."""
        if not isinstance(other, Ball | np.ndarray | Number):
            return NotImplemented
        return self.product(other, mul)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Ball":
        """Returns the quotient by a fraction, or by positive numbers."""
        if isinstance(other, Fraction):
            return self * (1 / other)
        if not is_enclosing():
            return Ball(self.mid / Ball.of(other).mid)
        return self * Ball.of(other).power(-1)

    def __matmul__(self, other: Any) -> "Ball":
        return self.product(other, matmul)

    def __rmatmul__(self, other: Any) -> "Ball":
        return Ball.of(other).product(self, matmul)

    def product(self, other: Any, multiply: Callable[[Any, Any], Any]) -> "Ball":
        """Returns multiply(a, b), for a map whose entries are sums of products of an a and a b.

        The radius is r_a (|b| + r_b) + |a| r_b + k u |a| |b|, for a sum with k roundings.
        """
        a, b = self, Ball.of(other)
        mid = multiply(a.mid, b.mid)
        if not is_enclosing():
            return Ball(mid)
        size_a, size_b = _magnitude(a.mid), _magnitude(b.mid)
        roundings = _bound(multiply, _by_parts(np.sign, size_a), _by_parts(np.sign, size_b))
        if _has_only_powers_of_two(a.mid) or _has_only_powers_of_two(b.mid):
            roundings = _by_parts(lambda count: np.maximum(count - 1, 0), roundings)
        radius = UNIT_ROUNDOFF * _times_by_parts(roundings, _bound(multiply, size_a, size_b))
        if a.radius is not None:
            radius = radius + _bound(multiply, _magnitude(a.radius), _magnitude(b.sizes))
        if b.radius is not None:
            radius = radius + _bound(multiply, size_a, _magnitude(b.radius))
        return Ball(mid, UPWARDS * radius)

    def sum(self) -> "Ball":
        """Returns the sum of the real parts of a dense ball, which is rounded only once."""
        entries = self.mid.real.ravel()
        total = np.asarray(math.fsum(entries))
        error = _magnitude(np.asarray(math.fsum([*entries, -total])))
        return Ball(total, UPWARDS * (self.radii.real.sum() + error))

    def power(self, r: Fraction | int) -> "Ball":
        """Returns x^r for the nonnegative members x."""
        r = Fraction(r)
        if r in (0, 1):
            return self if r else Ball(np.ones(self.shape))
        return self._image(
            lambda x: x ** float(r), lambda x: 0 * x if x == 0 and r > 0 else x ** _exactly(r)
        )

    def log(self) -> "Ball":
        return self._image(np.log, lambda x: x.log())

    def log1p(self) -> "Ball":
        return self._image(np.log1p, lambda x: x.log1p(), least=-1)

    def exp(self) -> "Ball":
        return self._image(np.exp, lambda x: x.exp(), least=-math.inf)

    def expm1(self) -> "Ball":
        return self._image(np.expm1, lambda x: x.expm1(), least=-math.inf)

    def deformed_log(self, p: Fraction) -> "Ball":
        """Returns (x^p − 1) / p for the nonnegative members x, which is log x at p = 0."""
        if p == 0:
            return self.log()
        return self._image(
            lambda x: np.expm1(float(p) * np.log(x)) / float(p),
            lambda x: (-1 if x == 0 and p > 0 else (_exactly(p) * x.log()).expm1()) / _exactly(p),
        )

    def entropy(self, p: Fraction) -> "Ball":
        """Returns (x^(1−p) − x) / p for p < 1 and the nonnegative members x; −x log x at p = 0."""

        def in_floats(x: Any) -> Any:
            if p == 0:
                return scipy.special.entr(x)
            return np.where(x > 0, x * np.expm1(-float(p) * np.log(x)) / float(p), 0)

        def in_balls(x: Any) -> Any:
            if x == 0:
                return x
            return x * ((-_exactly(p) * x.log()).expm1() / _exactly(p) if p else -x.log())

        def peak() -> Any:
            return (_exactly(-p).log1p() / _exactly(p) if p else _exactly(Fraction(-1))).exp()

        return self._image(in_floats, in_balls, peak=peak)

    def _image(
        self,
        in_floats: Callable[[Any], Any],
        in_balls: Callable[[Any], Any],
        least: float = 0,
        peak: Callable[[], Any] | None = None,
    ) -> "Ball":
        """Returns a function's image of the members from `least` up, by Arb at their two ends.

        The function must be monotone, or else rise to its `peak` and then fall.
        """
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            mid = np.asarray(in_floats(np.maximum(self.mid, least)))
        if not is_enclosing():
            return Ball(mid)
        from flint import arb, ctx

        radius, radii = np.zeros(mid.shape), np.broadcast_to(self.radii, mid.shape)
        with ctx.workprec(BITS):
            for index in np.ndindex(mid.shape):
                centre, own_radius = arb(float(self.mid[index])), float(radii[index])
                low, high = (centre - own_radius).lower(), (centre + own_radius).upper()
                points = [low if low > least else arb(least), high]
                if peak and not (high < peak() or low > peak()):
                    points.append(peak())
                errors = [(in_balls(x) - float(mid[index])).abs_upper() for x in points]
                if not all(error < 1 / SMALLEST for error in errors):
                    raise Uncertifiable(
                        "a power, logarithm or exponential of a constant is infinite or beyond "
                        "floats, for data within the rounding"
                    )
                radius[index] = max(0 if e == 0 else max(float(e), SMALLEST) for e in errors)
        return Ball(mid, UPWARDS * radius)


def joined(join: Callable[[list[Any]], Any], parts: list[Ball]) -> Ball:
    """Returns the balls side by side, by a function such as `np.hstack`."""
    is_exact = all(part.radius is None for part in parts)
    radius = None if is_exact else join([part.radii for part in parts])
    return Ball(join([part.mid for part in parts]), radius)


def _exactly(fraction: Fraction) -> Any:
    from flint import arb, fmpq

    return arb(fmpq(fraction.numerator, fraction.denominator))


def _by_parts(function: Callable[[Any], Any], array: Any) -> Any:
    """Applies a function that keeps 0 at 0 to the real and the imaginary parts."""
    if sp.issparse(array):
        array = sp.csr_array(array)
        parts = _by_parts(function, array.data), array.indices.copy(), array.indptr.copy()
        return sp.csr_array(parts, array.shape)
    if np.iscomplexobj(array):
        return function(array.real) + 1j * function(array.imag)
    return np.asarray(function(array))


def _magnitude(array: Any) -> Any:
    """Returns the absolute real and imaginary parts, with nonzero ones raised to SMALLEST."""
    return _by_parts(lambda part: np.where(part == 0, 0, np.maximum(np.abs(part), SMALLEST)), array)


def _bound(multiply: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Given bounds on the real and imaginary parts of two factors, returns their product's."""
    if not (np.iscomplexobj(a) and np.iscomplexobj(b)):
        return multiply(a, b)
    (p, q), (r, s) = _real_and_imaginary(a), _real_and_imaginary(b)
    return multiply(p, r) + multiply(q, s) + 1j * (multiply(p, s) + multiply(q, r))


def _times_by_parts(a: Any, b: Any) -> Any:
    if not np.iscomplexobj(b):
        return a * b
    (p, q), (r, s) = _real_and_imaginary(a), _real_and_imaginary(b)
    return p * r + 1j * (q * s)


def _real_and_imaginary(array: Any) -> list[Any]:
    parts = [array.real.copy(), array.imag.copy()]
    for part in filter(sp.issparse, parts):
        part.eliminate_zeros()
    return parts


def _has_only_powers_of_two(array: Any) -> bool:
    """Returns whether products with its numbers are exact, as those with 0, ±1 and ½ are."""
    numbers = array.data if sp.issparse(array) else np.ravel(array)
    parts = np.abs(np.append(numbers.real, numbers.imag))
    return bool(((parts == 0) | ((np.frexp(parts)[0] == 0.5) & (parts > SMALLEST))).all())
