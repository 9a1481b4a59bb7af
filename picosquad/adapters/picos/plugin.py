"""Registers our expression and constraint with PICOS. Problems without them are unaffected."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ParamSpec

import numpy as np
import picos
from picos.constraints import AffineConstraint, LMIConstraint, LogSumExpConstraint, SOCConstraint
from picos.expressions import AffineExpression, Expression, LogSumExp, RealVariable
from picos.expressions.exp_extremum import Extremum
from picos.modeling import Objective, footprint
from picos.reforms import SORTED_REFORMS, Reformulation
from picos.solvers import CVXOPTSolver

from ...errors import ConvexityError, ModelError
from ...functions.base import Call
from ..manual import document
from . import builtin
from .application import Application
from .emitting import Emission, Parts
from .evaluated import as_constant, keeping_names
from .expression import Bound, Combination
from .in_numpy import as_array
from .products import Product
from .terms import UNPAIRED

Parameters = ParamSpec("Parameters")


def for_picos(definition: Callable[Parameters, Call]) -> Callable[Parameters, Any]:
    """Returns the public function, which gives a value on arrays and an expression otherwise."""

    def function(*given: Parameters.args, **keywords: Parameters.kwargs) -> Any:
        call = definition(*given, **keywords)
        if not any(isinstance(argument, Expression) for argument in call.arguments):
            return call.exact()
        arguments = tuple(map(builtin.translated, call.arguments))
        application = Application.of(replace(call, arguments=arguments))
        if not (application.expressions or call.options.pinned):
            value = application.value()
            if np.isfinite(value).all():
                return as_constant(application, value)
        return Combination.of(application)

    document(function, definition, for_fusion=False)
    return function


class Blocks(Reformulation):  # type: ignore[misc]
    """Replaces our functions by semidefinite and second-order cone constraints."""

    with_builtin = False

    @classmethod
    def _present(cls, sizes: Any) -> tuple[bool, list[type]]:
        """Returns whether a footprint's objective is ours, and which of our constraints it has."""
        expressions = (Combination, *(builtin.EXPRESSIONS if cls.with_builtin else ()))
        kinds = (Bound, *(builtin.CONSTRAINTS if cls.with_builtin else ()))
        return sizes.objective.clstype in expressions, [k for k in kinds if ("con", k) in sizes]

    @classmethod
    def supports(cls, sizes: Any) -> bool:
        return any(cls._present(sizes))

    @classmethod
    def predict(cls, sizes: Any) -> Any:
        """Returns the footprint after this step, from which PICOS chooses a solver.

        Only the kinds of constraint are right, since their sizes depend on the data.
        """
        has_objective, kinds = cls._present(sizes)
        updates: list[tuple[Any, ...]] = [("con", kind, sizes.NONE) for kind in kinds]
        if has_objective:
            affine = AffineExpression.make_type(shape=(1, 1), constant=False, nonneg=False)
            updates += [("obj", sizes.NONE), ("obj", affine, None)]
        # Large enough that a solver with native cones is still preferred.
        updates += [
            ("var", RealVariable.make_var_type(dim=1, bnd=0), 1),
            ("con", LMIConstraint.make_type(diag=1000), 1),
            ("con", SOCConstraint.make_type(argdim=2), 1),
            ("con", AffineConstraint.make_type(dim=1, eq=False), 1),
        ]
        return sizes.updated(updates)

    def _verify_prediction(self) -> None:
        """Skips PICOS's check of `predict`, whose sizes are not meant to be right."""

    def forward(self) -> None:
        self.emission = Emission(Parts.of(self.input, self.with_builtin))
        self.output = self.input.clone(copyOptions=False)
        self.emission.add_to(self.output)
        self._refuse_geometric_solver()

    def _refuse_geometric_solver(self) -> None:
        """Raises ModelError if PICOS would call CVXOPT's geometric solver, which ignores cones.

        It does so when the problem has one of its own log-sum-exp terms.
        """
        step, sizes = self.successor, self.output.footprint
        while isinstance(step, Reformulation):
            step, sizes = step.successor, step.predict(sizes)
        is_geometric = sizes.objective.clstype is LogSumExp or ("con", LogSumExpConstraint) in sizes
        if is_geometric and isinstance(step, CVXOPTSolver):
            raise ModelError(
                "with CVXOPT, PICOS cannot combine its own exponentials and logarithms with "
                "picosquad's functions; use pq.exp, pq.log and pq.log_sum_exp, or pq.solve"
            )

    def update(self) -> None:
        # This is how PICOS is told to start again from `forward`.
        raise NotImplementedError

    def backward(self, solution: Any) -> Any:
        solution.duals.update(self.emission.duals(solution.duals))
        for variable in self.emission.unknowns:
            solution.primals.pop(variable, None)
        for constraint in list(solution.duals):
            if constraint.id not in self.input.constraints:
                del solution.duals[constraint]
        return solution


def register() -> None:
    """Lets PICOS's own solvers, such as CVXOPT and MOSEK, take PICOS's own entropy functions.

    Examples
    --------
    >>> import picos, picosquad as pq
    >>> X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    >>> P += X.tr == 1
    >>> P.maximize = picos.quantentr(X)
    >>> pq.register()
    >>> round(P.solve(solver="cvxopt").value, 4)
    0.6931
    """
    Blocks.with_builtin = True
    # A solution's `value` is read from a copy of the problem.
    for kind in builtin.EXPRESSIONS:
        kind._replace_mutables = builtin.with_mutables_replaced


def install() -> None:
    """Adds our reformulation to PICOS, and makes its objectives and sums handle our terms."""
    # Footprints accept only the types in these two tuples, and PICOS has no call to extend them.
    footprint._OBJS += (Combination,)
    footprint._CONS += (Bound,)
    SORTED_REFORMS.insert(0, Blocks)
    plain_objective, plain_sum = Objective.__init__, picos.sum

    @functools.wraps(plain_objective)
    def checked(self: Any, direction: Any = None, function: Any = None) -> None:
        plain_objective(self, direction, function)
        if _is_ours(function) and not (
            function.convex if self.direction == "min" else function.concave
        ):
            is_mixed = isinstance(function, Combination) and function.is_mixed
            raise ConvexityError(
                f"it is not convex to {self.direction}imise {function.string}" + UNPAIRED * is_mixed
            )

    @functools.wraps(plain_sum)
    def total(lst: Any, axis: Any = None) -> Any:
        if isinstance(lst, Combination):
            return lst.sum(axis)
        return keeping_names(plain_sum(lst, axis), lst, is_sum=True)

    plain_block, plain_extremum = picos.block, Extremum._get_refined

    @functools.wraps(plain_block)
    def block(nested: Any, *given: Any, **keywords: Any) -> Any:
        matrix = plain_block(nested, *given, **keywords)
        return keeping_names(matrix, [entry for row in nested for entry in row])

    def extremum(self: Any) -> Any:
        # Among constants PICOS keeps only the one whose float is extreme.
        return keeping_names(plain_extremum(self), self.expressions)

    def to_array(self: Any, dtype: Any = None, copy: Any = None) -> Any:
        return as_array(self, dtype) if _is_ours(self) else Expression.__array__(self, dtype)

    picos.Objective.__init__ = checked
    picos.sum = picos.expressions.sum = picos.expressions.algebra.sum = total
    picos.block = picos.expressions.block = picos.expressions.algebra.block = block
    Extremum._get_refined = extremum
    for container in builtin.CONTAINERS:
        container.__array__ = to_array


def _is_ours(expression: Any) -> bool:
    """Returns whether the expression contains one of our functions."""
    if isinstance(expression, builtin.CONTAINERS):
        return any(map(_is_ours, expression.expressions))
    return isinstance(expression, Combination | Product)
