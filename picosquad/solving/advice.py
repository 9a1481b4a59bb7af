"""What fell short in a solve, and what the user might try."""

import math

from ..evidence.best_bounds import BestBounds, Verdict
from .settings import Settings

# Rounding is named as the cause if it takes up this share of the gap.
ROUNDING_SHARE = 0.1


def advice(bounds: BestBounds, verdict: Verdict, settings: Settings, last_words: str) -> str:
    """Returns the message of a result. `last_words` says how the last solver ended."""
    if verdict.status == "optimal":
        return ""
    if verdict.status == "infeasible":
        return "a weighted sum of the constraints contradicts itself, so no point meets them all"
    if verdict.status == "unbounded":
        return (
            "the objective improves without limit from a feasible point; is a constraint missing?"
        )
    fault, remedy = _no_point(bounds) if not bounds.has_point else _loose(bounds, settings)
    if not settings.in_time:
        return f"the time limit was reached, and {fault}; raise time_limit"
    other = ", or leave solver out" if settings.solver else ""
    return f"{fault}; {remedy}{other}" + f" ({last_words})" * bool(last_words)


def _no_point(bounds: BestBounds) -> tuple[str, str]:
    """Returns why there is no feasible point, and a remedy."""
    last = bounds.last
    if last is None:
        return "no solver returned a point", "rescale the variables and constraints to sizes near 1"
    if last.is_equality:
        return (
            f"the equalities hold only to {last.violation:.0e} of their terms, in {last.broken}",
            "leave out those that repeat others, or state the difference of two close ones as an "
            "equality of its own",
        )
    fault = "no feasible point was found, so the model may be infeasible"
    if last.broken:
        fault += f": the last one breaks {last.broken}"
    return fault, "loosen any constraint that can only just be met, or write it as an equality"


def _loose(bounds: BestBounds, settings: Settings) -> tuple[str, str]:
    """Returns why the bounds are too far apart, and a remedy."""
    tolerance = settings.tolerance
    name = "tol" if tolerance.floor else "rtol"
    if bounds.lower == -math.inf:
        side = "above" if bounds.model.maximise else "below"
        return (
            f"the point is feasible, but no bound {side} the optimum passed its check",
            "the optimum may not be attained, so try bounds on the variables",
        )
    lower, upper = bounds.ends
    fault = (
        f"the bounds are {upper - lower:.1e} apart, and {name}={tolerance.size:g} allows "
        f"{tolerance.at(upper):.1e}"
    )
    if not tolerance.floor and lower <= 0 <= upper:
        return fault, "the optimum may be 0, which no rtol can meet, so use tol"
    if bounds.rounding >= ROUNDING_SHARE * bounds.gap:
        return fault, f"rounding in the data accounts for that, so loosen {name}"
    return fault, f"loosen {name}, or rescale the model so that its numbers are nearer 1"
