"""The nodes of a CVXPY problem: their kinds, their parts and their values."""

import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ...errors import ConvexityError, ModelError
from ...linear.affine import Array


class NotDCP(ConvexityError, cp.error.DCPError):  # type: ignore[misc]
    """A ConvexityError that CVXPY's users can also catch as a DCPError."""


class Unset(ModelError, cp.error.ParameterError):  # type: ignore[misc]
    """A parameter has no value. CVXPY's users can also catch this as a ParameterError."""


# Classes that differ from another only in how CVXPY would state them, or in an older spelling.
_ALIASES = {
    "CallbackParam": "Parameter",
    "GeoMeanApprox": "GeoMean",
    "PnormApprox": "Pnorm",
    "PowCone3DApprox": "PowCone3D",
    "PowerApprox": "Power",
    "geo_mean": "GeoMean",
    "power": "Power",
    "trace": "Trace",
}
# The kinds of node that do no rounding.
_UNROUNDED = {"Constant", "Parameter", "NegExpression", "Promote", "index", "reshape", "transpose"}
# The attributes in which a node holds expressions beside its arguments.
_HELD = {
    "perspective": "f",
    "huber": "M",
    "Power": "p",
    "PowCone3D": "alpha",
    "PowConeND": "alpha",
}


def kind_of(node: Any) -> str:
    """Returns the name of the node's class. Names avoid imports that some CVXPY versions lack."""
    kind: type = type(node)
    return _kind_of_class(kind)


@cache
def _kind_of_class(kind: type) -> str:
    for base in kind.__mro__:
        if base.__module__.startswith("cvxpy."):
            return _ALIASES.get(base.__name__, base.__name__)
        if {"numeric", "residual"} & vars(base).keys():
            break
    # It has a meaning of its own, so it must not be taken for a class of CVXPY's.
    return f"{kind.__module__}.{kind.__name__}"


def parts_of(node: Any) -> list[Any]:
    """Returns its arguments, and whatever else its meaning depends on."""
    kind = kind_of(node)
    if kind == "Problem":
        return [node.objective, *node.constraints]
    if kind == "SuppFuncAtom":
        return [*node.args, node._parent.x, *node._parent.constraints]
    if kind == "Variable":
        return [bound for bound in node.bounds or () if isinstance(bound, cp.Expression)]
    return [*node.args, getattr(node, _HELD[kind])] if kind in _HELD else list(node.args)


def walk(roots: Iterable[Any]) -> Iterator[Any]:
    """Yields each node once, in the order in which they were written."""
    stack, seen = list(roots)[::-1], set()
    while stack:
        node = stack.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            stack += parts_of(node)[::-1]


def is_computed(constant: Any) -> bool:
    """Returns whether its numbers come from arithmetic, and so may have been rounded."""
    kinds = {kind_of(node) for node in walk([constant])} - _UNROUNDED
    return any(not kind.endswith("_wrap") for kind in kinds)


def value_of(leaf: Any) -> Any:
    """Returns the array of a constant or a parameter, which may be sparse."""
    if leaf.attributes["sparsity"]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Reading from a sparse")
            return leaf.value
    return leaf.value


def dense(value: Any) -> Array:
    array = np.asarray(value.toarray() if sp.issparse(value) else value)
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
