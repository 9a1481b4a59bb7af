"""The difference S(P) − S(Q) as one function of P, which is concave if a channel maps P to Q."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linear import channels
from ..linear.affine import Affine, Array, largest
from ..linear.enclosure import Ball, is_enclosing
from ..linear.hermitian import adjoint
from ..linear.matrix_functions import nearest_isometry
from ..linear.subsystems import partial_trace, subsystems
from ..model.model import Model
from ..quadrature.function import LOG
from .base import Builder, Function
from .entropies import ConditionalEntropy, Entropy
from .keys import KeyEntropy, through

# The number of random points at which a guessed channel must map P to Q.
TEST_POINTS = 3
# A channel preserves the trace, so none is sought if the traces differ by more than this fraction.
TRACE_MISMATCH = 1e-9
# For a and b in [0, 1e100], |a log a − b log b| <= 333 |a − b| + e^−100.
ENTROPY_SLOPE, ENTROPY_OFFSET = 333, 1e-43


def entropy_difference(P: Affine, Q: Affine) -> Function | None:
    """Looks for a channel Φ with Φ(P) = Q, and returns None if it finds none.

    Otherwise it returns a concave function of P that equals S(P) − S(Q), or a convex one that
    equals S(Q) − S(P).
    """
    random, width = np.random.default_rng(0), max(P.width, Q.width)

    def samples(count: int) -> tuple[Array, Array]:
        points = random.standard_normal((count, width))
        return np.array([P.at(x) for x in points]), np.array([Q.at(x) for x in points])

    before, after = samples(TEST_POINTS)
    mismatch = largest(np.einsum("sii", before) - np.einsum("sii", after))
    if mismatch > TRACE_MISMATCH * largest(before):
        return None
    if traced := channels.traced_subsystems(before, after):
        return ConditionalEntropy(*traced)
    if projectors := channels.pinching(before, after):
        return KeyEntropy((np.eye(P.order),), tuple(projectors))
    if P.order * Q.order > channels.LARGEST_CHOI:
        return None
    kraus = channels.kraus_operators(*samples(2 * P.size + TEST_POINTS))
    return None if kraus is None else EntropyLoss(kraus)


def misfit(model: Model, function: Function, P: Affine, Q: Affine, label: str) -> Affine:
    """Returns 0, with radii that hold S(Φ(P)) − S(Q), for the Φ of `entropy_difference`.

    The eigenvalues of Φ(P) and Q differ by at most Σ |Φ(P) − Q| in all, by Lidskii's theorem.
    """
    if isinstance(function, EntropyLoss):
        model.assume_in_a_solve(
            f"In {label}, the channel Φ was found numerically. It fits to {channels.MISFIT:.0e}."
        )
    if not is_enclosing():
        return Affine.of(0.0)
    residual = _image(function, P) - Q
    if not (residual.magnitude or residual.radius):
        return Affine.of(0.0)
    model.bounded += (P.trace + Q.trace,)
    model.require("psd", Q, f"the domain of {label}")
    linear, constant = (part.sizes for part in residual.balls())
    sizes = Affine(residual.shape, linear.real + linear.imag, constant.real + constant.imag)
    total = sizes.inner(np.ones(residual.shape)) + Affine.of(Q.order * ENTROPY_OFFSET)
    return Ball.error(ENTROPY_SLOPE) * total


def _image(function: Function, P: Affine) -> Affine:
    """Returns Φ(P)."""
    if isinstance(function, ConditionalEntropy):
        trace = partial_trace(*subsystems(P.order, function.dims, function.sys))
        return P.mapped(trace, (math.isqrt(trace.shape[0]),) * 2)
    if isinstance(function, KeyEntropy):
        return through(list(map(Ball, function.pinching)), P)
    assert isinstance(function, EntropyLoss)
    return through(function.dilation()[1], P)


@dataclass(frozen=True, eq=False)
class EntropyLoss(Function):
    """The function S(X) − S(Φ(X)): the entropy of Φ's environment, conditioned on its output."""

    kraus: Array
    name = "entropy_difference"
    convex = False

    def notation(self, names: Sequence[str]) -> str:
        return f"S({names[0]}) - S(Φ({names[0]}))"

    def inner_spectrum(self, low: float, high: float, size: int) -> None:
        return None

    def value(self, *arguments: Array) -> float:
        (X,), entropy = arguments, Entropy(self.name).value
        return entropy(X) - entropy((self.kraus @ X @ adjoint(self.kraus)).sum(axis=0))

    def dilation(self) -> tuple[Ball, list[Ball]]:
        """Returns the Stinespring isometry V, and the Kraus operators that are its blocks.

        For a certificate, V encloses an exact isometry.
        """
        V, order = Ball(np.vstack(list(self.kraus))), self.kraus.shape[1]
        V = nearest_isometry(V) if is_enclosing() else V
        return V, [V[first : first + order] for first in range(0, V.shape[0], order)]

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,), (count, order, _) = arguments, self.kraus.shape
        # It is −D(V X V* ‖ I ⊗ Φ(X)).
        (V, kraus), copies = self.dilation(), partial_trace((count, order), (0,)).T
        top = through(kraus, X).mapped(copies, (count * order,) * 2)
        return build.cone("quasi", LOG, top, X, V.adjoint)
