"""Von Neumann and Tsallis entropies, and the relative entropies built on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..linear.affine import Affine, Array
from ..linear.constants import as_exponent
from ..linear.enclosure import Ball
from ..linear.hermitian import psd_eigenpairs
from ..linear.matrix_functions import Eigenpairs
from ..linear.subsystems import checked_dims, checked_sys, partial_trace, subsystems
from ..model.spectral import quasi_spectrum
from ..options import Keywords
from ..quadrature.function import LOG, as_fraction, deformed_log
from .base import Builder, Call, Function, Shape, identity_like


def quantum_entr(X: Any, **options: Unpack[Keywords]) -> Call:
    """The von Neumann entropy S(X) = −tr X log X. Concave.

    Parameters
    ----------
    X : matrix
        Hermitian and PSD.

    Examples
    --------
    >>> value = pq.quantum_entr(np.eye(2) / 2)
    >>> np.round(value, 4).tolist()
    0.6931
    """
    return Call.of(Entropy("quantum_entr"), X, options=options)


def tsallis_entr(X: Any, t: float, **options: Unpack[Keywords]) -> Call:
    """The Tsallis entropy (tr X^(1−t) − tr X) / t, which is S(X) at t = 0. Concave.

    Parameters
    ----------
    X : matrix
        Hermitian and PSD.
    t : number
        From 0 to 1.

    Examples
    --------
    >>> value = pq.tsallis_entr(np.eye(4) / 4, 0.5)
    >>> np.round(value, 4).tolist()
    2.0
    """
    return Call.of(Entropy("tsallis_entr", as_exponent("t", t, 0, 1)), X, options=options)


def quantum_rel_entr(X: Any, Y: Any, **options: Unpack[Keywords]) -> Call:
    """The relative entropy D(X‖Y) = tr X (log X − log Y). Jointly convex.

    It is +inf unless the support of Y contains that of X.

    Parameters
    ----------
    X, Y : matrices
        Hermitian and PSD, of one order.

    Examples
    --------
    >>> value = pq.quantum_rel_entr(np.diag([1, 0]), np.eye(2) / 2)
    >>> np.round(value, 4).tolist()
    0.6931
    """
    return Call.of(RelativeEntropy("quantum_rel_entr"), X, Y, options=options)


def tsallis_rel_entr(X: Any, Y: Any, t: float, **options: Unpack[Keywords]) -> Call:
    """The Tsallis relative entropy (tr X − tr X^(1−t) Y^t) / t. Jointly convex.

    It is D(X‖Y) at t = 0.

    Parameters
    ----------
    X, Y : matrices
        Hermitian and PSD, of one order.
    t : number
        From 0 to 1.

    Examples
    --------
    >>> value = pq.tsallis_rel_entr(np.diag([1, 0]), np.eye(2) / 4, 0.5)
    >>> np.round(value, 4).tolist()
    1.0
    """
    function = RelativeEntropy("tsallis_rel_entr", as_exponent("t", t, 0, 1))
    return Call.of(function, X, Y, options=options)


def quantum_cond_entr(
    X: Any, dims: int | Sequence[int] = 2, sys: int | Sequence[int] = 0, **options: Unpack[Keywords]
) -> Call:
    """The conditional entropy S(X) − S(tr_sys X). Concave.

    Parameters
    ----------
    X : matrix
        Hermitian and PSD.
    dims : integer, or list of integers
        The dimension of every subsystem, or of each.
    sys : integer, or list of integers
        The subsystems that are traced out, counted from 0; −1 is the last.

    Examples
    --------
    >>> value = pq.quantum_cond_entr(np.eye(6) / 6, (2, 3), 1)
    >>> np.round(value, 4).tolist()
    1.0986
    """
    return Call.of(ConditionalEntropy(checked_dims(dims), checked_sys(sys)), X, options=options)


@dataclass(frozen=True)
class Entropy(Function):
    """The Tsallis entropy with parameter t, which is von Neumann's at t = 0."""

    name: str
    t: Fraction = Fraction(0)
    convex = False

    @property
    def is_affine(self) -> bool:  # type: ignore[override]
        return self.t == 1

    def notation(self, names: Sequence[str]) -> str:
        return f"S{_subscript(self.t)}({names[0]})"

    def value(self, *arguments: Array) -> float:
        eigenvalues = psd_eigenpairs(*arguments)[0]
        terms = deformed_log(self.t).perspective(np.ones(len(eigenvalues)), eigenvalues)
        return float(terms.sum())

    def enclosure(self, *arguments: Ball) -> Ball:
        (X,) = arguments
        if self.t == 1:
            return X.shape[0] - X.rearranged(np.diagonal).sum()
        return Eigenpairs.of(X).values.entropy(self.t).sum()

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        return build.cone("trace", deformed_log(self.t), identity_like(X), X)


@dataclass(frozen=True)
class RelativeEntropy(Function):
    """The Tsallis relative entropy with parameter t, which is D(X‖Y) at t = 0."""

    name: str
    t: Fraction = Fraction(0)
    parameters = ("X", "Y")
    convex = True
    trends = (0, -1)

    @property
    def is_affine(self) -> bool:  # type: ignore[override]
        return self.t == 1

    def notation(self, names: Sequence[str]) -> str:
        return f"D{_subscript(self.t)}({names[0]}‖{names[1]})"

    def value(self, *arguments: Array) -> float:
        X, Y = arguments
        return 0.0 - quasi_spectrum(Y, X).total(deformed_log(self.t))

    def enclosure(self, *arguments: Ball) -> Ball:
        X, Y = arguments
        if self.t == 1:
            return (X - Y).rearranged(np.diagonal).sum()
        weight = Eigenpairs.of(X).matrix(lambda x: x.power(1 - self.t))
        cross = Eigenpairs.of(Y).trace_with(weight, deformed_log(self.t).enclosure)
        return -cross - Entropy(self.name, self.t).enclosure(X)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        X, Y = arguments
        return -build.cone("quasi", deformed_log(self.t), Y, X)


@dataclass(frozen=True)
class ConditionalEntropy(Function):
    dims: int | tuple[int, ...]
    sys: tuple[int, ...]
    name = "quantum_cond_entr"
    convex = False

    def check(self, shapes: Sequence[Shape]) -> None:
        subsystems(shapes[0][0], self.dims, self.sys)

    def notation(self, names: Sequence[str]) -> str:
        return f"S({', '.join(map(str, self.sys))} | rest)_{{{names[0]}}}"

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float]:
        dims, sys = subsystems(math.isqrt(size), self.dims, self.sys)
        return low, high * math.prod(dims[index] for index in sys)

    def value(self, *arguments: Array) -> float:
        (X,) = arguments
        reduced = partial_trace(*subsystems(len(X), self.dims, self.sys)) @ X.ravel()
        entropy = Entropy(self.name).value
        return entropy(X) - entropy(reduced.reshape(round(len(reduced) ** 0.5), -1))

    def enclosure(self, *arguments: Ball) -> Ball:
        (X,), entropy = arguments, Entropy(self.name).enclosure
        trace = partial_trace(*subsystems(X.shape[0], self.dims, self.sys))
        reduced = Affine.of(X).mapped(trace, (math.isqrt(trace.shape[0]),) * 2)
        return entropy(X) - entropy(reduced.ball)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        # It is −D(X ‖ I ⊗ tr_sys X).
        trace = partial_trace(*subsystems(X.order, self.dims, self.sys))
        return build.cone("quasi", LOG, X.mapped(trace.T @ trace, X.shape), X)


def _subscript(t: Fraction) -> str:
    return f"_{as_fraction(float(t))}" if t else ""
