"""Finding a quantum channel that takes one matrix to another, whatever their variables are.

Each finder gets the two at random points, as stacks P and Q. What it finds fits them to rounding.
"""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from scipy.sparse.csgraph import connected_components

from .affine import Array, largest
from .hermitian import adjoint
from .subsystems import partial_trace

# A channel that misses the samples by more than this share of their largest entry is rejected.
MISFIT = 1e-13
# The largest order of a Choi matrix that the samples determine, and of one that is searched for.
LARGEST_CHOI, LARGEST_SEARCHED = 256, 36
# Newton's method is not begun from further off than this.
NEWTON_RADIUS = 5e-2
# A partial trace is looked for among this many groups of subsystems, kept and traced in turn.
MOST_GROUPS = 5
# The search for a Choi matrix takes this many alternating projections, and then Newton steps.
CHOI_PROJECTIONS, FACTOR_STEPS = 400, 25

Subsystems = tuple[tuple[int, ...], tuple[int, ...]]


def traced_subsystems(P: Array, Q: Array) -> Subsystems | None:
    """Returns dims and sys such that Q is the partial trace of P over sys, or None."""
    for dims in _factorisations(P.shape[-1], MOST_GROUPS):
        for sys in (tuple(range(first, len(dims), 2)) for first in (0, 1)):
            if P.shape[-1] == Q.shape[-1] * np.prod([dims[i] for i in sys], dtype=int):
                image = partial_trace(dims, sys) @ P.reshape(len(P), -1).T
                if largest(image.T - Q.reshape(len(Q), -1)) <= MISFIT * largest(Q):
                    return dims, sys
    return None


def pinching(P: Array, Q: Array) -> list[Array] | None:
    """Returns the projectors Π with Q = Σ Π P Π, if Q is P cut to diagonal blocks, or None."""
    count, label = connected_components(np.abs(Q).max(axis=0) > MISFIT * largest(Q))
    if P.shape != Q.shape or largest(P * (label[:, None] == label) - Q) > MISFIT * largest(Q):
        return None
    return [np.diag(1.0 * (label == block)) for block in range(count)]


def kraus_operators(P: Array, Q: Array) -> Array | None:
    """Returns the Kraus operators of a channel that takes P to Q, or None if none is found.

    The samples must be enough to span all that P can be.
    """
    n, m = P.shape[-1], Q.shape[-1]
    given, wanted = (each.reshape(len(P), -1).T / largest(P) for each in (P, Q))
    inverse, unit = np.linalg.pinv(given, 1e-11), np.eye(m).ravel()

    def correction(choi: Array, constant: float = 1) -> Array:
        """Returns the step to the nearest Choi matrix that fits and preserves the trace.

        With `constant` = 0 it is the linear part of that affine map.
        """
        transfer = choi.reshape(-1, m, n, m, n).swapaxes(2, 3).reshape(-1, m * m, n * n)
        step = (constant * wanted - transfer @ given) @ inverse
        lost = constant * np.eye(n).ravel() - unit @ (transfer + step)
        step = step + unit[:, None] / m * lost[:, None]
        return np.asarray(step.reshape(-1, m, m, n, n).swapaxes(2, 3).reshape(choi.shape))

    def fits(F: Array) -> bool:
        kraus = F.T.reshape(-1, m, n)
        images = np.einsum("kab,sbc,kdc->sad", kraus, P, kraus.conj(), optimize=True)
        whole = (adjoint(kraus) @ kraus).sum(axis=0)
        return largest(images - Q) <= MISFIT * largest(Q) and largest(whole - np.eye(n)) <= MISFIT

    choi = np.zeros((n * m, n * m), np.result_type(P, Q))
    is_fixed = np.trace(given @ inverse).real > n * n - 0.5
    for _ in range(1 if is_fixed or n * m > LARGEST_SEARCHED else CHOI_PROJECTIONS):
        values, vectors = np.linalg.eigh(choi + correction(choi))
        F = (vectors * np.sqrt(np.abs(values)))[:, values > MISFIT / 10 * values[-1]]
        choi = F @ adjoint(F)
    # With too many operators Newton's method stalls, so the fewest are tried first.
    ranks = range(1, F.shape[1] + 1) if not is_fixed and n * m <= LARGEST_SEARCHED else ()
    factors = chain((_refined(F[:, -rank:], correction) for rank in ranks), [F])
    return next((F.T.reshape(-1, m, n) for F in factors if F.size and fits(F)), None)


def _refined(F: Array, correction: Callable[..., Array]) -> Array:
    """Returns the factor F of a Choi matrix F F* after Newton's method on its misfit.

    Projections alone converge slowly to a matrix of low rank.
    """
    moves, last = np.eye(F.size).reshape(-1, *F.shape), NEWTON_RADIUS
    moves = np.concatenate([moves, 1j * moves]) if np.iscomplexobj(F) else moves
    for _ in range(FACTOR_STEPS):
        residual = correction(F @ adjoint(F))
        if not MISFIT / 100 < (error := largest(residual)) < last:
            break
        slopes = correction(moves @ adjoint(F) + F @ adjoint(moves), 0).reshape(len(moves), -1)
        step = np.linalg.lstsq(slopes.view(float).T, -residual.ravel().view(float), 1e-8)[0]
        F, last = F + np.tensordot(step, moves, 1), min(NEWTON_RADIUS, 10 * error)
    return F


def _factorisations(order: int, most: int) -> Iterator[tuple[int, ...]]:
    """Yields each way to write the order as an ordered product of at most so many factors."""
    yield (order,)
    for first in (d for d in range(2, order) if order % d == 0 and most > 1):
        yield from ((first, *rest) for rest in _factorisations(order // first, most - 1))
