"""Entry-by-entry functions, which need only second-order cones (Section 2 of the paper)."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

import numpy as np
import scipy.special

from ..linear.affine import Affine, Array
from ..linear.enclosure import Ball
from ..options import Keywords
from ..quadrature.function import LOG
from .base import ONE, Builder, Call, Function


def entr(x: Any, **options: Unpack[Keywords]) -> Call:
    """The entropy −x log x, entry by entry. Concave.

    Parameters
    ----------
    x : vector or matrix
        Real and nonnegative.

    Examples
    --------
    >>> value = pq.entr([0.5, 0.2])
    >>> np.round(value, 4).tolist()
    [0.3466, 0.3219]
    """
    return Call.of(Entr(), x, options=options)


def rel_entr(x: Any, y: Any, **options: Unpack[Keywords]) -> Call:
    """The relative entropy x log(x / y), entry by entry. Jointly convex.

    Parameters
    ----------
    x, y : vectors or matrices
        Real and nonnegative, of one shape; either may be a scalar.

    Examples
    --------
    >>> value = pq.rel_entr([1, 2], 0.5)
    >>> np.round(value, 4).tolist()
    [0.6931, 2.7726]
    """
    return Call.of(RelEntr(), x, y, options=options)


def log(x: Any, **options: Unpack[Keywords]) -> Call:
    """The natural logarithm log x, entry by entry. Concave.

    Parameters
    ----------
    x : vector or matrix
        Real and nonnegative.

    Examples
    --------
    >>> value = pq.log([2, 3])
    >>> np.round(value, 4).tolist()
    [0.6931, 1.0986]
    """
    return Call.of(Log(), x, options=options)


def exp(x: Any, **options: Unpack[Keywords]) -> Call:
    """The exponential e^x, entry by entry. Convex.

    Parameters
    ----------
    x : vector or matrix
        Real.

    Examples
    --------
    >>> value = pq.exp([0, 1])
    >>> np.round(value, 4).tolist()
    [1.0, 2.7183]
    """
    return Call.of(Exp(), x, options=options)


def log_sum_exp(x: Any, **options: Unpack[Keywords]) -> Call:
    """The function log Σ e^x, summed over all the entries. Convex.

    Parameters
    ----------
    x : vector or matrix
        Real.

    Examples
    --------
    >>> value = pq.log_sum_exp([1, 1])
    >>> np.round(value, 4).tolist()
    1.6931
    """
    return Call.of(LogSumExp(), x, options=options)


@dataclass(frozen=True)
class Entr(Function):
    name = "entr"
    parameters = ("x",)
    takes = "nonnegative"
    output = "entries"
    convex = False

    def value(self, *arguments: Array) -> Any:
        return scipy.special.entr(*arguments)

    def enclosure(self, *arguments: Ball) -> Ball:
        return arguments[0].entropy(Fraction(0))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        return build.cone("entrywise", LOG, ONE, arguments[0])


@dataclass(frozen=True)
class RelEntr(Function):
    name = "rel_entr"
    parameters = ("x", "y")
    takes = "nonnegative"
    output = "entries"
    convex = True
    trends = (0, -1)

    def value(self, *arguments: Array) -> Any:
        return scipy.special.rel_entr(*arguments)

    def enclosure(self, *arguments: Ball) -> Ball:
        x, y = arguments
        # Where x is exactly 0, y may be too.
        return -x.entropy(Fraction(0)) - x * (y + Ball.of(x.sizes == 0)).log()

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        x, y = arguments
        return -build.cone("entrywise", LOG, y, x)


@dataclass(frozen=True)
class Log(Function):
    name = "log"
    parameters = ("x",)
    takes = "nonnegative"
    output = "entries"
    convex = False
    trends = (1,)

    def value(self, *arguments: Array) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(*arguments)

    def enclosure(self, *arguments: Ball) -> Ball:
        return arguments[0].log()

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        return build.cone("entrywise", LOG, arguments[0], ONE)


@dataclass(frozen=True)
class Exp(Function):
    name = "exp"
    parameters = ("x",)
    takes = "real"
    output = "entries"
    convex = True
    trends = (1,)
    is_nonnegative = True

    def value(self, *arguments: Array) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(*arguments)

    def enclosure(self, *arguments: Ball) -> Ball:
        return arguments[0].exp()

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float]:
        return self.value(np.array(low)), self.value(np.array(high))

    def entry_error(self, errors: Array, tops: Array) -> float:
        return float((errors * tops).max())

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (x,) = arguments
        u = build.model.helper(x.shape, lambda point: np.exp(x.at(point)))
        build.model.require("nonneg", build.cone("entrywise", LOG, u, ONE) - x, "log of the bound")
        return u


@dataclass(frozen=True)
class LogSumExp(Function):
    name = "log_sum_exp"
    parameters = ("x",)
    takes = "real"
    convex = True
    trends = (1,)

    def value(self, *arguments: Array) -> float:
        return float(scipy.special.logsumexp(*arguments))

    def enclosure(self, *arguments: Ball) -> Ball:
        x, shift = arguments[0], float(arguments[0].mid.max())
        return (x - shift).exp().sum().log() + shift

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float]:
        return float(np.exp(low - high)) / size, 1.0

    def entry_error(self, errors: Array, tops: Array) -> float:
        return float(errors @ tops)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (x,) = arguments
        # It is at most t exactly when Σ e^(x − t) <= 1.
        t = build.helper((1, 1), self.value)
        shares = Exp().bound(build, x - t.picked(np.zeros(x.size, int), x.shape))
        build.model.require("nonneg", ONE - shares.inner(np.ones(x.shape)), "sum of the shares")
        return t
