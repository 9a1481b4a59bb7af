"""The evidence of a solve, carried from its reduced cones to the cones as they were written.

Both are functions of the same variables, and least squares in those undoes any splitting.
"""

import numpy as np
from scipy.sparse.linalg import lsqr

from picosquad.evidence.lagrangian import Multipliers
from picosquad.evidence.standard_form import StandardForm
from picosquad.linear.affine import Array, Sparse, largest, widened

# Coefficients that are only rounding must not be made to explain what the others cannot.
DAMPING = 1e-4


def transferred(
    standard: StandardForm, x: Array, solved: StandardForm, given: Multipliers
) -> tuple[Array, Array]:
    """Returns the rows of `standard` where the cuts of `solved` touched, and its domains' duals."""
    assert given.rows is not None
    theirs, z = widened(solved.linear, standard.model.width), np.zeros(standard.cones.length)
    rows, off = standard.rows(x), given.rows - theirs @ x - solved.constant
    for name in "YX":
        own, reduced = _rows_of(standard, name), _rows_of(solved, name)
        z[own] = _fitted(standard.linear[own].T, given.z[reduced] @ theirs[reduced])
        rows[own] += standard.linear[own] @ _fitted(theirs[reduced], off[reduced])
    return rows, standard.cones.clipped(z)


def _rows_of(standard: StandardForm, name: str) -> Array:
    spans = [np.r_[group.domains[name]] for group in standard.groups if name in group.domains]
    return np.concatenate([np.zeros(0, int), *spans])


def _fitted(matrix: Sparse, target: Array) -> Array:
    if not (target.any() and matrix.nnz):
        return np.zeros(matrix.shape[1])
    damping = DAMPING * largest(matrix.data)
    return np.asarray(lsqr(matrix, target, damping, atol=1e-14, btol=1e-14, iter_lim=200)[0])
