"""Arguments that must be Hermitian, but are not so by their form.

log_det(X) is defined on symmetric matrices, so it holds an undeclared X to them, and likewise
A X Aᵀ. But I + W X has a determinant of its own, and the user who wrote it wants neither its
symmetric part nor the constraint that it is symmetric.
"""

import numpy as np
from scipy.sparse.linalg import lsqr

from ...linear.affine import Affine, Array, largest, stacked, widened
from ...linear.constants import ROUNDING_ALLOWANCE


def is_hermitian(matrix: Affine) -> bool:
    """Returns whether it is so to rounding, whatever its variables are."""
    skew = matrix - matrix.adjoint
    pairs = (skew.linear.data, matrix.linear.data), (skew.constant, matrix.constant)
    return all(largest(part) <= ROUNDING_ALLOWANCE * largest(whole) for part, whole in pairs)


def is_undeclared(matrix: Affine) -> bool:
    """Returns whether taking the adjoint only exchanges variables, or their signs.

    The coefficient matrices are compared by their products with one random matrix.
    """
    value = matrix.value
    if largest(value - value.conj().T) > ROUNDING_ALLOWANCE * largest(value):
        return False
    probe = np.random.default_rng(0).normal(size=(matrix.size, 2)) @ np.array([1, 1j])
    own, turned = (np.sort(np.abs((probe @ x.linear).real)) for x in (matrix, matrix.adjoint))
    return bool(np.allclose(own, turned, rtol=1e-7, atol=1e-14 * largest(own)))


def is_hermitian_where(matrix: Affine, equalities: list[Affine]) -> bool:
    """Returns whether it is Hermitian at a random solution of the equalities."""
    rows = stacked([part for each in equalities for part in (each.real, each.imag)])
    width = max(rows.width, matrix.width)
    A, x = widened(rows.linear, width), np.random.default_rng(0).normal(size=width)
    if A.nnz:
        x -= lsqr(A, A @ x + rows.constant, atol=1e-14, btol=1e-14, iter_lim=20 * width)[0]
    value: Array = matrix.at(x)
    return largest(value - value.conj().T) <= ROUNDING_ALLOWANCE * largest(value)
