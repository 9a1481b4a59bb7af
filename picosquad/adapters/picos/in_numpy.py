"""NumPy's functions on our expressions.

`np.sum([f, g])` builds an expression. By default NumPy would read the current values instead.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import ModelError

_BUILT: dict[Any, Callable[..., Any]] = {
    np.sum: lambda a, axis=None: a.sum(axis),
    np.mean: lambda a: a.sum / len(a),
    np.trace: lambda a: a.tr,
    np.real: lambda a: a.real,
    np.transpose: lambda a: a.T,
    np.dot: lambda a, b: a * b if 1 in (np.size(a), np.size(b)) else a @ b,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: 2,
    np.size: len,
}
# These return booleans, which cannot be mistaken for expressions, so they may read the values.
_COMPARISONS = np.allclose, np.isclose, np.array_equal


def as_array(expression: Any, dtype: Any) -> Any:
    """Returns an object array that holds the expression, so that `np.sum([f, g])` is f + g.

    For a constant, or a numeric dtype, it returns the expression's value.
    """
    if dtype not in (None, object) or expression.constant:
        return np.asarray(expression.np, dtype)
    if len(expression) > 1:
        # NumPy would replace PICOS's own vectors in the same array by their values.
        raise ModelError(
            f"NumPy cannot hold {expression.string}, which is no scalar: add such terms with "
            "Python's sum, and read their values from .np"
        )
    held = np.empty((), object)
    held[()] = expression
    return held


class InNumPy:
    """A mixin with which NumPy's functions build expressions, or raise ModelError."""

    def __array__(self: Any, dtype: Any = None, copy: Any = None) -> Any:
        return as_array(self, dtype)

    def __array_function__(self: Any, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        if function in _COMPARISONS:
            return function(*(getattr(a, "np", a) for a in arguments), **keywords)
        try:
            inspect.signature(_BUILT[function]).bind(*arguments, **keywords)
        except (KeyError, TypeError):
            raise ModelError(
                f"np.{function.__name__} cannot build an expression from {self.string} in this "
                "way; to use its present value, give it .np"
            ) from None
        return _BUILT[function](*arguments, **keywords)
