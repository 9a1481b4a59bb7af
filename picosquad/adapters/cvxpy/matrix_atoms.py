"""CVXPY's atoms of eigenvalues, singular values and inverses, in semidefinite cones.

Arguments that must be Hermitian have been made so.
"""

from typing import Any

from ...linear.affine import Affine, stacked
from .arrays import (
    as_matrix,
    diagonal_matrix,
    hermitian_block,
    matrices,
    repeated,
)
from .conic import Scope

#: The atoms that are defined for Hermitian matrices only, with the number of that argument.
HERMITIAN_ARGUMENTS = {
    "lambda_max": 0,
    "lambda_sum_largest": 0,
    "log_det": 0,
    "tr_inv": 0,
    "MatrixFrac": 1,
}


def _above_eigenvalues(scope: Scope, A: Affine) -> Affine:
    t = scope.variable(1)
    scope.require("psd", diagonal_matrix(repeated(t, A.order)) - A)
    return t


def lambda_max(scope: Scope, node: Any, x: Affine) -> Affine:
    return stacked([_above_eigenvalues(scope, A) for A in matrices(x, node.args[0].shape)])


def lambda_sum_largest(scope: Scope, node: Any, x: Affine) -> Affine:
    """Bounds the sum of the k largest eigenvalues: the least k λ_max(A − Z) + tr Z with Z ⪰ 0."""

    def one(A: Affine) -> Affine:
        if node.k >= A.order:
            return A.trace
        Z = scope.hermitian_variable(A.order, A.is_complex)
        scope.require("psd", Z)
        return float(node.k) * _above_eigenvalues(scope, A - Z) + Z.trace

    return stacked(list(map(one, matrices(x, node.args[0].shape))))


def sigma_max(scope: Scope, node: Any, x: Affine) -> Affine:
    A, t = as_matrix(x, node.args[0].shape), scope.variable(1)
    top, bottom = (diagonal_matrix(repeated(t, n)) for n in A.shape)
    scope.require("psd", hermitian_block(top, A, bottom))
    return t


def nuclear_norm(scope: Scope, node: Any, x: Affine) -> Affine:
    A = as_matrix(x, node.args[0].shape)
    top, bottom = (scope.hermitian_variable(n, A.is_complex) for n in A.shape)
    scope.require("psd", hermitian_block(top, A, bottom))
    return 0.5 * (top.trace + bottom.trace)


def _fraction(scope: Scope, X: Affine, P: Affine) -> Affine:
    """Bounds tr X* P⁻¹ X by a Schur complement."""
    T = scope.hermitian_variable(X.shape[1], X.is_complex or P.is_complex)
    scope.require("psd", hermitian_block(P, X, T))
    return T.trace


def matrix_frac(scope: Scope, node: Any, x: Affine, P: Affine) -> Affine:
    return _fraction(scope, as_matrix(x, node.args[0].shape), as_matrix(P, node.args[1].shape))


def tr_inv(scope: Scope, node: Any, x: Affine) -> Affine:
    X = as_matrix(x, node.args[0].shape)
    return _fraction(scope, scope.eye(X.order), X)
