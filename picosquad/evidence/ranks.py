"""Names the ranks that are assumed when tiny eigenvalues of constant arguments are read as 0."""

import numpy as np

from ..linear.affine import Array, largest
from ..linear.hermitian import is_diagonal, real_if_possible
from ..model.model import Model

# Spectra and reductions read no eigenvalue as zero that exceeds this, times the order and the norm.
ZERO_EIGENVALUE = 2e-15
# The rank of a larger matrix is named without checking whether it is exact.
LARGEST_EXACT = 128
# A rank modulo a prime is the true one, unless the prime divides all the largest minors.
PRIMES = 2_147_483_629, 2_147_483_587


def assumed_ranks(model: Model) -> list[str]:
    """Returns a sentence for each constant argument that is singular only to rounding."""
    sentences = [
        assumed_rank(argument.value, f"a constant argument of {cone.label}")
        for cone in model.cones
        for argument in (cone.bottom, cone.top)
        if argument.is_constant and cone.domain_kind == "psd"
    ]
    return [sentence for sentence in sentences if sentence]


def assumed_rank(matrix: Array, subject: str) -> str:
    """Returns the sentence that names the matrix's rank, or "" if that is full or exact."""
    used = matrix.any(axis=0)
    part = real_if_possible(matrix[np.ix_(used, used)])
    if is_diagonal(part):
        return ""
    values = np.abs(np.linalg.eigvalsh(part))
    is_zero = values <= ZERO_EIGENVALUE * len(matrix) * largest(values)
    rank = int((~is_zero).sum())
    if not is_zero.any() or (len(part) <= LARGEST_EXACT and _has_rank_at_most(part, rank)):
        return ""
    size = max(largest(values[is_zero]), np.finfo(float).eps * largest(values))
    return (
        f"The matrix that is {subject} is taken to have rank {rank}: its other eigenvalues, "
        f"of up to about {size:.0e}, are read as 0."
    )


def _has_rank_at_most(matrix: Array, rank: int) -> bool:
    """Returns whether the exact floats have at most this rank, by elimination modulo primes."""
    if np.iscomplexobj(matrix):
        matrix, rank = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]), 2 * rank
    fractions, exponents = np.frexp(matrix)
    distinct, places = np.unique(exponents, return_inverse=True)
    for p in PRIMES:
        powers = np.array([pow(2, int(e), p) for e in distinct])[places].reshape(matrix.shape)
        rest = (fractions * 2.0**53).astype(np.int64) % p * powers % p
        for _ in range(rank):
            i, j = np.unravel_index(rest.argmax(), rest.shape)
            rest = (rest * rest[i, j] - np.outer(rest[:, j], rest[i])) % p
        if rest.any():
            return False
    return True
