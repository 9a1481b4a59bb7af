"""Changes variables to the values of rows, by solving rows for one variable each."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .affine import Affine, Array, identity, widened

# Each round substitutes the earlier ones, so long chains would fill the rows in.
MOST_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Elimination:
    """The new variables are the values of all the rows, and then the variables that are `kept`."""

    #: The old variables in terms of the new.
    x: Affine
    kept: Array
    #: The rows that were not solved for a variable, and for each its expression less its value.
    others: Array
    links: Affine


def eliminated(
    rows: Affine, is_open: Array, is_usable: Array | None = None, rounds: int = MOST_ROUNDS
) -> Elimination:
    """Returns the change of variables that solves as many rows as it can.

    Only the variables in the mask `is_open` are eliminated, and only by the rows in `is_usable`.
    Each round uses the rows that have exactly one open variable left.
    """
    G, is_open = widened(rows.linear, len(is_open)), is_open.copy()
    (height, width), lengths = G.shape, np.diff(G.indptr)
    row_of, is_left = np.repeat(np.arange(height), lengths), np.ones(height, bool)
    is_kept, x = np.ones(width, bool), Affine.from_columns((width, 1), identity(width), height)
    for _ in range(rounds):
        counts = is_open[G.indices] & (G.data != 0)
        is_alone = np.bincount(row_of, counts, height) == 1
        alone = np.flatnonzero(
            counts & (is_alone if is_usable is None else is_alone & is_usable)[row_of]
        )
        # Short rows spread least, and large coefficients round least.
        alone = alone[np.lexsort((-np.abs(G.data[alone]), lengths[row_of[alone]]))]
        columns, first = np.unique(G.indices[alone], return_index=True)
        if not len(columns):
            break
        pivots, factors = row_of[alone[first]], 1 / G.data[alone[first]]
        is_open[columns] = is_kept[columns] = is_left[pivots] = False
        x = x.mapped(sp.diags_array(1.0 * ~np.isin(np.arange(width), columns), format="csr"))
        rest = _values(pivots, height) - rows.picked(pivots).substituted(x)
        x += rest.mapped(
            sp.csr_array((factors, (columns, np.arange(len(pivots)))), (width, len(pivots)))
        )
    kept, others = np.flatnonzero(is_kept), np.flatnonzero(is_left)
    used = np.append(np.arange(height), height + kept)
    x = Affine(x.shape, widened(x.linear, height + width)[:, used], x.constant)
    return Elimination(
        x, kept, others, rows.picked(others).substituted(x) - _values(others, height)
    )


def _values(rows: Array, height: int) -> Affine:
    return Affine((len(rows), 1), identity(height)[rows], np.zeros(len(rows)))
