"""Reading a PICOS problem as a model, and writing the answer back into it."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import cvxopt
import numpy as np
import picos
from picos import constraints as kinds
from picos.expressions import ComplexAffineExpression, Expression, MaximumConvex, WeightedSum
from picos.modeling import solution as statuses
from picos.reforms.reform_constraint import CONSTRAINT_TO_REFORMS

from ...errors import ConvexityError, ModelError
from ...functions.differences import misfit
from ...functions.statements import Statement
from ...linear.affine import Affine, Array, stacked
from ...linear.enclosure import UNIT_ROUNDOFF, is_enclosing
from ...model.model import Model
from ...solving.answer import Answer
from .application import is_affine
from .builtin import CONSTRAINTS, CONTAINERS, translated, translated_constraint
from .data import Columns, in_name_order, real_part, refuse_integers
from .evaluated import with_evaluated_arguments, with_evaluation_errors
from .expression import Bound, Combination
from .quadratics import QUADRATICS, require_quadratic
from .terms import Term

# Apart from those of quadratics, PICOS's conversions only move, add and scale the user's terms.
CONVERSION_ROUNDING = 4 * UNIT_ROUNDOFF
_STATUSES = {
    "optimal": (statuses.SS_OPTIMAL, statuses.PS_FEASIBLE),
    "infeasible": (statuses.SS_INFEASIBLE, statuses.PS_INFEASIBLE),
    "unbounded": (statuses.SS_UNKNOWN, statuses.PS_UNBOUNDED),
}


class Translator:
    """Writes PICOS expressions and constraints into a model."""

    def __init__(self, variables: Iterable[Any], assume_conic: bool = True) -> None:
        self.options = picos.Options(assume_conic=assume_conic)
        self.statement = Statement()
        self.model = self.statement.model
        self.columns = Columns(self.model, in_name_order(variables))
        self._placed: dict[Any, Affine] = {}
        #: The relative amount by which PICOS may have rounded the numbers that are being read.
        self._rounding = 0.0

    def affine(self, expression: Any) -> Affine:
        """Returns an affine expression, with radii for what was rounded after the user wrote it."""
        read = self.columns.affine(expression).within(self._rounding)
        return with_evaluation_errors(read, getattr(expression, "string", ""), self.model)

    def expression(self, expression: Any) -> Affine:
        """Returns an affine expression or a `Combination` in the model's variables."""
        if not isinstance(expression, Combination):
            return self.affine(expression)
        # PICOS has scaled and added up this part.
        total = self.affine(expression.affine).within(2 * UNIT_ROUNDOFF)
        for term in expression.terms:
            value = self._value(term)
            if term.operator is not None:
                value = value.mapped(term.operator, total.shape)
            total += term.weight * (value if term.is_matrix else value.real)
        return total

    def _value(self, term: Term) -> Affine:
        """Returns what stands for the term's function, which is placed only once."""
        application = term.application
        if term.assumption:
            self.model.assume(term.assumption)
        if application not in self._placed:
            use = application.use(self.statement, self._argument)
            value = self.statement.place(with_evaluated_arguments(use, self.model))
            if term.subtracted:
                (Q,) = term.subtracted.use(self.statement, self._argument).arguments
                label = f"S({use.names[0]}) - {term.subtracted.string}"
                value += misfit(self.model, use.function, use.arguments[0], Q, label)
            self._placed[application] = value
        return self._placed[application]

    def _argument(self, given: Any) -> Affine:
        """Returns a function's argument as an affine expression.

        A convex argument is replaced by an epigraph variable and a concave one by a hypograph
        variable, which the composition rules make exact.
        """
        if is_affine(given):
            return self.affine(given)
        if not isinstance(given, Combination):
            bound = picos.RealVariable("__argument")
            self.constraint(given <= bound if given.convex else given >= bound)
            self.model.helpers.append((self.columns.place(bound), partial(self._at, given)))
            return self.columns.affine(bound)
        sign, value = -1 if given.convex else 1, self.expression(given)
        if given.convex and given.concave:
            return value
        value = self.statement.hermitian(value, given.string) if given.is_matrix else value.real
        return sign * self.model.below(
            sign * value, given.is_matrix, f"the bound of {given.string}"
        )

    def _at(self, expression: Any, x: Array) -> Array:
        """Returns the value of a PICOS expression at the model's point x."""
        vectors = {v.name: x[self.columns.place(v)] for v in expression.variables}
        return look_up({"picos": vectors}, expression)

    def constraint(self, constraint: Any) -> int | None:
        """Adds a constraint. Returns the index of the model's constraint with its dual, if any."""
        name = str(constraint)
        constraint, affine, require = (
            translated_constraint(constraint),
            self.affine,
            self.model.require,
        )
        if isinstance(constraint, Bound):
            surplus = self.expression(constraint.surplus)
            if constraint.lhs.is_matrix:
                return require(
                    "psd", self.statement.hermitian(surplus, constraint.rhs.string), name
                )
            return require("nonneg", surplus.real, name)
        if isinstance(
            constraint, kinds.AffineConstraint | kinds.ComplexAffineConstraint | kinds.LMIConstraint
        ):
            difference = affine(constraint.lhs) - affine(constraint.rhs)
            relation = getattr(constraint, "relation", constraint.EQ)
            if relation == constraint.EQ:
                return require("zero", difference, name)
            difference = difference if relation == constraint.GE else -difference
            return require(
                "psd" if isinstance(constraint, kinds.LMIConstraint) else "nonneg", difference, name
            )
        if isinstance(constraint, kinds.SOCConstraint):
            rows = stacked([affine(constraint.ub), affine(constraint.ne.vec)])
            return require("soc", rows.reshaped((1, rows.size)), name)
        if isinstance(constraint, kinds.RSOCConstraint):
            parts = affine(constraint.ub1), 0.5 * affine(constraint.ub2), affine(constraint.ne.vec)
            return self.statement.rotated_cone(stacked(parts), name)
        if isinstance(constraint, kinds.ExpConeConstraint):
            self.statement.exponential_cone(affine(constraint.element), name)
        elif isinstance(constraint, QUADRATICS) and is_enclosing():
            require_quadratic(self.statement, constraint, affine)
        elif not isinstance(constraint, kinds.DummyConstraint):
            self._converted(constraint)
        return None

    def _converted(self, constraint: Any) -> None:
        """Adds a constraint through PICOS's own conversion to simpler ones."""
        reformulations = CONSTRAINT_TO_REFORMS.get(type(constraint))
        if type(constraint) is kinds.NonconvexQuadraticConstraint:
            hint = ", with assume_conic=False" * (not self.options.assume_conic)
            raise ConvexityError(f"PICOS does not take {constraint} as convex{hint}")
        if not reformulations:
            raise ModelError(f"{type(constraint).__name__} is not supported: {constraint}")
        problem = reformulations[0].CONVERSION_TYPE.convert(constraint, self.options)
        known = {variable.id for variable in self.columns.variables}
        self.bounds(v for v in problem.variables.values() if v.id not in known)
        before, self._rounding = self._rounding, self._rounding + CONVERSION_ROUNDING
        for part in problem.constraints.values():
            self.constraint(part)
        self._rounding = before

    def bounds(self, variables: Iterable[Any]) -> None:
        """Adds the variables' own bounds, and refuses integer variables."""
        for variable in variables:
            refuse_integers([variable])
            first = self.columns.place(variable).start
            for sign, limits in zip((1, -1), variable.bound_dicts, strict=True):
                if limits:
                    entries = self.model.variables_at(first + np.array(list(limits)))
                    gap = entries - Affine.of(list(limits.values()))
                    self.model.require("nonneg", sign * gap, f"the bounds of {variable.name}")

    def objective(self, direction: str, function: Any) -> None:
        if function is None:
            return
        function, maximise = translated(function), direction == "max"
        if not (function.concave if maximise else function.convex):
            raise ConvexityError(
                f"the problem is not convex: it cannot {direction}imise {function.string}"
            )
        if not isinstance(function, Combination | ComplexAffineExpression):
            bound = picos.RealVariable("__objective")
            self.constraint(function >= bound if maximise else function <= bound)
            function = bound
        if real_part(getattr(function, "affine", function)) is None:
            raise ModelError(f"the objective must be real, but {function.string} is complex")
        self.model.set_objective(self.expression(function), maximise)


class Reading:
    """The reading of a PICOS problem; see `emission.Reading`."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        if problem.parameters:
            raise ModelError("problems with uncertain data are not supported")
        translator = self.translator = Translator(
            problem.variables.values(), problem.options.assume_conic
        )
        self.statement = translator.statement
        translator.bounds(problem.variables.values())
        translator.objective(*problem.objective)
        self.numbers = {c: translator.constraint(c) for c in problem.constraints.values()}

    @property
    def variables(self) -> dict[str, Affine]:
        return {
            name: self.translator.columns.affine(v) for name, v in self.problem.variables.items()
        }

    def deliver(self, answer: Answer) -> dict[str, Any]:
        variables, x = list(self.problem.variables.values()), answer.x
        vectors = {
            v.name: None if x is None else x[self.translator.columns.place(v)] for v in variables
        }
        found = {} if self.problem.options.duals is False else answer.duals()
        duals = {
            constraint: in_picos_terms(constraint, found[number]) if number in found else None
            for constraint, number in self.numbers.items()
        }
        claimed, problem_status = _STATUSES.get(
            answer.verdict.status, (statuses.SS_UNKNOWN, statuses.PS_UNKNOWN)
        )
        solution = picos.Solution(
            {v: None if x is None else cvxopt.matrix(vectors[v.name]) for v in variables},
            duals,
            self.problem,
            solver=f"picosquad with {answer.solver}",
            primalStatus=claimed,
            dualStatus=statuses.SS_INFEASIBLE if answer.verdict.status == "unbounded" else claimed,
            problemStatus=problem_status,
            searchTime=answer.work.seconds,
            vectorizedPrimals=True,
        )
        if self.problem.options.apply_solution:
            solution.apply()
        if x is None:
            return {}
        named = {v.name: np.asarray(look_up({"picos": vectors}, v)) for v in variables}
        return {"named": named, "picos": vectors}


def in_picos_terms(constraint: Any, dual: Array) -> Any:
    """Returns a constraint's dual in PICOS's convention, or None if we do not have it."""
    if isinstance(constraint, CONSTRAINTS):
        # PICOS expects the dual of the whole native cone there, which we do not have.
        return None
    if isinstance(constraint, kinds.ComplexLMIConstraint):
        # PICOS's own solvers return the conjugate, and `dual` should not depend on who solved.
        dual = dual.conj()
    if isinstance(constraint, kinds.RSOCConstraint):
        total, difference, *rest = dual.ravel()
        dual = np.array([(total + difference) / 2**0.5, (total - difference) / 8**0.5, *rest])
    return cvxopt.matrix(dual.reshape(constraint.size) if dual.size == len(constraint) else dual)


def look_up(values: dict[str, Any], expression: Any) -> Array:
    """Returns an expression's value at a stored solution, shaped as its `np` would be."""
    if not isinstance(expression, Expression):
        raise ModelError(f"a result holds variables and expressions, not {expression!r}")
    columns = Columns(Model(), expression.variables)
    x = np.zeros(columns.model.width)
    for variable in columns.variables:
        stored = values.get("picos", {}).get(variable.name)
        if stored is None or len(stored) != variable.dim:
            raise KeyError(f"the solution has no variable {variable.name}")
        x[columns.place(variable)] = stored

    def at_solution(part: Any) -> Any:
        return picos.Constant(np.reshape(look_up(values, part), part.shape))

    if is_affine(expression):
        return np.squeeze(columns.affine(expression).at(x))
    if isinstance(expression, CONTAINERS):
        parts = [look_up(values, part) for part in expression.expressions]
        if isinstance(expression, WeightedSum):
            return np.asarray(expression.weights.np2d.ravel() @ parts)
        return np.asarray((max if isinstance(expression, MaximumConvex) else min)(parts))
    if isinstance(expression := translated(expression), Combination):
        return np.asarray(expression._changed(at_solution).np)
    copies = {variable: variable.copy() for variable in columns.variables}
    for variable, copy in copies.items():
        copy.internal_value = x[columns.place(variable)]
    return np.asarray(expression._replace_mutables(copies).np)
