"""What a search has established about the model as it was written."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..linear.affine import Array, largest, widened
from ..linear.hermitian import EPSILON
from ..model.assembly import Assembly
from ..model.hull import Hull
from ..model.model import Model
from ..reductions.pipeline import Reduced
from ..reductions.record import Reduction
from .assessment import Assessment, Assessor
from .duals import recovered
from .rounds import Round
from .search import Ending, Status

# Equalities that are closer than this differ by rounding alone.
SAME_EQUALITY = 1e-13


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


def from_search(ending: Ending, reduction: Reduced) -> Answer:
    status, bracket, runner = ending.status, ending.bracket, ending.runner
    nothing = Answer(
        status, math.nan, math.inf, -math.inf, math.inf, ending.message, runner.name, None,
        ending.last_assembly, reduction.log, runner.solves, runner.seconds, reduction=reduction,
    )  # fmt: skip
    if status in ("infeasible", "unbounded"):
        value = math.inf if status == "infeasible" else -math.inf
        return replace(nothing, value=value, error=0.0, lower=value, upper=value)
    if (best := bracket.best) is None:
        return nothing
    point, message = best.point, ending.message
    if not bracket.has_point:
        message = f"no feasible point was found, so the model may be infeasible; {message}"
    return replace(
        nothing,
        value=point.objective,
        error=bracket.error if bracket.has_point else math.inf,
        message=message,
        lower=min(bracket.lower, point.objective) if bracket.has_lower else -math.inf,
        upper=point.upper if bracket.has_upper else math.inf,
        x=point.x,
        assembly=best.assembly,
        solver=best.solver,
        best=best,
    )


def confirmed(model: Model, found: Answer, tol: float) -> Answer:
    """Measures the point again on the model as written, which no reduction has touched."""
    assert found.x is not None and found.reduction is not None
    if (merged := found.reduction.merged) > SAME_EQUALITY:
        # Without their difference the model is relaxed, so the lower bound stands.
        message = (
            f"equalities that are only {merged:.0e} apart were read as one; "
            "leave one out, or state their difference as an equality of its own"
        )
        return replace(found, status="inaccurate", error=math.inf, upper=math.inf, message=message)
    if not found.log or not math.isfinite(found.value):
        return found
    assessor = Assessor(model, model.constraints, Hull.whole(model))
    point = assessor.at_exact_values(found.x[: model.width].copy())
    discrepancy, target = abs(point.objective - found.value), tol * max(1, abs(found.value))
    doubt = discrepancy + _rounding(model, point)
    found = replace(found, error=found.error + doubt)
    if found.error <= target and point.violation <= 2 * tol:
        return found
    message = (
        f"after the reductions are undone the objective is in doubt by {doubt:.1g} and the "
        f"constraints are off by {point.violation:.1g}; try reduce=False"
    )
    if not doubt <= target or point.violation > 2 * tol:
        # The bounds are those of the reduced model, which is then another one.
        found = replace(found, lower=-math.inf, upper=math.inf)
    return replace(found, status="inaccurate", message=found.message or message)


def _rounding(model: Model, point: Assessment) -> float:
    """What the exact functions cannot resolve, where a large factor multiplies a small value."""
    cost = widened(model.objective.linear, model.width).toarray().ravel()
    masses = (
        largest(cost[cone.columns]) * np.dot(found.spectrum.weight, found.spectrum.bottom)
        for cone, found in zip(model.cones, point.evaluations, strict=True)
        if cone.layout != "entrywise"
    )
    return EPSILON * float(sum(masses))
