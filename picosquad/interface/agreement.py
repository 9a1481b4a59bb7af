"""The last check of an answer: the user's own objective and constraints, evaluated at it.

The evidence is about the model as it was translated. This check does not use the translation, so
it notices one that is wrong at the answer. It is numerical, and it sees only that one point.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..adapters.evaluation import Evaluation, Jitter
from ..adapters.written import shortened
from ..evidence.best_bounds import Tolerance, Verdict
from ..linear.affine import largest
from ..solving.answer import Answer
from .frontends import evaluation_of

# A value is in doubt by this many times the most that a jitter has moved it. That is a share of
# its terms where it is smooth, and far more where it is steep.
JITTER_FACTOR, JITTERS = 30, 6
# The jitter of an answer that is feasible to rounding, as shares of an entry and of its variable;
OF_ENTRY, OF_VARIABLE = 1e-10, 1e-13
# of one that rests on an assumption; and of a solver's own point, which pinned rules give.
ASSUMED, UNREPAIRED = 1e-8, 1e-5


def disagreement(
    model: Any, reading: Any, values: dict[str, Any], found: Answer, tolerance: Tolerance
) -> str:
    """Returns a message if the answer's point is not what the verdict says, and else nothing."""
    verdict, module = found.verdict, evaluation_of(model)
    if module is None or not values or verdict.upper == math.inf:
        return ""
    evaluation: Evaluation = module.Evaluation(model, reading, values)
    sign, allowed = -1 if found.model.maximise else 1, tolerance.at(verdict.value)
    ends = min(verdict.lower, verdict.value - allowed), max(verdict.upper, verdict.value + allowed)
    low, high = sorted(sign * end for end in ends)
    ranges = [(each.source, 0.0, math.inf) for each in evaluation.requirements]
    outlier = _first_outlier(evaluation, [*ranges, (None, low, high)], _jitter(found))
    if outlier is None:
        return ""
    index, number = outlier
    if index < len(ranges):
        name = shortened(" ".join(evaluation.requirements[index].name().split()))
        seen = f"{name} is violated by {-number:.3g} as you wrote it, but by 0 as it was read"
    else:
        ours = 0.0 + sign * verdict.value
        seen = f"the objective is {number:.10g} as you wrote it, but {ours:.10g} as it was read"
    return f"at the answer, {seen}; so the bounds that were found may be those of another model"


@np.errstate(all="ignore")
def _first_outlier(
    evaluation: Evaluation, ranges: list[tuple[Any, float, float]], jitter: Jitter
) -> tuple[int, float] | None:
    """Returns the index of a source that is outside its range beyond doubt, and its number."""
    numbers = evaluation.measured(Jitter(), [source for source, _, _ in ranges])
    # How far each number is outside. One that is NaN is not.
    excess = [np.fmax(low - x, x - high) for x, (_, low, high) in zip(numbers, ranges, strict=True)]
    suspects = [index for index, each in enumerate(excess) if (each > 0).any()]
    for _ in range(JITTERS):
        if not suspects:
            break
        moved = evaluation.measured(jitter, [ranges[index][0] for index in suspects])
        for index, x in zip(suspects, moved, strict=True):
            if x.shape == numbers[index].shape:
                excess[index][JITTER_FACTOR * np.abs(x - numbers[index]) >= excess[index]] = 0
        suspects = [index for index in suspects if (excess[index] > 0).any()]
    if not suspects:
        return None
    return suspects[0], float(numbers[suspects[0]][np.nanargmax(excess[suspects[0]])])


def _jitter(found: Answer) -> Jitter:
    assert found.x is not None
    size = largest(found.x[np.isfinite(found.x)])
    if any(cone.options.pinned for cone in found.model.cones):
        return Jitter(UNREPAIRED, UNREPAIRED, UNREPAIRED * max(1, size))
    noise = max(OF_VARIABLE, found.source.reduction.subspace.noise if found.source else 0)
    noise = max(noise, ASSUMED) if found.verdict.assumptions else noise
    # A variable that should be 0 holds what rounding left of the others.
    return Jitter(max(OF_ENTRY, noise), noise, noise / 100 * size)


def without_bounds(found: Answer, message: str) -> Answer:
    """Returns the answer with its point and its value, and no claim about the optimum."""
    value, assumptions = found.verdict.value, found.verdict.assumptions
    verdict = Verdict("inaccurate", value, -math.inf, math.inf, assumptions)
    return replace(found, verdict=verdict, message=message)
