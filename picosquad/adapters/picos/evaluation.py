"""A PICOS problem's objective and constraints at an answer, by PICOS's own values and slacks."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import cvxopt
import numpy as np
from picos import constraints as kinds
from picos import expressions

from ...linear.affine import Array, largest
from ..evaluation import (
    EVALUATION_ERROR,
    UNKNOWN,
    Jitter,
    Requirement,
    closeness,
    exponential_surplus,
    joined,
    least_eigenvalue,
    surplus,
)
from .builtin import CONSTRAINTS, CONTAINERS, EXPRESSIONS, translated
from .expression import Bound, Combination

# PICOS's entropies leave out eigenvalues below 1e-12, which can cause an error of this size.
PICOS_ENTROPY_ERROR = 1e-9
# PICOS evaluates only at the values that its variables hold, and problems may share variables.
_VALUES_LOCK = threading.RLock()


class Evaluation:
    """The evaluation of a PICOS problem; see `adapters.evaluation.Evaluation`."""

    def __init__(self, problem: Any, reading: Any, values: dict[str, Any]) -> None:
        self.objective = problem.objective.function
        self.point = {v: values["picos"][v.name] for v in problem.variables.values()}
        self.requirements = [
            Requirement(partial("the constraint {}".format, constraint), constraint)
            for constraint in problem.constraints.values()
        ] + [
            Requirement(partial("a bound of {}".format, variable.name), variable)
            for variable in self.point
            if any(variable.bound_dicts)
        ]

    def measured(self, jitter: Jitter, sources: Sequence[Any]) -> list[Array]:
        with _values_set_to({variable: jitter.variable(x) for variable, x in self.point.items()}):
            return [self._measured(source) for source in sources]

    def _measured(self, source: Any) -> Array:
        if source is None:
            return (UNKNOWN if self.objective is None else _value(self.objective).real).ravel()
        return _slack(source) if isinstance(source, kinds.Constraint) else _within_bounds(source)


@contextmanager
def _values_set_to(point: dict[Any, Array]) -> Iterator[None]:
    """Gives the variables these values for the duration of the context."""
    with _VALUES_LOCK:
        before = {variable: variable._value for variable in point}
        try:
            for variable, x in point.items():
                variable._value = cvxopt.matrix(x)
            yield
        finally:
            for variable, value in before.items():
                variable._value = value


def _within_bounds(variable: Any) -> Array:
    x, (lower, upper) = _array(variable.internal_value).ravel(), variable.bound_dicts
    return joined(
        surplus(x[list(lower)], np.array(list(lower.values()))),
        surplus(np.array(list(upper.values())), x[list(upper)]),
    )


def _array(value: Any) -> Array:
    return np.array(cvxopt.matrix(value) if isinstance(value, cvxopt.spmatrix) else value, ndmin=2)


def _value(expression: Any) -> Array:
    """Returns the value of an expression, or NaN where it cannot be evaluated reliably."""
    if isinstance(expression, Combination):
        # The terms as they were written, and not as entropies were paired.
        if any(term.application.options.pinned for term in expression.written):
            return np.full(expression.shape, np.nan)
        terms = (_value_or_nan(term.value, expression.shape) for term in expression.written)
        return sum(terms, _value(expression.affine))
    if isinstance(expression, CONTAINERS):
        parts = np.array([_value(part).item() for part in expression.expressions])
        if isinstance(expression, expressions.WeightedSum):
            return _array(expression.weights.np2d.ravel() @ parts)
        return _array(parts.max() if expression.convex else parts.min())
    if type(expression) in EXPRESSIONS:
        return _entropy_value(expression)
    if isinstance(expression, expressions.PowerTrace) and expression.m is not None:
        # PICOS's own value multiplies these matrices entry by entry.
        values, vectors = np.linalg.eigh(_value(expression.x))
        power = vectors * np.abs(values) ** expression.p @ vectors.conj().T
        return _array(np.trace(_value(expression.m) @ power).real)
    return _own_value(expression)


def _own_value(expression: Any) -> Array:
    if isinstance(expression, expressions.ComplexAffineExpression):
        return _array(expression.safe_value_as_matrix)
    # A geometric mean of many small numbers would otherwise come out as 0.
    with np.errstate(under="raise"):
        return _value_or_nan(lambda: _array(expression.safe_value_as_matrix), expression.shape)


def _value_or_nan(value: Any, shape: tuple[int, int]) -> Array:
    """Returns value(), or NaN if PICOS finds an argument outside its domain, even by rounding."""
    try:
        return np.reshape(value(), shape)
    except (ArithmeticError, ValueError):
        return np.full(np.abs(shape), np.nan)


def _entropy_value(expression: Any) -> Array:
    """Returns PICOS's own value at definite arguments, where it is reliable, and else ours."""
    ours = _value(translated(expression))
    for argument in (getattr(expression, name, None) for name in "XY"):
        matrix = np.eye(1) if argument is None else _value(argument)
        if not least_eigenvalue(matrix) > PICOS_ENTROPY_ERROR * max(1, largest(matrix)):
            return ours
    own = _own_value(expression)
    return own if largest(own - ours) > PICOS_ENTROPY_ERROR else ours


def _slack(constraint: Any) -> Array:
    """Returns numbers that are all nonnegative if the constraint holds."""
    if isinstance(constraint, kinds.AffineConstraint | kinds.ComplexAffineConstraint):
        left, right = _value(constraint.lhs), _value(constraint.rhs)
        relation = getattr(constraint, "relation", constraint.EQ)
        if relation == constraint.EQ:
            return closeness(left, right)
        return surplus(left, right) if relation == constraint.GE else surplus(right, left)
    if sides := _sides(constraint):
        larger, smaller = map(_value, sides)
        is_matrix = isinstance(constraint, kinds.LMIConstraint) or any(
            getattr(translated(side), "is_matrix", False) for side in sides
        )
        return (least_eigenvalue if is_matrix else surplus)(larger, smaller)
    if isinstance(constraint, kinds.ExpConeConstraint):
        return exponential_surplus(*_value(constraint.element))
    if isinstance(constraint, kinds.RSOCConstraint):
        first, second, rest = map(_value, (constraint.ub1, constraint.ub2, constraint.ne))
        return joined(first, second, surplus(first * second, np.linalg.norm(rest) ** 2))
    if isinstance(constraint, kinds.ProductConeConstraint):
        return joined(*map(_slack, constraint._conversion.constraints.values()))
    if isinstance(constraint, kinds.SimplexConstraint):
        x, simplex = _value(constraint.element), constraint.simplex
        x = np.abs(x) if simplex.symmetrized else x
        return joined(x, surplus(_value(simplex.radius), x.sum()), (1 - x) * simplex.truncated)
    if isinstance(constraint, kinds.FlowConstraint | kinds.DummyConstraint):
        return UNKNOWN.ravel()
    size = sum(largest(_value(part)) for part in constraint.expressions)
    if np.isnan(size):
        return UNKNOWN.ravel()
    return _value_or_nan(
        lambda: _array(constraint.slack).real + EVALUATION_ERROR * size, (-1, 1)
    ).ravel()


def _sides(constraint: Any) -> tuple[Any, Any] | None:
    """Returns the larger and the smaller side of a constraint, or None if PICOS's slack will do.

    That slack has the wrong sign for some entropies, and uses the values that `_value` avoids.
    """
    with_relation = (
        Bound
        | kinds.LMIConstraint
        | kinds.WeightedSumConstraint
        | kinds.ExtremumConstraint
        | kinds.PowerTraceConstraint
    )
    if isinstance(constraint, with_relation):
        is_below = constraint.relation == constraint.LE
    elif isinstance(constraint, CONSTRAINTS):
        is_below = hasattr(constraint, "upperBound")
    else:
        return None
    left, right = constraint.expressions
    return (right, left) if is_below else (left, right)
