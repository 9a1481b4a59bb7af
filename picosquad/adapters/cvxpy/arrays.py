"""Arrays of any dimension, each held as a column of its entries in C order."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Affine, Array, stacked

Shape = tuple[int, ...]


@lru_cache(maxsize=16)
def places(shape: Shape) -> Array:
    """Returns the array that holds the number of each entry."""
    numbers = np.arange(math.prod(shape)).reshape(shape)
    numbers.flags.writeable = False
    return numbers


def zeros(size: int) -> Affine:
    return Affine.of(np.zeros(size))


def column(x: Affine) -> Affine:
    return x.reshaped((x.size, 1))


def as_matrix(x: Affine, shape: Shape) -> Affine:
    """Returns the array as a matrix. A vector is a column, and further axes join the second."""
    return x.reshaped((shape[0] if shape else 1, math.prod(shape[1:])))


def broadcast(x: Affine, shape: Shape, target: Shape) -> Affine:
    if x.size == math.prod(target):
        return x
    return x.picked(np.broadcast_to(places(shape if x.size > 1 else ()), target).ravel())


def repeated(x: Affine, times: int) -> Affine:
    """Returns each entry so many times in a row."""
    return column(x) if times == 1 else x.picked(np.repeat(np.arange(x.size), times))


def sums(x: Affine, groups: Array) -> Affine:
    """Returns the sum of the entries that each row of `groups` numbers."""
    count, length = groups.shape
    starts = np.arange(count + 1) * length
    return x.mapped(sp.csr_array((np.ones(groups.size), groups.flatten(), starts), (count, x.size)))


def row_sums(x: Affine, count: int) -> Affine:
    """Returns the sums of `count` runs of equal length."""
    return sums(x, places((count, x.size // count)))


def fibres(shape: Shape, axis: int | Shape | None) -> Array:
    """Returns a row for each result of a reduction over the axes, which numbers its entries.

    Within a row they are in Fortran order, which is how geo_mean reads its weights.
    """
    if axis is None or not shape:
        return places(shape).reshape(1, -1, order="F")
    axes = np.atleast_1d(axis)[::-1].tolist()
    moved = np.moveaxis(places(shape), axes, range(-len(axes), 0))
    return moved.reshape(math.prod(moved.shape[: -len(axes)]), -1)


def beside(parts: Sequence[Affine], count: int) -> Affine:
    """Returns a matrix of `count` rows, each of which joins that run of every part."""
    ends = np.cumsum([part.size for part in parts])
    order = np.hstack([run.reshape(count, -1) for run in np.split(np.arange(ends[-1]), ends[:-1])])
    return stacked(parts).picked(order.ravel(), (count, order.shape[1]))


def hermitian_block(top: Affine, corner: Affine, bottom: Affine) -> Affine:
    """Returns [[top, corner], [corner*, bottom]]."""
    n, m = corner.shape
    rows = [beside([top, corner], n), beside([corner.adjoint, bottom], m)]
    return stacked(rows).reshaped((n + m, n + m))


def diagonal_matrix(entries: Affine) -> Affine:
    return entries.spread(np.eye(entries.size, dtype=bool).ravel()).reshaped((entries.size,) * 2)


def diagonal_of(matrix: Affine) -> Affine:
    return matrix.picked(np.arange(matrix.order) * (matrix.order + 1))


def matrices(x: Affine, shape: Shape) -> list[Affine]:
    """Returns the matrices along the last two axes."""
    size = shape[-2], shape[-1]
    return [x.picked(each, size) for each in places(shape).reshape(-1, math.prod(size))]
