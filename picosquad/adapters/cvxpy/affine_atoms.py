"""CVXPY's affine atoms. Each takes its node, and its arguments as columns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Affine, Array, stacked
from .arrays import broadcast, column, fibres, places, sums, zeros
from .constants import Nonzeros
from .tree import kind_of


def _selection(node: Any, *arguments: Affine) -> Affine:
    """Returns an atom that only moves entries, by applying it to the entries' indices."""
    numbered, first = [], 1
    for given in node.args:
        numbered.append(places(given.shape) + first)
        first += given.size
    # A zero that the atom puts in itself has the number 0.
    sources = np.asarray(node.numeric(numbered)).astype(int).ravel()
    if len(arguments) == 1 and sources.all():
        return arguments[0].picked(sources - 1)
    return stacked([zeros(1), *arguments]).picked(sources)


def _index(node: Any, x: Affine) -> Affine:
    return x.picked(np.ravel(node.numeric([places(node.args[0].shape)])))


def _add(node: Any, *arguments: Affine) -> Affine:
    terms = [broadcast(x, a.shape, node.shape) for a, x in zip(node.args, arguments, strict=True)]
    if len(terms) == 2:
        return terms[0] + terms[1]
    return sums(stacked(terms), places((len(terms), node.size)).T)


def _trace(node: Any, x: Affine) -> Affine:
    return sums(x, places(node.args[0].shape).diagonal(0, -2, -1).reshape(node.size, -1))


def _cumsum(node: Any, x: Affine) -> Affine:
    runs = runs_of(node)
    later, earlier = np.tril_indices(runs.shape[1])
    where = runs[:, later].ravel(), runs[:, earlier].ravel()
    return x.mapped(sp.csr_array((np.ones(len(where[0])), where), (x.size, x.size)))


def runs_of(node: Any) -> Array:
    """Returns a row for each run of entries along which a cumulative atom goes."""
    shape = node.args[0].shape
    return places((1, node.size)) if node.axis is None else fibres(shape, node.axis)


_SELECTIONS = (
    *("Concatenate", "Hstack", "Promote", "Vstack", "broadcast_to", "diag_mat", "diag_vec"),
    *("reshape", "transpose", "upper_tri"),
)
WRAPS = tuple(
    f"{claim}_wrap"
    for claim in ("hermitian", "nonneg", "nonpos", "nsd", "psd", "skew_symmetric", "symmetric")
)
LINEAR: dict[str, Callable[..., Affine]] = {
    **dict.fromkeys(_SELECTIONS, _selection),
    **dict.fromkeys(WRAPS, lambda _, x: x),
    "index": _index,
    "special_index": _index,
    "AddExpression": _add,
    "NegExpression": lambda _, x: -x,
    "Sum": lambda node, x: sums(x, fibres(node.args[0].shape, node.axis)),
    "Trace": _trace,
    "cumsum": _cumsum,
    "real": lambda _, x: x.real,
    "imag": lambda _, x: x.imag,
    "conj": lambda _, x: column(x.adjoint),
}

# The sparsity pattern of a product with a constant: the result's and the other argument's entries,
# with one row for each nonzero of the constant. Each function below takes the node, which argument
# the constant is, and the places of its nonzeros.
Pattern = tuple[Array, Array]


def _matmul(node: Any, side: int, entries: Array) -> Pattern:
    left, right = (given.shape for given in node.args)
    if not left or not right:
        return _entrywise(node, side, entries)
    left, right = (1, *left)[-max(len(left), 2) :], right if len(right) > 1 else (*right, 1)
    (n, inner), m = left[-2:], right[-1]
    batch = np.broadcast_shapes(left[:-2], right[:-2])
    own, other = (
        np.broadcast_to(places(shape[:-2]), batch).ravel()
        for shape in ((left, right) if side == 0 else (right, left))
    )
    # Each matrix of the constant is used by equally many of the batch.
    users = np.argsort(own, kind="stable").reshape(own.max() + 1, -1)
    if side == 0:
        number, i, k = (each[:, None, None] for each in _split(entries, n, inner))
        j, b = np.arange(m), users[number.ravel()][:, :, None]
        return (b * n + i) * m + j, (other[b] * inner + k) * m + j
    number, k, j = (each[:, None, None] for each in _split(entries, inner, m))
    i, b = np.arange(n), users[number.ravel()][:, :, None]
    return (b * n + i) * m + j, (other[b] * n + i) * inner + k


def _split(entries: Array, rows: int, columns: int) -> tuple[Array, Array, Array]:
    """Returns the matrix, the row and the column of each entry of a batch."""
    number, rest = np.divmod(entries, rows * columns)
    return number, rest // columns, rest % columns


def _entrywise(node: Any, side: int, entries: Array) -> Pattern:
    own, other = (
        np.broadcast_to(places(given.shape if given.size > 1 else ()), node.shape).ravel()
        for given in (node.args[side], node.args[1 - side])
    )
    results = np.argsort(own, kind="stable").reshape(node.args[side].size, -1)[entries]
    return results, other[results]


def _kron(node: Any, side: int, entries: Array) -> Pattern:
    (a, b), (c, d) = (given.shape for given in node.args)
    table = places((a, c, b, d)).transpose(0, 2, 1, 3).reshape(a * b, c * d)
    results = (table.T if side else table)[entries]
    return results, np.broadcast_to(np.arange(results.shape[1]), results.shape)


def _convolve(node: Any, side: int, entries: Array) -> Pattern:
    results = entries[:, None] + np.arange(node.args[1 - side].size)
    return results, results - entries[:, None]


PRODUCTS: dict[str, Callable[[Any, int, Array], Pattern]] = {
    "MulExpression": _matmul,
    "multiply": _entrywise,
    "DivExpression": _entrywise,
    "kron": _kron,
    "conv": _convolve,
    "convolve": _convolve,
}


def product(node: Any, side: int, constant: Nonzeros, x: Affine) -> Affine:
    """Returns the product of x and the constant, which is argument number `side`."""
    if not len(constant.places):
        return zeros(node.size)
    results, sources = PRODUCTS[kind_of(node)](node, side, constant.places)
    where, shape = (results.ravel(), sources.ravel()), (node.size, x.size)
    uses = results.size // len(constant.places)
    return x.mapped(
        constant.values.rearranged(lambda v: sp.csr_array((np.repeat(v, uses), where), shape))
    )
