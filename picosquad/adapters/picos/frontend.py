"""What `solve`, `check` and `verify` need of a PICOS problem."""

from typing import Any

import picos
from picos.constraints import WeightedSumConstraint
from picos.expressions import WeightedSum

from ...errors import ModelError
from ..emission import Emitted
from .builtin import CONSTRAINTS, EXPRESSIONS, translated
from .emitting import Emission, Parts
from .expression import Bound, Combination
from .reading import Reading, look_up

__all__ = ["emitted", "look_up", "read", "slacks", "state"]


def read(problem: Any) -> Reading:
    if not isinstance(problem, picos.Problem):
        raise ModelError(f"model must be a picos.Problem, not {type(problem).__name__}")
    return Reading(problem)


def state(subject: Any) -> object:
    """Changes when the problem does, or when it is solved again."""
    if not isinstance(subject, picos.Problem):
        return None
    return tuple(subject.constraints), id(subject.objective), id(subject.last_solution)


def emitted(subject: Any) -> list[Emitted]:
    """The blocks that PICOS's own `solve` gets for a problem, a constraint or an expression."""
    if isinstance(subject, picos.Problem):
        parts = Parts.of(subject, with_builtin=True)
        sums = [subject.objective.function]
        sums += [
            c.wsum for c in subject.constraints.values() if isinstance(c, WeightedSumConstraint)
        ]
        inside = [e for total in sums if isinstance(total, WeightedSum) for e in emitted(total)]
        return inside + (
            [Emission(parts).emitted()] if parts.objective or parts.constraints else []
        )
    if isinstance(subject, WeightedSum):
        return [record for part in subject.expressions for record in emitted(part)]
    if isinstance(subject, (Combination, *EXPRESSIONS)):
        function = translated(subject)
        relation = Bound.LE if function.convex else Bound.GE
        subject = Bound(function, relation, picos.Constant("0", 0, function.shape))
    if isinstance(subject, (Bound, *CONSTRAINTS)):
        return [Emission(Parts(None, [subject])).emitted()]
    return []


def slacks(problem: Any, is_ours: bool) -> dict[str, float]:
    """None: a PICOS expression is the function itself, not a bound on it."""
    return {}
