"""Linear maps on matrices over tensor products, as operators on the entries."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ModelError
from ..options import whole_number
from .affine import Sparse, identity


def checked_dims(dims: Any) -> int | tuple[int, ...]:
    """Returns the user's dims as one dimension for all subsystems, or as a tuple.

    As in PICOS, a list may have dimensions or square shapes.
    """
    if isinstance(dims, Integral):
        return whole_number("dims, as the dimension of every subsystem,", dims, 2)
    if (
        not isinstance(dims, Sequence | np.ndarray)
        or isinstance(dims, str)
        or not np.size(dims[:1])
    ):
        raise ModelError(f"dims must list the dimension of each subsystem, not {dims!r}")
    listed = (dim[0] if np.shape(dim) == (2,) and dim[0] == dim[1] else dim for dim in dims)
    return tuple(whole_number("each of dims", dim, 1) for dim in listed)


def checked_sys(sys: Any) -> tuple[int, ...]:
    """Returns the user's index of a subsystem, or several, as a tuple."""
    listed = sys if isinstance(sys, Sequence | set | frozenset) or np.ndim(sys) else [sys]
    return tuple(whole_number("sys", index, -1) for index in listed)


def subsystems(
    order: int, dims: int | tuple[int, ...], sys: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Returns the dimension of each subsystem, and the sorted indices in sys. −1 is the last."""
    if isinstance(dims, int):
        dims = (dims,) * max(round(math.log(order, dims)), 1)
    if math.prod(dims) != order:
        raise ModelError(f"dims {dims} multiply to {math.prod(dims)}, not the order {order}")
    chosen = [whole_number("sys", index, -1, len(dims) - 1) % len(dims) for index in sys]
    if len(set(chosen)) < len(chosen):
        raise ModelError(f"sys names a subsystem twice: {sys!r}")
    return dims, tuple(sorted(chosen))


def partial_trace(dims: Sequence[int], traced: Sequence[int]) -> Sparse:
    """Returns the partial trace over these subsystems. Its transpose puts identities on them."""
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
