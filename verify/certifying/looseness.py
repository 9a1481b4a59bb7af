"""Whether a certified bound is loose, why, and how to state the model so that it is not."""

import math
from typing import Any

from picosquad.linear.affine import largest
from picosquad.solving.answer import Answer

from .drafting import Draft
from .starts import Start
from .statement import Stated

# A bound is loose if it is this many tolerances from the best point that is known.
LOOSE = 10
# Rounding that is divided by α − 1 shows in a radius of at least this share of its numbers.
MAGNIFIED = 1e-11


def why_loose(
    document: dict[str, Any], stated: Stated, draft: Draft, start: Start, found: Answer | None
) -> str:
    """Returns the sentences for `Certificate.reason`, or nothing if the bound is tight."""
    outer, sign, settings = stated.convexified.outer, draft.setting.sign, draft.settings
    value = outer.at(start.value) if outer else start.value
    if document["other"] is not None and not value <= sign * float(document["other"]):
        value = sign * float(document["other"])
    gap = value - sign * float(document["bound"])
    if not gap > LOOSE * settings.tolerance.at(value):
        return ""
    causes = _causes(stated, found)
    if draft.is_late:
        causes.append("The time limit was reached; raise time_limit.")
    elif found is None:
        causes.append("The point that was given may be far from optimal.")
    elif found.verdict.status != "optimal":
        causes.append(f"The solve was not optimal itself: {found.message}.")
    elif not causes:
        causes.append(
            "The rounding of large terms that cancel costs that much; rescale the model, or ask "
            "for a smaller rounding."
            if start.value - draft.promised < gap / 2
            else "No better multipliers were found; rescale the model so that its numbers are "
            "nearer 1, and bound its variables."
        )
    return f"the bound is loose: it is {gap:.1e} from the best value found. {' '.join(causes)}"[:-1]


def _causes(stated: Stated, found: Answer | None) -> list[str]:
    model, causes = stated.convexified.model, []
    if model.enclosed:
        causes += [
            *model.enclosed,
            "A certificate must allow for every such constant within the rounding, which costs a "
            "root of it. To avoid that, work in a basis in which the constant is diagonal, since "
            "exact zeros cost nothing; or use its factor L, as in trace_mpower(L* Y L, 1/2) for "
            "root_fidelity(L L*, Y).",
        ]
    if found and found.source and any(step.name == "face" for step in found.source.reduction.log):
        causes.append(
            "The model has no interior point, so rounding its data adds feasible points, which "
            "costs about the square root of the rounding. To avoid that, write the variable on its "
            "face, as V X V* with a smaller X."
        )
    shares = [cone.spread for cone in model.cones] + list(stated.convexified.columns.values())
    radius = model.objective.radius
    is_magnified = radius and largest(radius.constant) > MAGNIFIED * model.objective.magnitude
    if min(shares, default=math.inf) < 1e-4 or (is_magnified and not causes):
        causes.append(
            "The rounding of a trace is divided by α − 1. Take α further from 1, use the limit at "
            "α = 1, or ask for a smaller rounding."
        )
    return causes
