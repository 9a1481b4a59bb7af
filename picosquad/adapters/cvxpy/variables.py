"""A CVXPY variable in terms of as few real numbers as its attributes leave free."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Array, Sparse, identity
from .arrays import Shape, places


def basis_of(variable: Any) -> Sparse:
    """Returns the matrix that takes those numbers to the variable's entries."""
    has, shape = variable.attributes, variable.shape
    is_hermitian = has["hermitian"] or has["PSD"] or has["NSD"]
    if is_hermitian or has["symmetric"]:
        real = symmetric_basis(shape, 1)
    elif has["diag"]:
        real = identity(variable.size)[:, places(shape).diagonal(0, -2, -1).ravel()]
    elif has["sparsity"]:
        real = identity(variable.size)[:, np.unique(places(shape)[tuple(variable.sparse_idx)])]
    else:
        real = identity(variable.size)
    if not variable.is_complex():
        return real
    imaginary = 1j * (symmetric_basis(shape, -1) if is_hermitian else real)
    return imaginary if has["imag"] else sp.hstack([real, imaginary], format="csr")


def symmetric_basis(shape: Shape, sign: int) -> Sparse:
    """Returns the basis E_ij + sign · E_ji, with E_ii on the diagonal if the sign is 1."""
    i, j = np.triu_indices(shape[-1], sign < 0)
    upper, lower = places(shape)[..., i, j].ravel(), places(shape)[..., j, i].ravel()
    numbers, is_off = np.arange(len(upper)), upper != lower
    values = np.append(np.ones(len(upper)), np.full(is_off.sum(), sign))
    where = np.append(upper, lower[is_off]), np.append(numbers, numbers[is_off])
    return sp.csr_array((values, where), (places(shape).size, len(upper)))


def stored_value(variable: Any, entries: Array) -> Array:
    """Returns the entries in the variable's shape and type, with a declared sign or bound held."""
    has, value = variable.attributes, entries.reshape(variable.shape)
    if variable.is_complex():
        return value.astype(complex)
    low, high = (
        bound if isinstance(bound, np.ndarray) else None for bound in variable.bounds or (None,) * 2
    )
    if low is not None:
        value = np.maximum(value, low)
    if high is not None:
        value = np.minimum(value, high)
    if has["nonneg"] or has["pos"]:
        value = np.maximum(value, 0)
    if has["nonpos"] or has["neg"]:
        value = np.minimum(value, 0)
    return np.asarray(value)
