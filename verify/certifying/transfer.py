"""The evidence of a solve, carried from its reduced cones to the cones as they were written.

Both are functions of the same variables, and least squares in those undoes any splitting.
"""

import numpy as np
from scipy.sparse.linalg import lsqr

from picosquad.cones.squares import Squares
from picosquad.evidence.lagrangian import Multipliers
from picosquad.evidence.standard_form import StandardForm
from picosquad.linear.affine import Array, Sparse, largest, widened
from picosquad.model.cone import Cut

# Coefficients that are only rounding must not be made to explain what the others cannot.
DAMPING = 1e-4


def transferred(
    standard: StandardForm, x: Array, solved: StandardForm, given: Multipliers
) -> tuple[Array, Array]:
    """Returns the rows of `standard` where the cuts of `solved` touched, and its domains' duals."""
    theirs, z = widened(solved.linear, standard.model.width), np.zeros(standard.cones.length)
    rows = standard.rows(x)
    off = 0 * given.z if given.rows is None else given.rows - theirs @ x - solved.constant
    for name in "YX":
        own, reduced = _rows_of(standard, name), _rows_of(solved, name)
        z[own] = _fitted(standard.linear[own].T, given.z[reduced] @ theirs[reduced])
        rows[own] += standard.linear[own] @ _fitted(theirs[reduced], off[reduced])
    return rows, standard.cones.clipped(z)


def same_cuts(standard: StandardForm, solved: StandardForm, given: Multipliers) -> list[Cut] | None:
    """Returns the cuts of `solved` as cuts of `standard`, or None if their cones are not alike.

    Two readings of a model may give X in two bases. Then the weight and each Z turn alike.
    """

    def shapes(each: StandardForm) -> list[object]:
        cones = [group.cone for group in each.groups]
        return [(type(c), c.g, c.is_complex, c.top.shape, c.bottom.shape) for c in cones]

    if shapes(standard) != shapes(solved):
        return None
    cuts = []
    for ours, theirs, cut in zip(standard.groups, solved.groups, given.cuts, strict=True):
        if isinstance(cut, Squares):
            new, old = ours.cone.weight_matrix, theirs.cone.weight_matrix
            if new.shape != old.shape:
                return None
            if not np.array_equal(new, old):
                cut = Squares(cut.rule, new @ np.linalg.pinv(old) @ cut.Z)
        cuts.append(cut)
    return cuts


def _rows_of(standard: StandardForm, name: str) -> Array:
    spans = [np.r_[group.domains[name]] for group in standard.groups if name in group.domains]
    return np.concatenate([np.zeros(0, int), *spans])


def _fitted(matrix: Sparse, target: Array) -> Array:
    if not (target.any() and matrix.nnz):
        return np.zeros(matrix.shape[1])
    damping = DAMPING * largest(matrix.data)
    return np.asarray(lsqr(matrix, target, damping, atol=1e-14, btol=1e-14, iter_lim=200)[0])
