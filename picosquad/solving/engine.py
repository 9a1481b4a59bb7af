"""From a model to an answer in its own variables."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from ..linear.affine import Array
from ..linear.program import Program
from ..model.assembly import Assembly
from ..model.hull import Infeasible
from ..model.model import Model
from ..options import Options
from ..reductions.pipeline import Reduced, reduced, unreduced
from ..reductions.record import Reduction
from ..solvers.base import Request
from ..solvers.choice import preference
from ..solvers.dispatch import run, single_threaded
from .assessment import Assessor
from .duals import recovered
from .rounds import Round
from .runner import Settings
from .search import Bracket, Search, Status


@dataclass(frozen=True, eq=False)
class Answer:
    """Values are those of the model's own objective, which is minimised."""

    status: Status
    value: float
    error: float
    lower: float
    upper: float
    message: str
    solver: str = ""
    x: Array | None = None
    #: The program that gave the point, or else the last one, and what led up to it.
    assembly: Assembly | None = None
    log: list[Reduction] = field(default_factory=list)
    rounds: int = 0
    solver_seconds: float = 0.0
    original: Model | None = None
    reduction: Reduced | None = None
    best: Round | None = None

    def duals(self) -> dict[int, Array]:
        if self.original is None or self.reduction is None or self.best is None:
            return {}
        return recovered(self.original, self.reduction, self.best)


def answer(model: Model, settings: Settings, reduce: bool = True) -> Answer:
    with single_threaded():
        try:
            true = _solved(_unpinned(model), settings, reduce, as_pinned=False)
            if not any(cone.options.pinned for cone in model.cones):
                return _on_its_side(model, true)
            if true.status in ("infeasible", "unbounded"):
                return true
            return _judged(_solved(model, settings, False, as_pinned=True), true, settings.tol)
        except Infeasible as reason:
            return Answer("infeasible", math.inf, 0.0, math.inf, math.inf, str(reason))


def _solved(model: Model, settings: Settings, reduce: bool, as_pinned: bool) -> Answer:
    def solve(program: Program, accuracy: float) -> tuple[Array, Array] | None:
        request = Request(accuracy, settings.deadline, iterations=3000)
        found = run(preference(program)[0][0], program, request)
        return (found.x, found.z) if found.outcome == "solved" else None

    began = time.perf_counter()
    reduction = reduced(model, solve) if reduce else unreduced(model)
    if settings.report:
        for step in reduction.log[:20]:
            settings.report(f"{step.name}: {step.subject}: {step.detail}")
        settings.report(f"reduced in {time.perf_counter() - began:.3f} s")
    bracket = Search(reduction, settings, as_pinned).run()
    found = replace(_from_bracket(bracket, reduction), reduction=reduction)
    if bracket.best is None or found.x is None:
        return found
    found = replace(found, original=model, best=bracket.best)
    return found if as_pinned else _confirmed(model, found, settings.tol)


def _from_bracket(bracket: Bracket, reduction: Reduced) -> Answer:
    best, status = bracket.best, bracket.status
    nothing = Answer(
        status, math.nan, math.inf, -math.inf, math.inf, bracket.message, bracket.runner.name,
        None, bracket.last_assembly, reduction.log, bracket.runner.solves, bracket.runner.seconds,
    )  # fmt: skip
    if status in ("infeasible", "unbounded"):
        value = math.inf if status == "infeasible" else -math.inf
        return replace(nothing, value=value, error=0.0, lower=value, upper=value)
    if best is None:
        return nothing
    point = best.point
    error = max(abs(point.objective - bracket.lower), point.upper - bracket.lower)
    # A bound above a feasible point's value is false, however well its solver seemed to do.
    is_sound = bracket.is_reliable and bracket.lower <= point.upper + best.target
    lower = min(bracket.lower, point.objective) if is_sound else -math.inf
    return replace(
        nothing,
        value=point.objective,
        error=error,
        lower=lower,
        upper=point.upper if best.is_feasible else math.inf,
        x=point.x,
        assembly=best.assembly,
        solver=best.solver,
    )


def _confirmed(model: Model, found: Answer, tol: float) -> Answer:
    """Measures the point again on the model as written, which no reduction has touched."""
    assert found.x is not None and found.reduction is not None
    if not found.log or not math.isfinite(found.value):
        return found
    assessor = Assessor(model, model.constraints)
    point = assessor.at_exact_values(found.x[: model.width].copy())
    discrepancy = abs(point.objective - found.value)
    if discrepancy + found.error <= tol * max(1, abs(found.value)) and point.violation <= 2 * tol:
        return replace(found, error=found.error + discrepancy)
    message = (
        f"after the reductions are undone the objective differs by {discrepancy:.1g} and the "
        f"constraints are off by {point.violation:.1g}; try reduce=False"
    )
    error = found.error + discrepancy
    return replace(found, status="inaccurate", error=error, message=found.message or message)


def _unpinned(model: Model) -> Model:
    cones = [replace(c, options=Options()) if c.options.pinned else c for c in model.cones]
    return replace(model, cones=cones)


def _on_its_side(model: Model, found: Answer) -> Answer:
    """Functions given a `bound` make the value a bound too, where they agree on the side."""
    sides = {cone.options.bound for cone in model.cones} - {None}
    if len(sides) != 1 or found.x is None:
        return found
    value = found.lower if sides == {"upper"} else found.upper
    return replace(found, value=value) if np.isfinite(value) else found


def _judged(pinned: Answer, true: Answer, tol: float) -> Answer:
    """The optimum with the user's approximants, and its distance from the true one."""
    totals = {
        "rounds": pinned.rounds + true.rounds,
        "solver_seconds": pinned.solver_seconds + true.solver_seconds,
    }
    pinned = replace(pinned, lower=true.lower, upper=true.upper, **totals)  # type: ignore[arg-type]
    if pinned.x is None:
        message = f"with m and k as given the model is {pinned.status}; leave them out"
        message = pinned.message if pinned.status == "failed" else message
        return replace(pinned, status="failed", value=math.nan, error=math.inf, message=message)
    error = max(abs(pinned.value - true.lower), abs(pinned.value - true.upper))
    if pinned.status == "optimal" and error <= tol * max(1, abs(pinned.value)):
        return replace(pinned, error=error)
    message = pinned.message or true.message or "m and k fix the approximant; leave them out"
    return replace(pinned, status="inaccurate", error=error, message=message)
