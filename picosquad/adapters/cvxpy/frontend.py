"""What `solve`, `check` and `verify` need of a CVXPY problem."""

import weakref
from typing import Any

import cvxpy as cp
import numpy as np

from ...errors import ModelError
from ...linear.affine import Array
from ..emission import Emitted, assembled
from ..written import Written, abridged, declared
from . import duals
from .names import Names
from .reading import Reading
from .translation import ENTROPIES
from .tree import dense, kind_of, value_of, walk

read, complete_duals = Reading, duals.complete_duals


def revision(problem: Any) -> object:
    """Returns the parameters' values, which are all that can change in a CVXPY problem."""
    values = (value_of(node) for node in walk([problem]) if kind_of(node) == "Parameter")
    return [None if value is None else dense(value).tobytes() for value in values]


def own_solution(problem: Any) -> object:
    """Returns a token that changes when the problem is solved again."""
    return None if problem.solution is None else weakref.ref(problem.solution)


def name_of(problem: Any, variable: Any) -> str:
    """Returns the name that a variable has in `Reading.variables`, or nothing if it is none."""
    return Names(walk([problem])).of(variable) if isinstance(variable, cp.Variable) else ""


def written(problem: Any) -> Written:
    names = Names(walk([problem]))
    variables = (
        declared(
            names.of(v),
            v.shape,
            "Hermitian" if v.attributes["hermitian"] else "complex" if v.is_complex() else "real",
        )
        for v in problem.variables()
    )
    return Written(
        "",
        "maximise" if isinstance(problem.objective, cp.Maximize) else "minimise",
        names.of(problem.objective),
        abridged(map(names.of, problem.constraints), len(problem.constraints)),
        abridged(variables, len(problem.variables())),
    )


def emitted(problem: Any) -> list[Emitted]:
    return [assembled(Reading(problem).statement)]


def look_up(values: dict[str, Any], expression: Any) -> Array:
    """Returns an expression's value at a stored solution. Variables match by id or by name."""
    if not isinstance(expression, cp.Expression):
        raise ModelError(
            f"a result holds variables and expressions, not {type(expression).__name__}"
        )

    def at_solution(node: Any) -> Any:
        if isinstance(node, cp.Variable):
            stored = values.get("cvxpy", {}).get(
                (node.id, node.name()), values["named"].get(node.name())
            )
            if stored is None or stored.shape != node.shape:
                raise KeyError(f"the solution has no variable {node.name()}")
            return cp.Constant(stored)
        if kind_of(node) in ("perspective", "SuppFuncAtom", "PartialProblem", "indicator"):
            raise ModelError(f"a result cannot evaluate {type(node).__name__}; use its .value")
        arguments = list(map(at_solution, node.args))
        if kind_of(node) in ENTROPIES:
            function = ENTROPIES[kind_of(node)]
            return cp.Constant(function.value_near([dense(a.value) for a in arguments]).item())
        return node.copy(arguments) if arguments else node

    return np.array(dense(at_solution(expression).value))
