"""Hermitian matrices as real vectors.

The packed order is the upper triangle's real part, column by column, then the imaginary part of
the strict upper triangle likewise. Off-diagonal entries carry sqrt(2), so packing is an isometry.
"""

from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from .affine import Affine, Array, Sparse, identity
from .enclosure import UNIT_ROUNDOFF, Ball

# H is PSD exactly when this real matrix of its parts is. The verifier proves it from this table.
REAL_EMBEDDING = (
    ((1, "real"), (-1, "imag")),
    ((1, "imag"), (1, "real")),
)


def packed_size(order: int, is_complex: bool) -> int:
    return order * order if is_complex else order * (order + 1) // 2


@lru_cache(maxsize=256)
def unpacking(order: int, is_complex: bool) -> Sparse:
    """Returns the map from a packed vector to the matrix's entries, row by row."""
    j, i = np.tril_indices(order)
    scale = np.where(i == j, 0.5, np.sqrt(0.5))
    if is_complex:
        strict = i != j
        i, j = np.concatenate([i, i[strict]]), np.concatenate([j, j[strict]])
        scale = np.concatenate([scale, 1j * scale[strict]])
    rows = np.concatenate([i * order + j, j * order + i])
    columns = np.tile(np.arange(len(i)), 2)
    values = np.concatenate([scale, scale.conj()])
    return sp.csr_array((values, (rows, columns)), shape=(order * order, len(i)))


@lru_cache(maxsize=256)
def packing(order: int, is_complex: bool) -> Sparse:
    """Returns the map whose product with the entries has the packed vector as its real part."""
    return unpacking(order, is_complex).conj().T.tocsr()


def general_basis(size: int, is_complex: bool) -> Sparse:
    """Returns the map from real parts, then imaginary parts, to the entries of any matrix."""
    if not is_complex:
        return identity(size)
    return sp.hstack([identity(size), 1j * identity(size)], format="csr")


def pack(matrix: Array, is_complex: bool) -> Array:
    vector: Array = (packing(len(matrix), is_complex) @ matrix.ravel()).real
    return vector


def unpack(vector: Array, order: int, is_complex: bool) -> Array:
    entries: Array = unpacking(order, is_complex) @ vector
    return entries.reshape(order, order)


def packed(matrix: Affine, is_complex: bool) -> Affine:
    return matrix.mapped(packing(matrix.order, is_complex)).real


def unpacked(vector: Affine, order: int, is_complex: bool) -> Affine:
    return vector.mapped(unpacking(order, is_complex), (order, order))


def from_triangle(vector: Affine, triangle: Sparse, order: int, is_complex: bool = False) -> Affine:
    """Returns the matrix of a user's vector, which has √2 times each entry off the diagonal.

    `triangle` is `lower_triangle` or `upper_triangle` of that order.
    """
    operator = unpacking(order, is_complex) @ triangle.T.tocsr().sign()
    radius = Ball(operator).sizes
    radius.data *= UNIT_ROUNDOFF * (radius.data != 1)
    return vector.mapped(Ball(operator, radius), (order, order))


@lru_cache(maxsize=256)
def real_embedding(order: int) -> Sparse:
    """Returns the map from a packed Hermitian matrix to the packed real one of twice its order."""
    entries = unpacking(order, True)
    place = np.arange(4 * order * order).reshape(2, order, 2, order).transpose(0, 2, 1, 3)
    parts = [sign * getattr(entries, part) for row in REAL_EMBEDDING for sign, part in row]
    embedding = packing(2 * order, False)[:, place.ravel()] @ sp.vstack(parts, format="csr")
    embedding.eliminate_zeros()
    return embedding


@lru_cache(maxsize=256)
def lower_triangle(order: int, is_complex: bool = False) -> Sparse:
    """Returns the map from a packed vector to the lower triangle's columns, as in SCS and MOSEK.

    An off-diagonal complex entry is its real part, then its imaginary part.
    """
    j, i = np.triu_indices(order)
    return _interleaved(order, is_complex, i, j)


@lru_cache(maxsize=256)
def upper_triangle(order: int, is_complex: bool = False) -> Sparse:
    """Returns the map from a packed vector to the upper triangle's columns, as in QICS's files."""
    j, i = np.tril_indices(order)
    return _interleaved(order, is_complex, i, j)


def _interleaved(order: int, is_complex: bool, i: Array, j: Array) -> Sparse:
    """Returns the map from a packed vector to the entries (i, j), with √2 off the diagonal."""
    scale = np.where(i == j, 1, np.sqrt(2))
    entries = sp.diags_array(scale) @ unpacking(order, is_complex)[i * order + j]
    if not is_complex:
        return entries.tocsr()
    position = np.arange(2 * len(i)).reshape(2, -1).T
    kept = np.column_stack([np.ones(len(i), bool), i != j])
    layout = sp.vstack([entries.real, entries.imag], format="csr")[position[kept]]
    layout.eliminate_zeros()
    return layout
