"""Von Neumann and Tsallis entropies, and the relative entropies built on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..errors import ModelError
from ..linear.affine import Affine, Array
from ..linear.constants import as_matrix, as_number, require_square
from ..linear.hermitian import EPSILON, adjoint, psd_eigenpairs
from ..linear.subsystems import checked_subsystems, partial_trace, require_order
from ..model.spectral import quasi_spectrum
from ..options import Keywords
from ..quadrature.function import LOG, as_fraction, deformed_log
from .base import Builder, Call, Function, Shape, identity_like

# Up to this many coefficients G(X) is written out, which rounds each of them on its own.
LARGEST_PLAIN_MAP = 100_000


def quantum_entr(X: Any, **options: Unpack[Keywords]) -> Call:
    """S(X) = −tr X log X. Concave."""
    return Call.of(Entropy("quantum_entr"), X, options=options)


def tsallis_entr(X: Any, t: float, **options: Unpack[Keywords]) -> Call:
    """(tr X^(1−t) − tr X) / t for t in [0, 1], which is S(X) at t = 0. Concave."""
    return Call.of(
        Entropy("tsallis_entr", as_fraction(as_number("t", t, 0, 1))), X, options=options
    )


def quantum_rel_entr(X: Any, Y: Any, **options: Unpack[Keywords]) -> Call:
    """D(X‖Y) = tr X (log X − log Y), and +inf unless Y's support holds X's. Jointly convex."""
    return Call.of(RelativeEntropy("quantum_rel_entr"), X, Y, options=options)


def tsallis_rel_entr(X: Any, Y: Any, t: float, **options: Unpack[Keywords]) -> Call:
    """(tr X − tr X^(1−t) Y^t) / t for t in [0, 1], which is D(X‖Y) at t = 0. Jointly convex."""
    function = RelativeEntropy("tsallis_rel_entr", as_fraction(as_number("t", t, 0, 1)))
    return Call.of(function, X, Y, options=options)


def quantum_cond_entr(
    X: Any, dims: Sequence[int], sys: int | Sequence[int] = 0, **options: Unpack[Keywords]
) -> Call:
    """S(X) − S(tr_sys X), for subsystems of dimensions `dims` counted from 0. Concave."""
    return Call.of(ConditionalEntropy(*checked_subsystems(dims, sys)), X, options=options)


def quantum_key_entr(
    X: Any, kraus: Sequence[Any], pinching: Sequence[Any], **options: Unpack[Keywords]
) -> Call:
    """D(G(X)‖Z(G(X))), where G and Z have the Kraus operators `kraus` and `pinching`. Convex."""
    function = KeyEntropy(_operators("kraus", kraus), _operators("pinching", pinching))
    return Call.of(function, X, options=options)


@dataclass(frozen=True)
class Entropy(Function):
    name: str
    t: Fraction = Fraction(0)
    convex = False

    def notation(self, names: Sequence[str]) -> str:
        return f"S{f'_{self.t}' if self.t else ''}({names[0]})"

    def value(self, *arguments: Array) -> float:
        eigenvalues = psd_eigenpairs(*arguments)[0]
        terms = deformed_log(self.t).perspective(np.ones(len(eigenvalues)), eigenvalues)
        return float(terms.sum())

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        return build.cone("trace", deformed_log(self.t), identity_like(X), X)


@dataclass(frozen=True)
class RelativeEntropy(Function):
    name: str
    t: Fraction = Fraction(0)
    parameters = ("X", "Y")
    convex = True

    def notation(self, names: Sequence[str]) -> str:
        return f"D{f'_{self.t}' if self.t else ''}({names[0]}‖{names[1]})"

    def value(self, *arguments: Array) -> float:
        X, Y = arguments
        return 0.0 - quasi_spectrum(Y, X).total(deformed_log(self.t))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        X, Y = arguments
        if self.t == 1:
            build.require_psd(X, Y)
            return X.trace - Y.trace
        return -build.cone("quasi", deformed_log(self.t), Y, X)


@dataclass(frozen=True)
class ConditionalEntropy(Function):
    dims: tuple[int, ...]
    sys: tuple[int, ...]
    name = "quantum_cond_entr"
    convex = False

    def check(self, shapes: Sequence[Shape]) -> None:
        require_order(shapes[0][0], self.dims)

    def notation(self, names: Sequence[str]) -> str:
        return f"S({', '.join(map(str, self.sys))} | rest)_{{{names[0]}}}"

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float]:
        return low, high * math.prod(self.dims[index] for index in self.sys)

    def value(self, *arguments: Array) -> float:
        (X,) = arguments
        reduced = partial_trace(self.dims, self.sys) @ X.ravel()
        entropy = Entropy(self.name).value
        return entropy(X) - entropy(reduced.reshape(round(len(reduced) ** 0.5), -1))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        # It is −D(X ‖ I ⊗ tr_sys X).
        trace = partial_trace(self.dims, self.sys)
        return build.cone("quasi", LOG, X.mapped(trace.T @ trace, X.shape), X)


@dataclass(frozen=True, eq=False)
class KeyEntropy(Function):
    kraus: tuple[Array, ...]
    pinching: tuple[Array, ...]
    name = "quantum_key_entr"
    convex = True

    def check(self, shapes: Sequence[Shape]) -> None:
        rows, columns = self.kraus[0].shape
        if columns != shapes[0][0]:
            raise ModelError(
                f"kraus operators have {columns} columns, but X has order {shapes[0][0]}"
            )
        require_square("each pinching operator", self.pinching[0].shape)
        if self.pinching[0].shape != (rows, rows):
            raise ModelError(f"pinching operators must be {rows}×{rows}, the order of G(X)")

    def notation(self, names: Sequence[str]) -> str:
        return f"D(G({names[0]})‖Z(G({names[0]})))"

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float]:
        # Both maps keep the order of low · I <= X <= high · I.
        gains = np.append(*(psd_eigenpairs(A)[0] for A in self._images(np.eye(math.isqrt(size)))))
        gains = gains[gains > 0] if gains.any() else np.ones(1)
        return low * gains.min(), high * gains.max()

    def value(self, *arguments: Array) -> float:
        return RelativeEntropy(self.name).value(*self._images(*arguments))

    def _images(self, X: Array) -> tuple[Array, Array]:
        image = np.sum([K @ X @ adjoint(K) for K in self.kraus], axis=0)
        return image, np.sum([Z @ image @ adjoint(Z) for Z in self.pinching], axis=0)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        build.require_psd(X)
        kraus = np.array(self.kraus)
        pinched = np.array([Z @ K for Z in self.pinching for K in kraus])
        used = np.asarray(kraus.any(axis=(0, 2)) | pinched.any(axis=(0, 2)))
        used[0] |= not used.any()
        isometry, kraus = _narrowed(kraus[:, used])
        top, bottom = _channel(pinched[:, used], X), _channel(kraus, X)
        return -build.cone("quasi", LOG, top, bottom, isometry)


def _narrowed(kraus: Array) -> tuple[Array | None, Array]:
    """Q* and the R with K = Q R, where G(X) is large and spans few of its dimensions."""
    count, height, order = kraus.shape
    if count * order >= height or max(map(np.count_nonzero, kraus)) ** 2 <= LARGEST_PLAIN_MAP:
        return None, kraus
    Q, R = np.linalg.qr(np.hstack(list(kraus)))
    R[np.abs(R) <= 4 * EPSILON * np.abs(R).max(axis=0)] = 0
    return adjoint(Q), np.array(np.hsplit(R, count))


def _channel(operators: Array, X: Affine) -> Affine:
    first, *others = (X.between(K, adjoint(K)) for K in operators)
    return sum(others, first)


def _operators(name: str, given: Any) -> tuple[Array, ...]:
    is_list = isinstance(given, Sequence) or getattr(given, "ndim", 0) == 3
    if not is_list or isinstance(given, str) or len(given) == 0:
        raise ModelError(f"{name} must be a list of one or more matrices")
    operators = tuple(as_matrix(f"{name}[{i}]", operator) for i, operator in enumerate(given))
    if len({operator.shape for operator in operators}) > 1:
        raise ModelError(f"the operators in {name} must all have the same shape")
    return operators
