"""From a model to an answer in its own variables."""

import math
import time
from dataclasses import replace

import numpy as np

from ..linear.affine import Array
from ..linear.program import Program
from ..model.hull import Infeasible
from ..model.model import Model
from ..options import Options
from ..reductions.pipeline import reduced, unreduced
from ..reductions.units import in_own_units
from ..solvers.base import Request
from ..solvers.choice import preference
from ..solvers.dispatch import run, single_threaded
from .answers import Answer, confirmed, from_search
from .runner import Settings
from .search import Search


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
    rescaled = in_own_units(model)
    reduction = reduced(rescaled.model, solve) if reduce else unreduced(rescaled.model)
    if settings.report:
        for step in reduction.log[:20]:
            settings.report(f"{step.name}: {step.subject}: {step.detail}")
        settings.report(f"reduced in {time.perf_counter() - began:.3f} s")
    found = from_search(Search(reduction, settings, as_pinned).run(), reduction)
    if found.x is None:
        return found
    found = replace(found, x=rescaled.completed(found.x), original=model)
    return found if as_pinned else confirmed(model, found, settings.tol)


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
