"""What `solve`, `check` and `verify` need of a Fusion model."""

from typing import Any

import numpy as np
from mosek.fusion import Model, Variable

from ...errors import ModelError
from ...linear.affine import Array, largest
from ..emission import Emitted, Link
from ..written import Written
from . import wording
from .complex import ComplexExpression, is_expression
from .emitted_data import EmittedData
from .emitting import name_of as name_of
from .links import Links
from .reading import Reading, bound_of, task_data
from .registry import Placed, registry_of
from .task import coefficients, value_at

read = Reading


def revision(M: Any) -> object:
    """Returns a token that changes when the model or a parameter does."""
    return task_data(M).fingerprint()


def own_solution(M: Any) -> object:
    """Returns a token that changes when MOSEK's own optimizer solves the model."""
    own = task_data(M).solution()
    return None if own is None else own.tobytes()


def written(subject: Any) -> Written:
    if isinstance(subject, Model):
        return wording.written(subject)
    return Written("", "expression", ", ".join(one.use.label for one in _source_of(subject)[1]))


def links(subject: Any, is_ours: bool) -> list[Link]:
    """Returns each argument as the task takes it, and if `is_ours`, as `pq.solve` read it too."""
    M, placed = _source_of(subject)
    found = Links(M)
    return found.in_task(placed) + (found.in_solve() if is_ours else [])


def emitted(subject: Any) -> list[Emitted]:
    """Returns the blocks in a model's task, or those behind an expression that a function gave."""
    M, placed = _source_of(subject)
    return list(map(EmittedData(task_data(M)).record, placed))


def _source_of(expression: Any) -> tuple[Any, list[Placed]]:
    """Returns the model of an expression or a model, and the functions that it contains."""
    if isinstance(expression, Model):
        return expression, registry_of(expression).placed
    M = (
        expression.getModel()
        if isinstance(expression, Variable)
        else getattr(expression, "_model", None)
    )
    if M is None:
        raise ModelError(
            "give the Fusion model, or an expression that a picosquad function returned"
        )
    variables = coefficients(
        expression.real if isinstance(expression, ComplexExpression) else expression
    )[1]
    return M, [
        one for one in registry_of(M).placed if np.isin(one.columns[one.bound], variables).any()
    ]


def slacks(M: Any, is_ours: bool) -> dict[str, float]:
    """Returns how far each returned expression is from its function, at the last solution."""
    registry = registry_of(M)
    x = registry.solution if is_ours else task_data(M).solution()
    gaps = {}
    for placed in registry.placed if x is not None else []:
        assert x is not None
        own = x[placed.columns]
        gaps[placed.use.label] = largest(bound_of(placed).at(own) - placed.use.value_at(own))
    return gaps


def look_up(values: dict[str, Any], expression: Any) -> Array:
    """Returns an expression's value at a stored solution, in its own shape."""
    if isinstance(expression, ComplexExpression):
        return look_up(values, expression.real) + 1j * look_up(values, expression.imag)
    if not is_expression(expression):
        raise ModelError(
            f"a result holds variables and expressions, not {type(expression).__name__}"
        )
    stored = values.get("fusion", {"scalars": np.zeros(0), "bars": np.zeros(0)})
    return value_at(expression, stored["scalars"], stored["bars"])
