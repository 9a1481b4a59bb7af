"""S(P) − S(Q) as one function of P, which is concave if a channel takes P to Q."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linear import channels
from ..linear.affine import Affine, Array, largest
from ..linear.hermitian import adjoint
from ..linear.subsystems import partial_trace
from ..quadrature.function import LOG
from .base import Builder, Function
from .entropies import ConditionalEntropy, Entropy
from .keys import KeyEntropy, through

SAMPLES = 3


def entropy_difference(P: Affine, Q: Affine) -> Function | None:
    """A concave function of P that is S(P) − S(Q), or a convex one that is S(Q) − S(P)."""
    random, width = np.random.default_rng(0), max(P.width, Q.width)

    def samples(count: int) -> tuple[Array, Array]:
        points = random.standard_normal((count, width))
        return np.array([P.at(x) for x in points]), np.array([Q.at(x) for x in points])

    before, after = samples(SAMPLES)
    if largest(np.einsum("sii", before) - np.einsum("sii", after)) > 1e-9 * largest(before):
        return None
    if subsystems := channels.traced_subsystems(before, after):
        return ConditionalEntropy(*subsystems)
    if projectors := channels.pinching(before, after):
        return KeyEntropy((np.eye(P.order),), tuple(projectors))
    if P.order * Q.order > channels.LARGEST_CHOI:
        return None
    kraus = channels.kraus_operators(*samples(2 * P.size + SAMPLES))
    return None if kraus is None else EntropyLoss(kraus)


@dataclass(frozen=True, eq=False)
class EntropyLoss(Function):
    """S(X) − S(Φ(X)), the conditional entropy of Φ's environment, given its output."""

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

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        (X,), (count, order, _) = arguments, self.kraus.shape
        # It is −D(V X V* ‖ I ⊗ Φ(X)), for the isometry V of all the operators.
        copies = partial_trace((count, order), (0,)).T
        top = through(self.kraus, X).mapped(copies, (count * order,) * 2)
        return build.cone("quasi", LOG, top, X, adjoint(np.vstack(list(self.kraus))))
