"""A sparse P with P A near I, by which the checker bounds the variables by the rows."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from picosquad.linear.affine import Array, Sparse, largest_by

# A row pins a variable only by a coefficient of at least this share of its largest.
PIVOT = 1e-3
# Entries of a dense inverse below this share of their row's largest are rounding.
INVERSE_ROUNDING = 1e-14
LARGEST_DENSE = 30_000_000


def left_inverse(A: Sparse, preference: Array) -> Sparse:
    """Returns P, made from the rows with a positive preference, the highest first.

    A variable that no row holds gets a row of zeros.
    """
    height, width = A.shape
    usable = sp.csr_array(sp.diags_array(1.0 * (preference > 0)) @ A)
    usable.eliminate_zeros()
    P, is_open = sp.csr_array((width, height)), np.bincount(usable.indices, minlength=width) > 0
    longest = abs(usable).max(axis=1).toarray().ravel() if width else np.zeros(height)
    while is_open.any():
        rest = sp.csr_array(usable @ sp.diags_array(1.0 * is_open))
        rest.eliminate_zeros()
        rows = np.flatnonzero(np.diff(rest.indptr) == 1)
        columns, pivots = rest.indices[rest.indptr[rows]], rest.data[rest.indptr[rows]]
        merit = preference[rows] * np.abs(pivots) / np.diff(usable.indptr)[rows]
        merit *= np.abs(pivots) >= PIVOT * longest[rows]
        best = np.flatnonzero((merit > 0) & (merit == largest_by(columns, merit, width)[columns]))
        best = best[np.unique(columns[best], return_index=True)[1]]
        if len(best):
            step = sp.csr_array((1 / pivots[best], (columns[best], rows[best])), (width, height))
            is_open[columns[best]] = False
        else:
            step, is_open[:] = _by_elimination(rest, preference), False
        # The variables in those rows that were pinned before are taken out again.
        P = P + step - (step @ usable) @ P
    return P


def _by_elimination(rest: Sparse, preference: Array) -> Sparse:
    """Returns the rows of P for the variables that no row holds alone, by a dense inverse."""
    rows, columns = np.flatnonzero(np.diff(rest.indptr)), np.unique(rest.indices)
    result = sp.lil_array(rest.shape[::-1])
    if len(rows) * len(columns) > LARGEST_DENSE:
        return result.tocsr()
    dense = rest[rows][:, columns].toarray()
    lengths = np.abs(dense).max(axis=0)
    scale = 1 / np.abs(dense / lengths).max(axis=1)
    weighted = dense / lengths * (scale * preference[rows])[:, None]
    chosen = scipy.linalg.qr(weighted.T, mode="r", pivoting=True)[1][: len(columns)]
    inverse = np.linalg.pinv((dense / lengths * scale[:, None])[chosen], rcond=1e-12)
    inverse[np.abs(inverse) < INVERSE_ROUNDING * np.abs(inverse).max(axis=1, keepdims=True)] = 0
    result[np.ix_(columns, rows[chosen])] = inverse * scale[chosen] / lengths[:, None]
    return result.tocsr()
