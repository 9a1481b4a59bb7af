"""The entropies of a key, given a map G from states and a pinching Z."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..errors import ModelError
from ..linear.affine import Affine, Array, largest
from ..linear.constants import ROUNDING_ALLOWANCE, as_operators, require_square
from ..linear.enclosure import Ball, is_enclosing, joined
from ..linear.hermitian import EPSILON, adjoint, psd_eigenpairs, recomposed
from ..linear.matrix_functions import Eigenpairs, nearest_isometry
from ..options import Keywords
from ..quadrature.function import LOG, deformed_log
from .base import ONE, Builder, Call, Function, Shape
from .entropies import RelativeEntropy
from .renyi import checked_order

# Up to this many coefficients G(X) is written out in full, and not compressed to its range.
LARGEST_PLAIN_MAP = 100_000
# A certificate compresses G(X) only up to this condition number of K* K, for its Kraus operators K.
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
    function = KeyEntropy(as_operators("kraus", kraus), as_operators("pinching", pinching))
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
    function = RenyiKeyEntropy(
        as_operators("kraus", kraus), as_operators("pinching", pinching), order
    )
    return Call.of(function, X, options=options)


def renyi_key_theta(
    X: Any,
    kraus: Sequence[Any],
    pinching: Sequence[Any],
    alpha: float,
    **options: Unpack[Keywords],
) -> Call:
    """The θ = tr Z(σ^(1/α))^α + 1 − tr σ of `renyi_key_entr`, with σ = G(X). Concave.

    `rel_entr` takes it as y, for finite-size key rates in which the weight of log θ varies.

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
    >>> value = pq.renyi_key_theta(plus, [np.eye(2)], bits, 1.5)
    >>> np.round(value, 4).tolist()
    0.7071
    """
    order = checked_order(alpha, 1, "the constant 1")
    function = KeyTheta(as_operators("kraus", kraus), as_operators("pinching", pinching), order)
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
        # Both maps are positive, so they preserve low · I <= X <= high · I.
        factors = np.append(*(psd_eigenpairs(A)[0] for A in self._images(np.eye(math.isqrt(size)))))
        factors = factors[factors > 0] if factors.any() else np.ones(1)
        return low * factors.min(), high * factors.max()

    def value(self, *arguments: Array) -> float:
        return RelativeEntropy(self.name).value(*self._images(*arguments))

    def enclosure(self, *arguments: Ball) -> Ball:
        image = through(list(map(Ball.given, self.kraus)), Affine.of(arguments[0]))
        pinched = through(list(map(Ball.given, self.pinching)), image)
        return RelativeEntropy(self.name).enclosure(image.ball, pinched.ball)

    def _images(self, X: Array) -> tuple[Array, Array]:
        """Returns G(X) and Z(G(X))."""
        image = np.sum([K @ X @ adjoint(K) for K in self.kraus], axis=0)
        return image, np.sum([Z @ image @ adjoint(Z) for Z in self.pinching], axis=0)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,) = arguments
        build.require_psd(X)
        kraus = [Ball.given(K) for K in self.kraus]
        pinched = [Ball.given(Z) @ K for Z in self.pinching for K in kraus]
        used = _used_rows(kraus + pinched)
        used[0] |= not used.any()
        isometry, kraus = _compressed([K[used] for K in kraus])
        top, bottom = through([K[used] for K in pinched], X), through(kraus, X)
        return -build.cone("quasi", LOG, top, bottom, isometry)


@dataclass(frozen=True, eq=False)
class KeyTheta(KeyEntropy):
    """The θ of the Rényi key entropy, stated through a variational formula.

    With t = 1 − 1/α and the Tsallis relative entropy D_t, (1 − θ) / (α − 1) is the minimum of
    D_t(σ‖W) + tr W − tr σ over W = Z(W) ⪰ 0. It is attained at W = Z(σ^(1/α))^α.
    """

    alpha: Fraction
    name = "renyi_key_theta"
    convex = False

    def check(self, shapes: Sequence[Shape]) -> None:
        super().check(shapes)
        for i, Z in enumerate(self.pinching):
            residuals = [Z - adjoint(Z) @ Z, *(Z @ other for other in self.pinching[:i])]
            if max(map(largest, residuals)) > ROUNDING_ALLOWANCE:
                raise ModelError(
                    f"pinching must be projectors on orthogonal spaces, and pinching[{i}] is not"
                )

    def notation(self, names: Sequence[str]) -> str:
        return f"θ_{float(self.alpha):.10g}(key | E)_{{{names[0]}}}"

    def inner_spectrum(self, low: float, high: float, size: int) -> None:
        return None

    def value(self, *arguments: Array) -> float:
        return 1 + self._less_one(*arguments)

    def enclosure(self, *arguments: Ball) -> Ball:
        return self._less_one_in_balls(*arguments) + 1

    def _less_one(self, X: Array) -> float:
        """Returns θ − 1, which keeps its digits as α nears 1."""
        sigma = self._images(X)[0]
        W, tsallis = self._optimal_W(sigma), RelativeEntropy(self.name, 1 - 1 / self.alpha)
        return float(1 - self.alpha) * float(tsallis.value(sigma, W) + np.trace(W - sigma).real)

    def _less_one_in_balls(self, X: Ball) -> Ball:
        sigma = through(list(map(Ball.given, self.kraus)), Affine.of(X))
        root = Eigenpairs.of(sigma.ball).matrix(lambda x: x.power(1 / self.alpha))
        pinched = through(list(map(Ball.given, self.pinching)), Affine.of(root))
        return Eigenpairs.of(pinched.ball).values.power(self.alpha).sum() - sigma.trace.ball.sum()

    def _optimal_W(self, sigma: Array) -> Array:
        """Returns Z(σ^(1/α))^α."""
        values, vectors = psd_eigenpairs(sigma)
        root = recomposed(values ** float(1 / self.alpha), vectors)
        values, vectors = psd_eigenpairs(np.sum([Z @ root @ Z for Z in self.pinching], axis=0))
        return recomposed(values ** float(self.alpha), vectors)

    def gain(self, *arguments: Array) -> float:
        return float(self.alpha - 1)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        return ONE + (self.alpha - 1) * self._excess(build, *arguments)

    def _excess(self, build: Builder, X: Affine) -> Affine:
        """Returns an expression that is at most (θ − 1) / (α − 1)."""
        delta, t = self.alpha - 1, 1 - 1 / self.alpha
        build.require_psd(X)
        given = [Ball.given(K) for K in self.kraus]
        if not (used := _used_rows(given)).any():
            return Affine.of(0.0)
        isometry, kraus = _compressed([K[used] for K in given])
        sigma, (ranges, misfit) = through(kraus, X), self._ranges(build)
        # A misfit c of the pinching, as a map, changes θ by at most 3c tr σ.
        excess = (1 + Ball.error(3 * misfit) / delta) * sigma.trace
        if (spanned := joined(np.hstack, ranges)).shape[1] < len(used):
            # W is 0 outside the ranges of the projectors.
            for K in given:
                missed = K - spanned @ (spanned.adjoint @ K)
                excess -= 1 / t * X.inner(missed.adjoint @ missed)
        whole = joined(np.hstack, given)
        if bases := [V for basis in ranges if (V := _restricted_basis(basis, whole)).mid.size]:
            K = joined(np.hstack, bases)[used]
            K = K if isometry is None else isometry @ K
            is_plain = K.shape[0] == K.shape[1] and not (K - np.eye(K.shape[0])).sizes.any()
            is_complex = sigma.is_complex or np.iscomplexobj(K.mid)
            W = self._block_diagonal_W(build, [V.mid for V in bases], is_complex)
            excess += build.cone("quasi", deformed_log(t), W, sigma, None if is_plain else K)
            excess -= W.trace
        return excess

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
        distances = [(V @ V.adjoint - Z).norm for V, Z in zip(ranges, given, strict=True)]
        misfit = sum(distance * (2 + distance) for distance in distances)
        if misfit > 100 * spanned.shape[0] * EPSILON:
            build.model.assume_in_a_solve(
                f"The pinching in {build.use.label} is moved by {max(distances):.0e}, to make it "
                "one of orthogonal projectors."
            )
        return ranges, misfit

    def _block_diagonal_W(self, build: Builder, bases: list[Array], is_complex: bool) -> Affine:
        """Returns the variable W, with one diagonal block in the coordinates of each basis."""
        each_row = np.eye(sum(V.shape[1] for V in bases))
        places = np.split(each_row, np.cumsum([V.shape[1] for V in bases[:-1]], dtype=int))
        W = Affine.of(0 * each_row)
        for V, place in zip(bases, places, strict=True):

            def best(X: Array, V: Array = V) -> Array:
                return np.asarray(adjoint(V) @ self._optimal_W(self._images(X)[0]) @ V)

            W += build.helper((len(place),) * 2, best, is_complex).between(place.T, place)
        return W


class RenyiKeyEntropy(KeyTheta):
    """The Rényi key entropy, −log θ / (α − 1)."""

    name = "renyi_key_entr"
    convex = True

    def notation(self, names: Sequence[str]) -> str:
        return f"H_{float(self.alpha):.10g}(key | E)_{{{names[0]}}}"

    def value(self, *arguments: Array) -> float:
        less_one = self._less_one(*arguments)
        return math.log1p(less_one) / float(1 - self.alpha) if less_one > -1 else math.inf

    def enclosure(self, *arguments: Ball) -> Ball:
        return self._less_one_in_balls(*arguments).log1p() / (1 - self.alpha)

    def gain(self, *arguments: Array) -> float:
        return float(np.exp(float(self.alpha - 1) * self.value(*arguments)))

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        excess, delta = self._excess(build, *arguments), self.alpha - 1
        if not (excess.magnitude or excess.radius):
            return excess
        return -build.narrow_log(ONE + delta * build.below(excess), delta)


def _used_rows(operators: list[Ball]) -> Array:
    """Returns a mask of the rows that are nonzero in some operator."""
    return np.asarray(joined(np.hstack, operators).sizes.any(axis=1))


def _restricted_basis(basis: Ball, matrix: Ball) -> Ball:
    """Returns an orthonormal basis for the projection of the matrix's range on the basis's span.

    Extra columns only cost time, so a certificate drops just those that are exactly orthogonal to
    the matrix.
    """
    basis = basis[:, (basis.adjoint @ matrix).sizes.any(axis=1)]
    if is_enclosing():
        return basis
    left, singular, _ = np.linalg.svd((basis.adjoint @ matrix).mid, full_matrices=False)
    rank = np.count_nonzero(singular > matrix.shape[0] * EPSILON * largest(matrix.mid))
    return basis if rank == basis.shape[1] else basis @ left[:, :rank]


def _compressed(kraus: list[Ball]) -> tuple[Ball | None, list[Ball]]:
    """Returns Q* and each R, with K = Q R and Q* Q = I, if G(X) is large but of low rank.

    Otherwise it returns None and the operators as they are.
    """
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
