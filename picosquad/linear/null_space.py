"""Orthonormal bases of ranges and null spaces that keep a matrix's sparsity."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .affine import Array, Sparse, product
from .budget import spend
from .memory import TooLarge

# Coupled equalities beyond this many rows times columns take longer to eliminate than to solve.
LARGEST_COMPONENT = 5_000_000
# A row is long if it has this many entries, and this many times as many as most rows have.
LONG_ROW, LONGER = 1000, 20
# Short rows are solved first only if their singular values are above this, and so lose no digits.
WELL_POSED = 1e-2
# Long rows are not halved below this many columns, since each half costs a call.
LEAF = 16


@dataclass(frozen=True)
class NullSpace:
    """The solution of least norm of E x = b, and orthonormal bases of E's spaces as columns."""

    solution: Array
    null_space: Sparse
    row_space: Sparse
    #: The least singular value that counted as nonzero.
    least_kept: float
    #: The largest singular value that counted as zero, over the larger of 1 and its block's norm.
    most_dropped: float


def null_space_of(
    matrix: Sparse, rhs: Array, threshold: float, null_space: bool = True
) -> NullSpace:
    """Solves matrix x = rhs by a singular value decomposition of each independent block.

    Singular values up to `threshold` count as zero. Without `null_space`, that basis is skipped.
    """
    lengths = np.diff(matrix.indptr)
    if null_space and lengths.max(initial=0) > LONG_ROW:
        is_long = lengths > max(LONG_ROW, LONGER * np.median(lengths))
        if is_long.any() and (found := _short_rows_first(matrix, rhs, threshold, is_long)):
            return found
    return _by_blocks(matrix, rhs, threshold, null_space)


def _short_rows_first(
    matrix: Sparse, rhs: Array, threshold: float, is_long: Array
) -> NullSpace | None:
    """Solves the long rows on the null space of the others, or returns None if that is inexact.

    Otherwise one long row would join all the blocks, and make the whole basis dense.
    """
    short, long = matrix[np.flatnonzero(~is_long)], matrix[np.flatnonzero(is_long)]
    first = _by_blocks(short, rhs[~is_long], threshold, True)
    if first.least_kept < WELL_POSED:
        return None
    basis, rest = first.null_space, rhs[is_long] - long @ first.solution
    second = _by_blocks(product(long, basis), rest, threshold, True)
    return NullSpace(
        first.solution + basis @ second.solution,
        product(basis, second.null_space),
        sp.hstack([first.row_space, product(basis, second.row_space)], format="csr"),
        min(first.least_kept, second.least_kept),
        max(first.most_dropped, second.most_dropped),
    )


def _by_blocks(matrix: Sparse, rhs: Array, threshold: float, null_space: bool) -> NullSpace:
    width = matrix.shape[1]
    solution, least_kept, most_dropped = np.zeros(width), np.inf, 0.0
    null, span = _Columns(width), _Columns(width)
    for rows, columns, blocks in components(matrix):
        count, height, breadth = blocks.shape
        if height == 0:
            null.add(columns, np.ones((count, 1, 1)), np.ones((count, 1), bool))
            continue
        if null_space and breadth > 4 * height + 16:
            # The null space of a few long rows has a basis of short vectors.
            leaf = max(2 * height, LEAF * (breadth > LONG_ROW))
            narrowed = [_narrowed(*each, null, leaf) for each in zip(columns, blocks, strict=True)]
            rotations, blocks = (np.array(part) for part in zip(*narrowed, strict=True))
        else:
            rotations = None
        left, values, right = np.linalg.svd(blocks, full_matrices=null_space and height < breadth)
        right = right if rotations is None else right @ rotations
        kept = values > threshold
        least_kept = values[kept].min(initial=least_kept)
        most_dropped = (values / np.maximum(values[:, :1], 1))[~kept].max(initial=most_dropped)
        coordinates = np.einsum("bij,bi->bj", left, rhs[rows]) * kept / np.where(kept, values, 1)
        solution[columns] = np.einsum("bj,bjk->bk", coordinates, right[:, : values.shape[1]])
        in_span = np.arange(right.shape[1]) < kept.sum(axis=1, keepdims=True)
        span.add(columns, right, in_span)
        if null_space:
            null.add(columns, right, ~in_span)
    return NullSpace(solution, null.matrix(), span.matrix(), least_kept, most_dropped)


def _narrowed(columns: Array, block: Array, null: "_Columns", leaf: int) -> tuple[Array, Array]:
    """Returns at most `leaf` orthonormal rows that span the block's, and the block in them.

    What is orthogonal to them is added to `null`, as vectors that each lie in one half.
    """
    height, breadth = block.shape
    if breadth <= leaf:
        return np.eye(breadth), block
    rotations, parts = [], []
    for half in (slice(0, breadth // 2), slice(breadth // 2, breadth)):
        own_rows, part = _narrowed(columns[half], block[:, half], null, leaf)
        rotation, triangle = np.linalg.qr(part.T, mode="complete")
        own_rows = rotation.T @ own_rows
        null.add(columns[half][None], own_rows[None], np.arange(len(own_rows))[None] >= height)
        rotations.append(own_rows[:height])
        parts.append(triangle[:height].T)
    return scipy.linalg.block_diag(*rotations), np.hstack(parts)


def components(matrix: Sparse) -> Iterator[tuple[Array, Array, Array]]:
    """Yields the rows, columns and entries of the independent blocks, stacked by shape."""
    height, width = matrix.shape
    entries = matrix.tocoo()
    graph = sp.coo_array(
        (np.ones(entries.nnz), (entries.row, entries.col + height)), (height + width,) * 2
    )
    count, label = connected_components(graph, directed=False)
    row_order, row_start, row_place = _grouped(label[:height], count)
    column_order, column_start, column_place = _grouped(label[height:], count)
    by_shape = defaultdict(list)
    shapes = zip(np.diff(row_start).tolist(), np.diff(column_start).tolist(), strict=True)
    for component, shape in enumerate(shapes):
        by_shape[shape].append(component)
    for (rows, columns), members in by_shape.items():
        if rows * columns > LARGEST_COMPONENT:
            raise TooLarge(f"{rows:,} coupled equalities in {columns:,} variables are too many")
        if columns == 0:
            continue
        size = len(members) * rows * columns
        spend(30 * size * min(rows, columns), floats=10 * size)
        position = np.full(count, -1)
        position[members] = np.arange(len(members))
        owner = position[label[entries.row]]
        mine = owner >= 0
        blocks = np.zeros((len(members), rows, columns))
        place = owner[mine], row_place[entries.row[mine]], column_place[entries.col[mine]]
        blocks[place] = entries.data[mine]
        yield (
            row_order[row_start[members][:, None] + np.arange(rows)],
            column_order[column_start[members][:, None] + np.arange(columns)],
            blocks,
        )


def _grouped(label: Array, count: int) -> tuple[Array, Array, Array]:
    """Returns the indices sorted by label, each label's start, and each index's place."""
    order = np.argsort(label, kind="stable")
    start = np.concatenate([[0], np.cumsum(np.bincount(label, minlength=count))])
    place = np.empty(len(label), int)
    place[order] = np.arange(len(label)) - start[label[order]]
    return order, start, place


class _Columns:
    """Collects the columns of a sparse matrix."""

    def __init__(self, height: int) -> None:
        self.height = height
        self.rows: list[Array] = [np.zeros(0, int)]
        self.values: list[Array] = [np.zeros(0)]
        self.lengths: list[Array] = [np.zeros(1, int)]

    def add(self, rows: Array, vectors: Array, chosen: Array) -> None:
        """Adds each chosen vectors[b, i] as a column, with its entries at rows[b]."""
        owner, _ = np.nonzero(chosen)
        self.rows.append(rows[owner].ravel())
        self.values.append(vectors[chosen].ravel())
        self.lengths.append(np.full(len(owner), rows.shape[1]))

    def matrix(self) -> Sparse:
        starts = np.cumsum(np.concatenate(self.lengths))
        values = np.concatenate(self.values)
        values[np.abs(values) < 1e-15] = 0
        shape = (self.height, len(starts) - 1)
        columns = sp.csc_array((values, np.concatenate(self.rows), starts), shape).tocsr()
        columns.eliminate_zeros()
        return columns
