"""Eigendecompositions of Hermitian matrices, which treat eigenvalues within rounding as 0."""

import numpy as np

from .affine import Array, largest

EPSILON = float(np.finfo(float).eps)
# Where a matrix must be definite, eigenvalues are raised to this share of the largest.
LEAST_EIGENVALUE = 1e-16


def adjoint(matrix: Array) -> Array:
    return np.swapaxes(matrix, -1, -2).conj()


def real_if_possible(array: Array) -> Array:
    return array if array.imag.any() else array.real


def is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def eigenpairs(matrix: Array, precision: float = EPSILON) -> tuple[Array, Array]:
    """Returns eigenvalues and eigenvectors, with 0 for values that rounding cannot tell from it.

    A diagonal matrix keeps its entries exactly, in their own order.
    """
    if is_diagonal(matrix):
        return matrix.diagonal().real.copy(), np.eye(len(matrix))
    values, vectors = np.linalg.eigh(real_if_possible(matrix))
    values[np.abs(values) <= (len(matrix) + 4) * precision * largest(values)] = 0
    return values, vectors


def psd_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Returns the eigenpairs of the nearest PSD matrix."""
    values, vectors = eigenpairs(matrix)
    return np.maximum(values, 0), vectors


def definite_eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Returns the eigenpairs of a definite matrix near a nearly PSD one, or of a stack of them."""
    values, vectors = np.linalg.eigh(matrix)
    top = np.abs(values).max(axis=-1, keepdims=True)
    return np.maximum(np.abs(values), LEAST_EIGENVALUE * np.where(top > 0, top, 1)), vectors


def recomposed(values: Array, vectors: Array) -> Array:
    """Returns the Hermitian matrix with these eigenvalues and eigenvectors."""
    matrix: Array = (vectors * values) @ adjoint(vectors)
    hermitian: Array = (matrix + adjoint(matrix)) / 2
    return hermitian


def square_root_factor(matrix: Array) -> Array:
    """Returns L of full column rank with L L* = matrix."""
    values, vectors = psd_eigenpairs(matrix)
    factor: Array = (vectors * np.sqrt(values))[:, values > 0]
    return factor


def negativity(matrix: Array) -> float:
    """Returns how far the least eigenvalue is below zero, or 0."""
    return max(0.0, -float(eigenpairs(matrix)[0].min()))
