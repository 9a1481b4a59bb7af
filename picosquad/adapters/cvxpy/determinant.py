"""The logarithm of a determinant, as one block and the logarithms of its pivots."""

from typing import Any

import numpy as np
import scipy.linalg

from ...linear.affine import Affine, Array
from ...linear.enclosure import Ball
from ...linear.hermitian import EPSILON
from .arrays import as_matrix, diagonal_matrix, diagonal_of, hermitian_block, row_sums
from .conic import Scope

# Up to this condition number, a matrix is left as it is.
PRECONDITION_ABOVE = 1e3
# Rounding that may move the value by more than this is named as an assumption.
NOTICEABLE_ERROR = 1e-9


def log_det(scope: Scope, node: Any, x: Affine) -> Affine:
    """Bounds log det A = log det(T A T*) − 2 Σ log T_ii, for a triangular preconditioner T."""
    A = as_matrix(x, node.args[0].shape)
    if (T := _preconditioner(scope, A)) is None:
        return _by_pivots(scope, A)
    B, offset = A.between(T, T.conj().T), Ball(T.diagonal().real).log().sum()
    return _by_pivots(scope, 0.5 * (B + B.adjoint)) - 2.0 * scope.constant(Affine.of(offset))


def _by_pivots(scope: Scope, A: Affine) -> Affine:
    """Bounds log det A, the largest Σ log Z_ii with Z triangular and [[diag Z, Z], [Z*, A]] ⪰ 0."""
    n, t = A.order, scope.variable(A.order)
    if n == 1:
        scope.log(A.real, t)
        return t
    upper = np.triu(np.ones((n, n), bool))
    Z = scope.variable(int(upper.sum())).spread(upper.ravel())
    if A.is_complex:
        strict = np.triu(upper, 1)
        Z += 1j * scope.variable(int(strict.sum())).spread(strict.ravel())
    Z = Z.reshaped((n, n))
    pivots = diagonal_of(Z).real
    scope.require("psd", hermitian_block(diagonal_matrix(pivots), Z, A))
    scope.log(pivots, t)
    return row_sums(t, 1)


def _preconditioner(scope: Scope, A: Affine) -> Array | None:
    """Returns a T that makes a typical value of A a multiple of I, if that is worth while.

    This is a guess, which bears on how well the model solves but not on its value.
    """
    M = _typical(A)
    if not (np.isfinite(M).all() and M.diagonal().real.min() > 0):
        return None
    roots = np.sqrt(M.diagonal().real)
    least, most = np.linalg.eigvalsh(M / np.outer(roots, roots))[[0, -1]]
    is_full = 4 * A.linear.nnz >= A.size * len(A.columns)
    if is_full and 100 * A.order * EPSILON < least / most < 1 / PRECONDITION_ABOVE:
        T = scipy.linalg.solve_triangular(np.linalg.cholesky(M), np.eye(A.order), lower=True)
        if (perturbation := EPSILON * most / least) > NOTICEABLE_ERROR:
            scope.assume_in_a_solve(
                f"The matrix of {scope.name()} is as computed, although its rounding may move the "
                f"value by about {perturbation:.0e}."
            )
    elif (roots.max() / roots.min()) ** 2 > PRECONDITION_ABOVE:
        T = np.diag(np.exp2(-np.round(np.log2(roots))))
    else:
        return None
    # The determinant keeps its size, since the user's units may be meant to give it that.
    return np.asarray(T * np.exp2(-np.round(np.log2(T.diagonal().real).mean())))


def _typical(A: Affine) -> Array:
    """Returns A with ±1 for each variable whose coefficient looks semidefinite, and 0 elsewhere.

    The Frobenius norm of a semidefinite matrix is at most the size of its trace.
    """
    traces = A.linear[np.arange(A.order) * (A.order + 1)].sum(axis=0).real
    norms = np.sqrt(abs(A.linear).power(2).sum(axis=0))
    return A.at(np.sign(traces) * (norms <= np.abs(traces) * (1 + 1e-12)))
