"""Reading a CVXPY problem as a model, and writing the answer back into it."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution
from scipy.sparse.linalg import ArpackError

from ...errors import ModelError
from ...linear.affine import Affine, Array
from ...solving.answer import Answer
from .approximations import approximated
from .arrays import as_matrix
from .names import Names
from .translation import Translator
from .tree import NotDCP, Unset, kind_of, value_of, walk
from .variables import stored_value


class Reading:
    """The reading of a CVXPY problem; see `emission.Reading`."""

    def __init__(self, problem: Any) -> None:
        if not isinstance(problem, cp.Problem):
            raise ModelError(f"model must be a cvxpy.Problem, not {type(problem).__name__}")
        self.problem, nodes = problem, list(walk([problem]))
        for node in nodes:
            if kind_of(node) == "Parameter" and value_of(node) is None:
                raise Unset(f"the parameter {node.name()} has no value")
        self.names = Names(nodes)
        self._translator = Translator(self.names)
        self.statement = self._translator.conic.statement
        try:
            # Infinite data are refused or dropped once their rows are complete.
            with np.errstate(invalid="ignore", over="ignore"):
                self._translate()
        except RecursionError:
            raise ModelError(
                "an expression is nested too deeply; use cp.sum or cp.hstack"
            ) from None
        except ArpackError:
            raise NotDCP("CVXPY cannot tell whether a matrix is PSD; use cp.psd_wrap") from None
        for name in filter(None, map(approximated, nodes)):
            self.statement.model.assume(f"{name} is the fitted formula that CVXPY has put for it.")
        #: Each of the user's variables by name. One with no name is var#1, var#2, … in order.
        self.variables: dict[str, Affine] = {
            self.names.of(v): as_matrix(self._translator.variables[v.id], v.shape)
            for v in problem.variables()
        }

    def _translate(self) -> None:
        translator, objective = self._translator, self.problem.objective
        translator.declare(self.problem.variables())
        if not objective.is_dcp():
            word = "maximising" if isinstance(objective, cp.Maximize) else "minimising"
            raise NotDCP(f"{word} {self.names.of(objective)} does not follow the DCP rules")
        value, maximise = translator.real(objective.args[0]), isinstance(objective, cp.Maximize)
        if value.constant.item() == (-math.inf if maximise else math.inf):
            translator.scope(objective).impossible()
            value = Affine.of(0.0)
        if not (np.isfinite(value.constant).all() and np.isfinite(value.linear.data).all()):
            raise ModelError("the objective contains NaN or infinity")
        self.statement.model.set_objective(value, maximise)
        distinct = {id(each): each for each in self.problem.constraints}.values()
        self._duals = [(each, translator.constraint(each)) for each in distinct]
        translator.finish()

    def deliver(self, answer: Answer) -> dict[str, Any]:
        problem, verdict, x = self.problem, answer.verdict, answer.x
        has_point = x is not None and (verdict.status == "optimal" or verdict.upper < math.inf)
        status = {
            "inaccurate": cp.OPTIMAL_INACCURATE if has_point else cp.SOLVER_ERROR,
            "failed": cp.SOLVER_ERROR,
        }.get(verdict.status, verdict.status)
        sign = -1 if answer.model.maximise else 1
        value = None if status == cp.SOLVER_ERROR else sign * verdict.value
        primals = {} if x is None else self._primals(x)
        # CVXPY's `unpack` would evaluate the atoms itself, which gives NaN at a singular optimum.
        for variable in problem.variables():
            variable.save_value(_in_own_form(variable, primals[variable.id]) if has_point else None)
        problem._status, problem._value = status, value
        problem._solution = Solution(status, value, primals, {}, {})
        self.save_duals(self.duals(answer) if has_point else {})
        problem._solver_stats = SolverStats(
            "PICOSQUAD", answer.work.seconds, None, answer.work.solves
        )
        if not primals:
            return {}
        values = {(v.id, v.name()): primals[v.id].copy() for v in problem.variables()}
        return {"named": {name: v for (_, name), v in values.items()}, "cvxpy": values}

    def _primals(self, x: Array) -> dict[int, Array]:
        entries = self._translator.variables
        return {v.id: stored_value(v, entries[v.id].at(x)) for v in self.problem.variables()}

    def duals(self, answer: Answer) -> dict[int, list[Array]]:
        """Returns the values of each constraint's dual variables, by its `id()`, where known."""
        if answer.x is None or not (found := answer.duals()):
            return {}
        with np.errstate(divide="ignore", invalid="ignore"):
            values = {id(each): duals_of(answer.x, found) for each, duals_of in self._duals}
        return {key: own for key, own in values.items() if own}

    def save_duals(self, duals: dict[int, list[Array]]) -> None:
        """Writes such values into the constraints and the problem's solution."""
        for constraint, _ in self._duals:
            values = duals.get(id(constraint))
            for index, variable in enumerate(constraint.dual_variables):
                variable.save_value(values and _shaped(constraint, variable, values[index]))
            if values:
                self.problem.solution.dual_vars[constraint.id] = constraint.dual_value


def _in_own_form(variable: Any, value: Array) -> Any:
    """Returns the value as CVXPY stores it, which is sparse for a diagonal matrix."""
    is_diagonal = variable.attributes["diag"] and variable.ndim == 2
    return sp.diags_array(value.diagonal(), format="csc") if is_diagonal else value


def _shaped(constraint: Any, variable: Any, dual: Array) -> Any:
    if kind_of(constraint) == "SOC":
        return dual
    return dual.reshape(variable.shape) if variable.shape else dual.ravel()[0]
