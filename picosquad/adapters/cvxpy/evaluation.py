"""A CVXPY problem's objective and constraints at an answer, by its atoms' own arithmetic.

The variables' values are not used or set. CVXPY's `violation` is not used either: for several cones
it calls a solver.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints as kinds
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.suppfunc import SuppFuncAtom

from ...functions import entropies, perspectives, scalar
from ...functions.base import Call
from ...linear.affine import Array, largest
from ...linear.hermitian import EPSILON, adjoint, negativity
from ..evaluation import (
    UNKNOWN,
    Jitter,
    Requirement,
    closeness,
    exponential_surplus,
    least_eigenvalue,
    mean_surplus,
    surplus,
)

# CVXPY's own values of the atoms are NaN at singular matrices, and the cones have none.
_OURS: dict[type, Callable[..., Call]] = {
    cp.von_neumann_entr: entropies.quantum_entr,
    cp.quantum_rel_entr: entropies.quantum_rel_entr,
    kinds.OpRelEntrConeQuad: perspectives.op_rel_entr,
    kinds.RelEntrConeQuad: scalar.rel_entr,
}


class Evaluation:
    """The evaluation of a CVXPY problem; see `adapters.evaluation.Evaluation`."""

    def __init__(self, problem: Any, reading: Any, values: dict[str, Any]) -> None:
        self.objective = problem.objective.args[0]
        self.point = {key: value for (key, _), value in values["cvxpy"].items()}
        self.requirements = [
            Requirement(partial("the constraint {}".format, each), each)
            for each in problem.constraints
        ]
        seen: set[int] = set()
        nodes = [self.objective, *problem.constraints]
        while nodes:
            if id(node := nodes.pop()) not in seen:
                seen.add(id(node))
                nodes += node.args if not isinstance(node, cp.Problem) else []
                name = partial("the domain of {}".format, node)
                self.requirements += [Requirement(name, each) for each in _domain(node)]

    def measured(self, jitter: Jitter, sources: Sequence[Any]) -> list[Array]:
        at = _Values({key: jitter.variable(value) for key, value in self.point.items()}, jitter)
        return [
            np.real(at.dense(self.objective)).ravel() if source is None else _slack(source, at)
            for source in sources
        ]


def _domain(node: Any) -> list[Any]:
    """Returns the constraints that the node itself implies."""
    if isinstance(node, cp.transforms.indicator):
        return list(node.args)
    if isinstance(node, cp.Variable):
        return list(node.domain)
    if not isinstance(node, Atom) or isinstance(node, AffAtom | cp.perspective | SuppFuncAtom):
        return []
    if (
        isinstance(node, Elementwise)
        and hasattr(node, "p")
        and node.p.value % 2 == 0 < node.p.value
    ):
        # An even power has a value everywhere, though CVXPY lists a domain for some.
        return []
    # A constant is held to its domain when it is read, with allowance for its own precision.
    return [constraint for constraint in node._domain() if constraint.variables()]


class _Values:
    """The value of each expression at one point, computed once."""

    def __init__(self, point: dict[int, Array], jitter: Jitter) -> None:
        self.point, self.jitter, self._known = point, jitter, dict[int, Any]()

    def dense(self, node: Any) -> Array:
        return _dense(self.of(node))

    def of(self, node: Any) -> Any:
        if id(node) not in self._known:
            self._known[id(node)] = self._computed(node)
        return self._known[id(node)]

    def _computed(self, node: Any) -> Any:
        unknown = np.broadcast_to(np.nan, node.shape)
        if isinstance(node, cp.Variable):
            return self.point.get(node.id, unknown)
        if isinstance(node, cp.Constant | cp.Parameter):
            value = node.value
            return value if sp.issparse(value) else self.jitter.constant(_dense(value))
        if isinstance(node, cp.transforms.indicator):
            return np.zeros(())
        if not isinstance(node, Atom) or isinstance(node, SuppFuncAtom) or not node.size:
            # Its value would take a solve.
            return unknown
        if isinstance(node, cp.perspective):
            scale = self.dense(node.args[0]).item()
            scaled = {key: value / scale for key, value in self.point.items()}
            return scale * _Values(scaled, self.jitter).dense(node.f) if scale > 0 else unknown
        if isinstance(node, AffAtom):
            return node.numeric(list(map(self.of, node.args)))
        arguments = list(map(self.dense, node.args))
        if any(np.isnan(argument).any() for argument in arguments):
            return unknown
        value = _value_or_nan(node, arguments)
        if np.isfinite(value).all():
            return value
        # Domains are checked apart, so this is on the boundary, where a limit is meant.
        step = max(EPSILON, self.jitter.of_entry) * max(map(largest, arguments))
        inside = [_moved_inside(node, argument, step) for argument in arguments]
        value = np.where(np.isfinite(value), value, _value_or_nan(node, inside))
        return np.where(np.isfinite(value), value, np.nan)


def _dense(value: Any) -> Array:
    return np.asarray(1.0 * np.asarray(value.toarray() if sp.issparse(value) else value))


def _moved_inside(node: Any, argument: Array, step: float) -> Array:
    """Returns the argument, moved by the step into the interior of the atom's domain."""
    is_square = argument.ndim == 2 and argument.shape[0] == argument.shape[1]
    if isinstance(node, Elementwise) or not is_square or not np.isfinite(argument).all():
        return np.where(argument.real > 0, argument, np.abs(argument) + step)
    argument = (argument + adjoint(argument)) / 2
    return np.asarray(argument + (2 * negativity(argument) + step) * np.eye(len(argument)))


def _value_or_nan(node: Any, arguments: list[Array]) -> Array:
    """Returns the atom's value, or NaN if it refuses a singular or nearly Hermitian matrix."""
    try:
        return np.reshape(_dense(_numeric(node, arguments)), node.shape)
    except (np.linalg.LinAlgError, ValueError):
        return np.full(node.shape, np.nan)


def _numeric(node: Any, arguments: list[Array]) -> Any:
    """Returns the atom's value, avoiding those of CVXPY's formulas that round or drop data."""
    if type(node) in _OURS:
        return _our_value(node, arguments)
    if isinstance(node, cp.tr_inv):
        # CVXPY's own value drops the imaginary part.
        values = np.linalg.eigvalsh((arguments[0] + adjoint(arguments[0])) / 2)
        return np.sum(1 / values) if values[0] > 0 else np.inf
    # These two have rounded their exponents, and keep those that the user gave beside them.
    if hasattr(node, "original_p"):
        node, scale = copy.copy(node), largest(arguments[0]) or 1
        node.p = node.original_p
        return scale * node.numeric([arguments[0] / scale])
    if hasattr(node, "w") and node.p is not None:
        node, weights = copy.copy(node), np.array(node.p, float)
        node.w = weights / weights.sum()
    return node.numeric(arguments)


def _our_value(node: Any, arguments: list[Array]) -> Array:
    function = _OURS[type(node)](*arguments).function
    return function.value_near([np.atleast_2d(argument) for argument in arguments])


def _slack(constraint: Any, at: _Values) -> Array:
    """Returns numbers that are all nonnegative if the constraint holds."""
    values = list(map(at.dense, constraint.args))
    if any(np.isnan(value).all() for value in values):
        return UNKNOWN.ravel()
    match constraint:
        case kinds.Equality():
            return closeness(*values)
        case kinds.Zero():
            return closeness(values[0], 0)
        case kinds.Inequality():
            return surplus(values[1], values[0])
        case kinds.NonNeg():
            return surplus(values[0], 0)
        case kinds.NonPos():
            return surplus(0, values[0])
        case kinds.PSD():
            return least_eigenvalue(values[0])
        case kinds.SOC():
            t, X = values
            return surplus(
                t.ravel(), np.linalg.norm(X, axis=constraint.axis if X.ndim > 1 else None)
            )
        case kinds.ExpCone():
            return exponential_surplus(*(value.ravel("F") for value in values[::-1]))
        case kinds.PowCone3D():
            x, y, z, alpha = np.broadcast_arrays(
                *(value.ravel("F") for value in (*values, at.dense(constraint.alpha)))
            )
            return mean_surplus(np.array([x, y]), np.array([alpha, 1 - alpha]), z)
        case kinds.PowConeND():
            (W, z), alpha = values, at.dense(constraint.alpha).reshape(values[0].shape)
            is_in_rows = constraint.axis == 1 and W.ndim > 1
            return mean_surplus(*((W.T, alpha.T) if is_in_rows else (W, alpha)), z.ravel())
        case kinds.OpRelEntrConeQuad():
            return least_eigenvalue(values[2], _our_value(constraint, values[:2]))
        case kinds.RelEntrConeQuad():
            return surplus(np.atleast_2d(values[2]), _our_value(constraint, values[:2]))
    return UNKNOWN.ravel()
