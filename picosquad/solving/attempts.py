"""The searches that one solve makes: with reductions, without, and for a proof that it has no optimum."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..evidence.infeasibility import try_to_refute
from ..evidence.ledger import Ledger
from ..evidence.unboundedness import try_to_fall
from ..linear.affine import Array, largest
from ..linear.program import Program
from ..model.hull import Hull
from ..model.model import Model
from ..options import Options
from ..reductions.pipeline import Reduced, reduced, unreduced
from ..reductions.units import in_own_units, in_units_of
from ..solvers.base import Request
from ..solvers.choice import preference
from ..solvers.dispatch import run, single_threaded
from .advice import advice
from .answer import Answer, Source, Work
from .pinned import with_pinned_rules
from .search import Search
from .settings import Settings

# A model that has no point, or no bound, after this many solves may have none at all.
SUSPICIOUS = 3
# Most searches for a direction have none to find.
MOST_FOR_A_DIRECTION = 6


def answer(model: Model, settings: Settings, reduce: bool = True) -> Answer:
    with single_threaded():
        rescaled = in_own_units(model)
        free = [
            replace(c, options=Options()) if c.options.pinned else c for c in rescaled.model.cones
        ]
        ledger, attempts = Ledger(replace(rescaled.model, cones=free)), _Attempts(settings)
        attempts.optimise(ledger, lambda: ledger.is_settled(settings.tolerance), reduce)
        verdict = ledger.verdict(settings.tolerance)
        message = advice(ledger, verdict, settings, attempts.last_words)
        x = ledger.x if verdict.status in ("optimal", "inaccurate") else None
        found = Answer(model, verdict, message, x, attempts.source, attempts.work)
        if any(cone.options.pinned for cone in model.cones):
            found = with_pinned_rules(rescaled.model, found, ledger, settings)
        else:
            found = _on_its_side(found)
        return found if found.x is None else replace(found, x=rescaled.completed(found.x))


def _on_its_side(found: Answer) -> Answer:
    """Functions given a `bound` make the value a bound too, where they agree on the side."""
    sides, verdict = {cone.options.bound for cone in found.model.cones} - {None}, found.verdict
    value = verdict.lower if sides == {"upper"} else verdict.upper
    if len(sides) != 1 or found.x is None or not np.isfinite(value):
        return found
    return replace(found, verdict=replace(verdict, value=value))


class _Attempts:
    def __init__(self, settings: Settings, work: Work | None = None, is_main: bool = True) -> None:
        self.is_main = self.may_fall = is_main
        self.settings, self.work = settings, work or Work()
        self.source: Source | None = None
        self.last_words = ""

    def optimise(self, ledger: Ledger, is_done: Callable[[], bool], reduce: bool) -> None:
        first = self._reduced(ledger.model) if reduce else unreduced(ledger.model)
        self._search(first, ledger, is_done)
        if self.is_main and not is_done() and self.settings.in_time and ledger.x is not None:
            self._in_new_units(ledger, is_done, reduce)
        # A reduction may have taken something small for rounding.
        if reduce and not is_done() and self.settings.in_time and _may_blame(first, ledger):
            self._say("searching again without reductions")
            self._search(unreduced(ledger.model), ledger, is_done)

    def _in_new_units(self, ledger: Ledger, is_done: Callable[[], bool], reduce: bool) -> None:
        assert ledger.x is not None
        rescaled = in_units_of(ledger.model, ledger.x)
        if rescaled.written is None:
            return
        self._say("searching again, in the units of the point found")
        other, attempts = Ledger(rescaled.model), _Attempts(self.settings, self.work, is_main=False)

        def is_done_with_it() -> bool:
            if ledger.adopt(other, None if other.x is None else rescaled.completed(other.x)):
                adopted.append(True)
            return is_done()

        adopted: list[bool] = []
        reduction = attempts._reduced(other.model) if reduce else unreduced(other.model)
        attempts._search(reduction, other, is_done_with_it)
        if adopted and attempts.source:
            self.source = replace(attempts.source, factors=rescaled.factors)

    def _reduced(self, model: Model) -> Reduced:
        def solve(program: Program, accuracy: float) -> tuple[Array, Array] | None:
            request = Request(accuracy, self.settings.deadline, iterations=3000)
            found = run(preference(program)[0][0], program, request)
            return (found.x, found.z) if found.outcome == "solved" else None

        began = time.perf_counter()
        reduction = reduced(model, solve)
        for step in reduction.log[:20]:
            self._say(f"{step.name}: {step.subject}: {step.detail}")
        self._say(f"reduced in {time.perf_counter() - began:.3f} s")
        return reduction

    def _search(self, reduction: Reduced, ledger: Ledger, is_done: Callable[[], bool]) -> None:
        search, may_refute = Search(reduction, ledger, self.settings, self.work), self.is_main
        for count, outcome in enumerate(search.steps(), 1):
            if is_done():
                break
            if not self.is_main and count >= MOST_FOR_A_DIRECTION:
                break
            is_stuck = count >= SUSPICIOUS and not search.runner.is_first_order
            is_suspect = outcome == "infeasible" or search.has_ray or is_stuck
            if is_suspect and may_refute and not ledger.has_point:
                may_refute = False
                self._refute(search)
            if is_suspect and outcome != "infeasible":
                self._fall(ledger)
            if is_done():
                break
        else:
            if may_refute and not ledger.has_point:
                self._refute(search)
            self._fall(ledger)
        runner = search.runner
        self.source = (
            search.source or self.source or Source(reduction, search.assembly, runner.name)
        )
        self.last_words = runner.message

    def _refute(self, search: Search) -> None:
        """Proves that the model has no point, or else looks for one."""
        frame, x = search.frame, search.reduced.interior

        def least_violation(violation: Ledger, hull: Hull) -> None:
            self._say("looking for the least violation of the constraints")
            for _ in Search(
                Reduced(violation.model, hull), violation, self.settings, self.work
            ).steps():
                if violation.lower > 0 or violation.upper < 0:
                    break

        sizes = frame.row_sizes(np.full(frame.model.width, largest(frame.points.constant) or 1.0))
        sizes[sizes == 0] = 1
        is_linear = any(kind.kind in ("soc", "zero") for kind in frame.kinds) or x is None
        for with_functions in [False] * is_linear + [True] * bool(frame.on_values.any()):
            if search.ledger.lower == np.inf or not self.settings.in_time:
                return
            x = try_to_refute(search.ledger, frame, sizes, with_functions, least_violation).x
        if x is not None and search.ledger.lower < np.inf:
            search.offer_point(x)

    def _fall(self, ledger: Ledger) -> None:
        def find_direction(directions: Ledger, is_done: Callable[[], bool]) -> None:
            self._say("looking for a direction in which the objective improves without limit")
            _Attempts(self.settings, self.work, is_main=False).optimise(directions, is_done, True)

        if self.may_fall and ledger.has_point and ledger.lower == -np.inf and self.settings.in_time:
            self.may_fall = False
            try_to_fall(ledger, find_direction)

    def _say(self, line: str) -> None:
        if self.settings.report:
            self.settings.report(line)


def _may_blame(reduction: Reduced, ledger: Ledger) -> bool:
    """Not if the gap is as narrow as rounding allows, or no reduction was made."""
    return bool(reduction.log) and not ledger.gap <= 100 * ledger.rounding
