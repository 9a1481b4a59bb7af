"""The entropies of a key, given a map G from states and a pinching Z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..errors import ModelError
from ..linear.affine import Affine, Array, largest
from ..linear.constants import ROUNDING_ALLOWANCE, as_matrix, require_square
from ..linear.enclosure import Ball, is_enclosing, joined
from ..linear.hermitian import EPSILON, adjoint, psd_eigenpairs, recomposed
from ..linear.matrix_functions import Eigenpairs, nearest_isometry
from ..options import Keywords
from ..quadrature.function import LOG, deformed_log
from .base import ONE, Builder, Call, Function, Shape
from .entropies import RelativeEntropy
from .renyi import checked_order

# Up to this many coefficients G(X) is written out, which rounds each of them on its own.
LARGEST_PLAIN_MAP = 100_000
# Up to this condition of K* K, a certificate too narrows G(X) to the range of its operators K.
WELL_CONDITIONED = 1e4


def quantum_key_entr(
    X: Any, kraus: Sequence[Any], pinching: Sequence[Any], **options: Unpack[Keywords]
) -> Call:
    """The entropy of a key, D(G(X)‖Z(G(X))). Convex.

    Parameters
    ----------
    X : matrix
        Hermitian and PSD.
    kraus : list of constant matrices
        The K in G(X) = Σ K X K*.
    pinching : list of constant matrices
        The projectors P in Z(σ) = Σ P σ P.

    Examples
    --------
    >>> plus = np.full((2, 2), 0.5)
    >>> bits = [np.diag([1, 0]), np.diag([0, 1])]
    >>> value = pq.quantum_key_entr(plus, [np.eye(2)], bits)
    >>> np.round(value, 4).tolist()
    0.6931
    """
    function = KeyEntropy(_operators("kraus", kraus), _operators("pinching", pinching))
    return Call.of(function, X, options=options)


def renyi_key_entr(
    X: Any,
    kraus: Sequence[Any],
    pinching: Sequence[Any],
    alpha: float,
    **options: Unpack[Keywords],
) -> Call:
    """The Rényi entropy of a key, −log θ / (α − 1). Convex.

    Here σ = G(X) and θ = tr Z(σ^(1/α))^α + 1 − tr σ.

    Parameters
    ----------
    X : matrix
        Hermitian and PSD.
    kraus : list of constant matrices
        The K in G(X) = Σ K X K*.
    pinching : list of constant matrices
        The projectors P in Z(σ) = Σ P σ P.
    alpha : number
        In (1, 2].

    Examples
    --------
    >>> plus = np.full((2, 2), 0.5)
    >>> bits = [np.diag([1, 0]), np.diag([0, 1])]
    >>> value = pq.renyi_key_entr(plus, [np.eye(2)], bits, 1.5)
    >>> np.round(value, 4).tolist()
    0.6931
    """
    order = checked_order(alpha, 1, "quantum_key_entr")
    function = RenyiKeyEntropy(_operators("kraus", kraus), _operators("pinching", pinching), order)
    return Call.of(function, X, options=options)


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

    def inner_spectrum(self, low: float, high: float, size: int) -> tuple[float, float] | None:
        # Both maps keep the order of low · I <= X <= high · I.
        gains = np.append(*(psd_eigenpairs(A)[0] for A in self._images(np.eye(math.isqrt(size)))))
        gains = gains[gains > 0] if gains.any() else np.ones(1)
        return low * gains.min(), high * gains.max()

    def value(self, *arguments: Array) -> float:
        return RelativeEntropy(self.name).value(*self._images(*arguments))

    def enclosure(self, *arguments: Ball) -> Ball:
        image = through(list(map(Ball.given, self.kraus)), Affine.of(arguments[0]))
        pinched = through(list(map(Ball.given, self.pinching)), image)
        return RelativeEntropy(self.name).enclosure(image.ball, pinched.ball)

    def _images(self, X: Array) -> tuple[Array, Array]:
        image = np.sum([K @ X @ adjoint(K) for K in self.kraus], axis=0)
        return image, np.sum([Z @ image @ adjoint(Z) for Z in self.pinching], axis=0)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        build.require_psd(X)
        kraus = [Ball.given(K) for K in self.kraus]
        pinched = [Ball.given(Z) @ K for Z in self.pinching for K in kraus]
        used = _used_rows(kraus + pinched)
        used[0] |= not used.any()
        isometry, kraus = _narrowed([K[used] for K in kraus])
        top, bottom = through([K[used] for K in pinched], X), through(kraus, X)
        return -build.cone("quasi", LOG, top, bottom, isometry)


@dataclass(frozen=True, eq=False)
class RenyiKeyEntropy(KeyEntropy):
    """With t = 1 − 1/α and Tsallis's D_t, (1 − θ) / (α − 1) is the least over W = Z(W) ⪰ 0 of

    D_t(σ‖W) + tr W − tr σ. The best W is Z(σ^(1/α))^α.
    """

    alpha: Fraction
    name = "renyi_key_entr"

    def check(self, shapes: Sequence[Shape]) -> None:
        super().check(shapes)
        for i, Z in enumerate(self.pinching):
            faults = [Z - adjoint(Z) @ Z, *(Z @ other for other in self.pinching[:i])]
            if max(map(largest, faults)) > ROUNDING_ALLOWANCE:
                raise ModelError(
                    f"pinching must be projectors on orthogonal spaces, and pinching[{i}] is not"
                )

    def notation(self, names: Sequence[str]) -> str:
        return f"H_{float(self.alpha):.10g}(key | E)_{{{names[0]}}}"

    def inner_spectrum(self, low: float, high: float, size: int) -> None:
        return None

    def value(self, *arguments: Array) -> float:
        sigma, delta = self._images(*arguments)[0], float(self.alpha - 1)
        W, tsallis = self._best(sigma), RelativeEntropy(self.name, 1 - 1 / self.alpha)
        loss = delta * (tsallis.value(sigma, W) + np.trace(W - sigma).real)
        return -math.log1p(-loss) / delta if loss < 1 else math.inf

    def enclosure(self, *arguments: Ball) -> Ball:
        sigma = through(list(map(Ball.given, self.kraus)), Affine.of(arguments[0]))
        root = Eigenpairs.of(sigma.ball).matrix(lambda x: x.power(1 / self.alpha))
        pinched = through(list(map(Ball.given, self.pinching)), Affine.of(root))
        gained = Eigenpairs.of(pinched.ball).values.power(self.alpha).sum() - sigma.trace.ball.sum()
        return gained.log1p() / (1 - self.alpha)

    def _best(self, sigma: Array) -> Array:
        values, vectors = psd_eigenpairs(sigma)
        root = recomposed(values ** float(1 / self.alpha), vectors)
        values, vectors = psd_eigenpairs(np.sum([Z @ root @ Z for Z in self.pinching], axis=0))
        return recomposed(values ** float(self.alpha), vectors)

    def gain(self, *arguments: Array) -> float:
        return float(np.exp(float(self.alpha - 1) * self.value(*arguments)))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,), delta, t = arguments, self.alpha - 1, 1 - 1 / self.alpha
        build.require_psd(X)
        given = [Ball.given(K) for K in self.kraus]
        if not (used := _used_rows(given)).any():
            return Affine.of(0.0)
        isometry, kraus = _narrowed([K[used] for K in given])
        sigma, (ranges, misfit) = through(kraus, X), self._ranges(build)
        # A misfit c of the pinching, as a map, changes θ by at most 3c tr σ.
        gained = (1 + Ball.error(3 * misfit) / delta) * sigma.trace
        if (spanned := joined(np.hstack, ranges)).shape[1] < len(used):
            # W vanishes where no projector reaches.
            for K in given:
                missed = K - spanned @ (spanned.adjoint @ K)
                gained -= 1 / t * X.inner(missed.adjoint @ missed)
        whole = joined(np.hstack, given)
        if bases := [V for basis in ranges if (V := _reached(basis, whole)).mid.size]:
            K = joined(np.hstack, bases)[used]
            K = K if isometry is None else isometry @ K
            is_plain = K.shape[0] == K.shape[1] and not (K - np.eye(K.shape[0])).sizes.any()
            is_complex = sigma.is_complex or np.iscomplexobj(K.mid)
            W = self._pinched(build, [V.mid for V in bases], is_complex)
            gained += build.cone("quasi", deformed_log(t), W, sigma, None if is_plain else K)
            gained -= W.trace
        return -build.narrow_log(ONE + delta * build.below(gained), delta)

    def _ranges(self, build: Builder) -> tuple[list[Ball], float]:
        """Returns orthonormal bases of the projectors' ranges, and a bound on the misfit.

        The misfit is the norm of the difference between Z and the pinching on those ranges.
        """
        pairs = map(psd_eigenpairs, self.pinching)
        ranges = [Ball(vectors[:, values > 0.5]) for values, vectors in pairs]
        spanned = joined(np.hstack, ranges)
        if is_enclosing() and (spanned.adjoint @ spanned - np.eye(spanned.shape[1])).sizes.any():
            spanned, ends = nearest_isometry(spanned), np.cumsum([V.shape[1] for V in ranges])
            ranges = [
                spanned[:, end - V.shape[1] : end] for V, end in zip(ranges, ends, strict=True)
            ]
        given = map(Ball.given, self.pinching)
        gaps = [(V @ V.adjoint - Z).norm for V, Z in zip(ranges, given, strict=True)]
        misfit = sum(gap * (2 + gap) for gap in gaps)
        if misfit > 100 * spanned.shape[0] * EPSILON:
            build.model.assume_in_a_solve(
                f"The pinching in {build.use.label} is moved by {max(gaps):.0e}, to make it one of "
                "orthogonal projectors."
            )
        return ranges, misfit

    def _pinched(self, build: Builder, bases: list[Array], is_complex: bool) -> Affine:
        """W in these bases, side by side."""
        each_row = np.eye(sum(V.shape[1] for V in bases))
        places = np.split(each_row, np.cumsum([V.shape[1] for V in bases[:-1]], dtype=int))
        W = Affine.of(0 * each_row)
        for V, place in zip(bases, places, strict=True):

            def best(X: Array, V: Array = V) -> Array:
                return np.asarray(adjoint(V) @ self._best(self._images(X)[0]) @ V)

            W += build.helper((len(place),) * 2, best, is_complex).between(place.T, place)
        return W


def _used_rows(operators: list[Ball]) -> Array:
    return np.asarray(joined(np.hstack, operators).sizes.any(axis=1))


def _reached(basis: Ball, matrix: Ball) -> Ball:
    """Returns orthonormal columns within the basis's span, for what the matrix reaches there.

    Too many would only be slower, so a certificate leaves out just those that are exactly missed.
    """
    basis = basis[:, (basis.adjoint @ matrix).sizes.any(axis=1)]
    if is_enclosing():
        return basis
    left, singular, _ = np.linalg.svd((basis.adjoint @ matrix).mid, full_matrices=False)
    rank = np.count_nonzero(singular > matrix.shape[0] * EPSILON * largest(matrix.mid))
    return basis if rank == basis.shape[1] else basis @ left[:, :rank]


def _narrowed(kraus: list[Ball]) -> tuple[Ball | None, list[Ball]]:
    """Returns Q* and each R, with K = Q R and Q* Q = I, if G(X) is large but of low rank."""
    whole, order = joined(np.hstack, kraus), kraus[0].shape[1]
    is_small = max(np.count_nonzero(K.mid) for K in kraus) ** 2 <= LARGEST_PLAIN_MAP
    if whole.shape[1] >= whole.shape[0] or is_small:
        return None, kraus
    if is_enclosing():
        gram = Eigenpairs.of(whole.adjoint @ whole)
        if gram.values.mid.max() > WELL_CONDITIONED * gram.values.mid.min():
            return None, kraus
        Q, R = whole @ gram.factor(Fraction(-1)), gram.factor().adjoint
    else:
        Q, R = map(Ball, np.linalg.qr(whole.mid))
        R.mid[np.abs(R.mid) <= 4 * EPSILON * np.abs(R.mid).max(axis=0)] = 0
    return Q.adjoint, [R[:, first : first + order] for first in range(0, R.shape[1], order)]


def through(operators: Sequence[Ball], X: Affine) -> Affine:
    """Returns Σ K X K*."""
    first, *others = (X.between(K, K.adjoint) for K in operators)
    return sum(others, first)


def _operators(name: str, given: Any) -> tuple[Array, ...]:
    is_list = isinstance(given, Sequence) or getattr(given, "ndim", 0) == 3
    if not is_list or isinstance(given, str) or len(given) == 0:
        raise ModelError(f"{name} must be a list of one or more matrices")
    operators = tuple(as_matrix(f"{name}[{i}]", operator) for i, operator in enumerate(given))
    if len({operator.shape for operator in operators}) > 1:
        raise ModelError(f"the operators in {name} must all have the same shape")
    return operators
