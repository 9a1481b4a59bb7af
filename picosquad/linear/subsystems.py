"""Linear maps on matrices over tensor products, as operators on the entries."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ModelError
from ..options import whole_number
from .affine import Sparse, identity


def checked_subsystems(dims: Any, sys: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if np.ndim(dims) != 1 or len(dims) == 0:
        raise ModelError(f"dims must list the dimension of each subsystem, not {dims!r}")
    dims = tuple(whole_number("each of dims", dim, 1) for dim in dims)
    listed = sys if isinstance(sys, Sequence | set | frozenset) or np.ndim(sys) else [sys]
    chosen = [whole_number("sys", index, 0, len(dims) - 1) for index in listed]
    if len(set(chosen)) < len(chosen):
        raise ModelError(f"sys names a subsystem twice: {sys!r}")
    return dims, tuple(sorted(chosen))


def require_order(order: int, dims: Sequence[int]) -> None:
    if math.prod(dims) != order:
        raise ModelError(f"dims {tuple(dims)} multiply to {math.prod(dims)}, not the order {order}")


def partial_trace(dims: Sequence[int], traced: Sequence[int]) -> Sparse:
    """tr_sys. Its transpose puts identities back on those subsystems."""
    kept = [index for index in range(len(dims)) if index not in traced]
    order, left = math.prod(dims), math.prod(dims[index] for index in kept)
    state = np.arange(order).reshape(dims).transpose([*kept, *traced]).reshape(left, -1)
    columns = (state[:, None] * order + state[None]).ravel()
    rows = np.repeat(np.arange(left * left), order // left)
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(left * left, order * order))


def partial_transpose(dims: Sequence[int], transposed: Sequence[int]) -> Sparse:
    entries = np.arange(math.prod(dims) ** 2).reshape([*dims, *dims])
    for index in transposed:
        entries = entries.swapaxes(index, index + len(dims))
    return identity(entries.size)[entries.ravel()]
