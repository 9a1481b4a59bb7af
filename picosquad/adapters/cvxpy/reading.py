"""CVXPY problems as models, and answers back into them."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from ...errors import ConvexityError, ModelError
from ...functions.base import Function
from ...functions.statements import Statement
from ...linear.affine import Affine, Array, stacked
from ...linear.hermitian import real_if_possible
from ...linear.packing import lower_triangle, pack, packed_size, unpacked
from ...solving.answer import Answer
from ..emission import sketch
from ..written import shortened
from .stand_in import ATOMS, CONES, Copy, StandIn, Taken


class NotDCP(ConvexityError, cp.error.DCPError):  # type: ignore[misc]
    """CVXPY's users catch the second."""


class Unset(ModelError, cp.error.ParameterError):  # type: ignore[misc]
    """Likewise."""


class Reading:
    """CVXPY gives rows b − A x in SCS's cones. Those that tie the copies are solved for them."""

    def __init__(self, problem: Any) -> None:
        _require_supported(problem)
        self.problem, stand_in, self.statement = problem, StandIn(problem), Statement()
        try:
            data, self.chain, self.inverse = stand_in.problem.get_problem_data(
                cp.SCS, ignore_dpp=True, solver_opts={"use_quad_obj": False}
            )
        except (cp.error.SolverError, ValueError) as error:
            raise ModelError(f"CVXPY cannot state the problem in cones: {error}") from None
        A, b, self.starts = (
            sp.csr_array(data["A"]),
            data["b"],
            data[cp.settings.PARAM_PROB].var_id_to_col,
        )
        # An inequality with an infinite bound says nothing, as 1 ≥ 0 does.
        is_void = (b == np.inf) & (np.arange(len(b)) >= data["dims"].zero)
        is_void[data["dims"].zero + data["dims"].nonneg :] = False
        A, b = sp.diags_array(1.0 - is_void, format="csr") @ A, np.where(is_void, 1, b)
        if not all(np.isfinite(part).all() for part in (A.data, b, data["c"])):
            raise ModelError("the problem contains NaN or infinity")
        model, self.height = self.statement.model, len(b)
        copies = [
            part for taken in stand_in.taken for copy in taken.arguments for part in copy.parts
        ]
        columns = np.concatenate(list(map(self._columns, [*copies, stand_in.spare])))
        is_own = ~np.isin(np.arange(A.shape[1]), columns)
        x = model.variable(int(is_own.sum())).spread(is_own)
        rows, links = Affine((len(b), 1), -A, b).substituted(x), A[:, columns].tocsc()
        source = np.arange(A.shape[1])
        source[columns] = len(source) + np.arange(len(columns))
        copied = rows.picked(links.indices).mapped(sp.diags_array(1 / links.data, format="csr"))
        self.x = stacked([x, copied]).picked(source)
        maximise = isinstance(problem.objective, cp.Maximize)
        sign, offset = -1 if maximise else 1, self._inverted(np.zeros(A.shape[1])).opt_val
        model.set_objective(x.inner(sign * data["c"]) + Affine.of(offset), maximise)
        #: The rows of each of the model's constraints that has a dual, by its number.
        self.places: dict[int, Array] = {}
        self._require_cones(rows, data["dims"], links.indices)
        self.numbers = {taken.source.id: self._place(taken) for taken in stand_in.taken}

    def _columns(self, variable: Any) -> Array:
        return np.asarray(self.starts[variable.id] + np.arange(variable.size))

    def _require_cones(self, rows: Affine, dims: Any, links: Array) -> None:
        statement, require = self.statement, self.statement.model.require
        lengths = [dims.zero, dims.nonneg, *dims.soc, *(packed_size(n, False) for n in dims.psd)]
        ends = np.cumsum([*lengths, 3 * dims.exp, *[3] * len(dims.p3d)])
        if ends[-1] != rows.size:
            raise ModelError("CVXPY has stated the problem with a cone that picosquad cannot take")
        places = iter(np.split(np.arange(rows.size), ends))
        if len(own := np.setdiff1d(next(places), links)):
            self.places[require("zero", rows.picked(own), "the equalities")] = own
        if len(own := next(places)):
            self.places[require("nonneg", rows.picked(own), "the inequalities")] = own
        for size, own in zip(dims.soc, places, strict=False):
            self.places[require("soc", rows.picked(own, (1, size)), "a second-order cone")] = own
        for order, own in zip(dims.psd, places, strict=False):
            matrix = unpacked(
                rows.picked(own).mapped(lower_triangle(order).T.tocsr()), order, False
            )
            self.places[require("psd", matrix, f"an LMI of order {order}")] = own
        if len(own := next(places)):
            statement.exponential_cone(
                rows.picked(own.reshape(-1, 3)[:, ::-1].ravel()), "the exponential cones"
            )
        for share, own in zip(dims.p3d, places, strict=False):
            statement.power_cone(rows.picked(own), 1 - float(share), "a power cone")

    def _affine(self, copy: Copy) -> Affine:
        shape = copy.expression.shape if copy.expression.ndim == 2 else (copy.expression.size, 1)
        if not copy.parts:
            return Affine.of(real_if_possible(dense(copy.expression.value)).reshape(shape))
        real, *imag = (self.x.picked(self._columns(part), shape) for part in copy.parts)
        return real + 1j * imag[0] if imag and imag[0].magnitude else real

    def _place(self, taken: Taken) -> int | None:
        """Returns the number of the constraint, if it is an LMI."""
        statement, kind, name = self.statement, type(taken.source), shortened(str(taken.source))
        if kind not in ATOMS | CONES:
            matrix = self._affine(taken.arguments[0])
            return statement.model.require("psd", 0.5 * (matrix + matrix.adjoint), name)
        count = len(taken.arguments) - (kind in CONES)
        function: Function = (ATOMS | CONES)[kind](*[None] * count).function
        names = tuple(
            shortened(copy.expression.name())
            if copy.parts or copy.expression.parameters()
            else sketch(dense(copy.expression.value))
            for copy in taken.arguments
        )
        arguments = list(map(self._affine, taken.arguments))
        for index, argument in enumerate(arguments):
            if argument.is_constant and index < count:
                arguments[index] = Affine.of(function.constant(names[index], argument.value))
            elif function.takes == "psd":
                arguments[index] = statement.hermitian(argument, names[index])
        value = statement.apply(function, *arguments[:count], names=names[:count])
        bound = arguments[-1] if kind in CONES else self.x.picked(self._columns(taken.bound))
        surplus = bound - value if function.convex else value - bound
        statement.model.require(
            "psd" if function.output == "matrix" else "nonneg",
            surplus,
            f"the bound of {function.name}",
        )
        return None

    def _inverted(self, x: Array, y: Array | None = None) -> Any:
        """By CVXPY's own way back, from an answer in the form that SCS gives."""
        info = {"status_val": 1, "solve_time": 0, "setup_time": 0, "iter": 0, "pobj": 0.0}
        y = np.zeros(self.height) if y is None else y
        return self.chain.invert({"x": x, "y": y, "s": 0 * y, "info": info}, self.inverse)

    def deliver(self, answer: Answer) -> dict[str, Any]:
        problem, verdict = self.problem, answer.verdict
        has_point = answer.x is not None and (
            verdict.status == "optimal" or verdict.upper < math.inf
        )
        primals, duals = ({}, {}) if answer.x is None else self._solution(answer, answer.x)
        status = {
            "inaccurate": cp.OPTIMAL_INACCURATE if has_point else cp.SOLVER_ERROR,
            "failed": cp.SOLVER_ERROR,
        }.get(verdict.status, verdict.status)
        value = (
            None
            if status == cp.SOLVER_ERROR
            else -verdict.value
            if answer.model.maximise
            else verdict.value
        )
        # CVXPY's `unpack` would evaluate the atoms itself, which gives NaN at a singular optimum.
        for variable in problem.variables():
            variable.save_value(primals[variable.id] if has_point else None)
        for constraint in problem.constraints:
            for dual in constraint.dual_variables:
                dual.save_value(None)
            if has_point and constraint.id in duals:
                constraint.save_dual_value(duals[constraint.id])
        problem._status, problem._value = status, value
        problem._solution = Solution(status, value, primals, duals, {})
        problem._solver_stats = SolverStats(
            "PICOSQUAD", answer.work.seconds, None, answer.work.solves
        )
        values = {(v.id, v.name()): dense(primals[v.id]) for v in problem.variables() if primals}
        return (
            {"named": {name: v for (_, name), v in values.items()}, "cvxpy": values}
            if primals
            else {}
        )

    def _solution(self, answer: Answer, x: Array) -> tuple[dict[int, Any], dict[int, Any]]:
        found, y = answer.duals(), np.full(self.height, np.nan)
        kinds = {c.origin: c.kind for c in answer.model.constraints}
        for number in self.places.keys() & found.keys():
            dual = found[number]
            y[self.places[number]] = (
                lower_triangle(len(dual)) @ pack(dual, False)
                if kinds[number] == "psd"
                else dual.ravel()
            )
        solution = self._inverted(self.x.at(x).ravel(), y)
        duals = {key: dual for key, dual in solution.dual_vars.items() if np.isfinite(dual).all()}
        duals |= {key: found[number] for key, number in self.numbers.items() if number in found}
        return solution.primal_vars, duals


def dense(value: Any) -> Array:
    return np.asarray(1.0 * np.asarray(value.toarray() if sp.issparse(value) else value))


def _require_supported(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise ModelError(f"model must be a cvxpy.Problem, not {type(problem).__name__}")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise Unset(f"the parameter {parameter.name()} has no value")
    for variable in problem.variables():
        if variable.attributes["integer"] or variable.attributes["boolean"]:
            raise ModelError(
                f"{variable.name()} is an integer variable, and pq.solve takes only continuous ones"
            )
    for part in problem.objective, *problem.constraints:
        if isinstance(part, cp.constraints.FiniteSet):
            raise ModelError(
                "FiniteSet needs integer variables, and pq.solve takes only continuous ones"
            )
        if not part.is_dcp():
            raise NotDCP(f"{shortened(str(part))} does not follow the DCP rules")
