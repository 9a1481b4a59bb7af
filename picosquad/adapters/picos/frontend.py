"""What `solve`, `check` and `verify` need of a PICOS problem."""

import weakref
from typing import Any

import picos

from ...errors import ModelError
from ..emission import Emitted
from .builtin import CONSTRAINTS, EXPRESSIONS, translated
from .emitting import Emission, Parts
from .expression import Bound, Combination
from .reading import Reading, look_up
from .wording import written

__all__ = ["emitted", "look_up", "own_options", "own_solution", "read", "revision", "written"]


def read(problem: Any) -> Reading:
    if not isinstance(problem, picos.Problem):
        raise ModelError(f"model must be a picos.Problem, not {type(problem).__name__}")
    return Reading(problem)


def own_options(problem: Any) -> dict[str, Any]:
    """Returns those of `P.options` that are arguments of `pq.solve` too."""
    options = problem.options if isinstance(problem, picos.Problem) else picos.Options()
    return {
        "solver": options.solver,
        "time_limit": 1e-9 if options.timelimit == 0 else options.timelimit,
        "verbose": options.verbosity > 0,
    }


def revision(problem: Any) -> object:
    """Returns a token that changes when the problem does."""
    return tuple(problem.constraints), _identity(problem.objective)


def own_solution(problem: Any) -> object:
    """Returns a token that changes when the problem is solved again."""
    return _identity(problem.last_solution)


def _identity(part: Any) -> object:
    # An id may be used again once its object has gone, which the weak reference then shows.
    return None if part is None else (id(part), weakref.ref(part))


def emitted(subject: Any) -> list[Emitted]:
    """Returns the blocks that PICOS's own `solve` gets for a problem, constraint or expression."""
    if isinstance(subject, picos.Problem):
        parts = Parts.of(subject, with_builtin=True)
        own = [Emission(parts).emitted()] if parts.objective or parts.constraints else []
        ours = {id(constraint) for constraint in parts.constraints}
        others = [c for c in subject.constraints.values() if id(c) not in ours]
        others += [] if parts.objective else [subject.objective.function]
        return [record for other in others for record in emitted(other)] + own
    if isinstance(subject, (Combination, *EXPRESSIONS)):
        function = translated(subject)
        relation = Bound.LE if function.convex else Bound.GE
        subject = Bound(function, relation, picos.Constant("0", 0, function.shape))
    if isinstance(subject, (Bound, *CONSTRAINTS)):
        return [Emission(Parts(None, [subject])).emitted()]
    # PICOS's sums, maxima and minima, and the constraints on them, may hold our functions.
    return [record for part in getattr(subject, "expressions", ()) for record in emitted(part)]
