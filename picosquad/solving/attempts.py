"""The searches that one solve makes, each on another view of the model, until one is enough."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ..evidence.infeasibility import try_to_refute
from ..evidence.ledger import Ledger
from ..evidence.near_side import meets_linear_rows
from ..evidence.unboundedness import try_to_fall
from ..linear.affine import Array, Sparse
from ..linear.budget import OutOfTime, until
from ..linear.memory import TooLarge
from ..linear.program import Program
from ..model.bends import Outer, straightened
from ..model.hull import Hull
from ..model.model import Model
from ..options import Options
from ..reductions.memory import Memory
from ..reductions.pipeline import Reduced, for_blocks, is_long_vector, reduced, solved, unreduced
from ..reductions.reconciling import may_have_repeats, without_repeats, without_rounded_zeros
from ..reductions.second_order import with_arrows
from ..reductions.units import Rescaled, in_own_units, in_units_of
from ..solvers.base import Outcome, Request
from ..solvers.choice import preference
from ..solvers.dispatch import run
from ..solvers.threads import single_threaded
from .advice import advice
from .answer import Answer, Source, Work
from .methods import resolved, searches
from .offering import Offering
from .program_value import program_value
from .settings import Settings

# A model that has no point, or no bound, after this many full solves may have none at all.
SUSPICIOUS = 3
# Most searches for a direction have none to find.
MOST_FOR_A_DIRECTION = 6
# A first-order solver that has not found a face in this many steps is not going to.
STEPS_FOR_A_FACE = 3000

IsDone = Callable[[], bool]


def answer(
    model: Model,
    settings: Settings,
    reduce: bool = True,
    as_program: bool = False,
    last: Answer | None = None,
) -> Answer:
    """With `as_program`, "optimal" also says that the last program has the optimum by itself.

    `last` is the answer from before the model was changed.
    """
    # The numbers of a solver that has lost its way may overflow. Evidence refuses those.
    with single_threaded(), np.errstate(all="ignore"):
        straight = straightened(model)
        model = straight.model
        settings = replace(settings, method=resolved(settings, model.cones))
        attempts = _attempted(model, straight.outer, settings, reduce, last)
        ledger, rescaled, settings = attempts.ledger, attempts.rescaled, attempts.settings
        verdict = ledger.verdict(settings.tolerance)
        message = advice(ledger, verdict, settings, attempts.last_words)
        x = ledger.x if verdict.status in ("optimal", "inaccurate") else None
        found = Answer(
            model,
            verdict,
            message,
            x,
            attempts.source or attempts.last,
            attempts.work,
            attempts.memory,
        )
        is_pinned = any(cone.options.pinned for cone in model.cones)
        if is_pinned and verdict.status not in ("infeasible", "unbounded"):
            found = program_value(
                for_blocks(unreduced(rescaled.model, attempts.hull)), None, found, ledger, settings
            )
        elif as_program and found.source and x is not None:
            reduction = found.source.reduction
            near = np.pad(x, (0, max(reduction.model.width - len(x), 0)))
            found = program_value(reduction, near, found, ledger, settings)
        else:
            found = _on_its_side(found)
        x = None if found.x is None else rescaled.completed(found.x)
        source = found.source and _after(rescaled.maps, found.source)
        return replace(found, x=x, source=source, straight=straight)


def _attempted(
    model: Model, outer: Outer | None, settings: Settings, reduce: bool, last: Answer | None
) -> "_Attempts":
    """Searches the model. If it has no point, tiny constants may be zeros that were rounded."""
    first = _Attempts(model, outer, settings, reduce, Work())
    first.run(last)
    is_doubtful = len(first.rescaled.thin) and not first.ledger.has_point and first.settings.in_time
    if is_doubtful and (rounded := without_rounded_zeros(model)):
        second = _Attempts(rounded, outer, settings, reduce, first.work)
        second.run(None)
        if second.ledger.has_point:
            return second
    return first


def _after(maps: dict[int, Sparse], source: Source) -> Source:
    """Returns the source for constraints that went through these maps before its own."""
    both = {n: maps[n] @ source.maps[n] for n in maps.keys() & source.maps.keys()}
    return replace(source, maps={**maps, **source.maps, **both})


def _on_its_side(found: Answer) -> Answer:
    """Functions given a `bound` make the value a bound too, where they agree on the side."""
    sides, verdict = {cone.options.bound for cone in found.model.cones} - {None}, found.verdict
    value = verdict.lower if sides == {"upper"} else verdict.upper
    if len(sides) != 1 or found.x is None or not np.isfinite(value):
        return found
    return replace(found, verdict=replace(verdict, value=value))


class _Attempts:
    def __init__(
        self, model: Model, outer: Outer | None, settings: Settings, reduce: bool, work: Work
    ) -> None:
        self.outer, self.settings, self.reduce, self.work = outer, settings, reduce, work
        self._start_on(in_own_units(model))
        self.source: Source | None = None
        self.last: Source | None = None
        self.last_words = ""
        self.memory: Memory | None = None
        self._may_fall = True

    def _start_on(self, rescaled: Rescaled) -> None:
        model, self.rescaled = rescaled.model, rescaled
        cones = [replace(c, options=Options()) if c.options.pinned else c for c in model.cones]
        self.ledger = Ledger(replace(model, cones=cones), outer=self.outer)
        #: Where the ledger's model has its points, as far as that is known.
        self.hull = replace(Hull.whole(model), thin=rescaled.thin)

    def run(self, last: Answer | None) -> None:
        try:
            with until(self.settings.deadline):
                is_long = is_long_vector(self.ledger.model)
                if not is_long:
                    self._solve_equalities()
                self._run(last)
                # Solving their equalities takes long, and is left until it may be needed.
                if is_long and not self.ledger.has_point and self._solve_equalities():
                    self._run(None)
        except OutOfTime:
            self.settings = replace(self.settings, deadline=-np.inf)

    def _solve_equalities(self) -> bool:
        """Returns True if some only nearly repeat others. It then starts afresh without those."""
        self.hull = solved(self.hull, self.ledger.model)
        with suppress(TooLarge):
            if may_have_repeats(self.hull) and (model := without_repeats(self.rescaled.model)):
                self._start_on(replace(self.rescaled, model=model))
                self.hull, self.source = solved(self.hull, self.ledger.model), None
                return True
        return False

    def _run(self, last: Answer | None) -> None:
        ledger = self.ledger
        if last and last.memory and last.source and not last.source.maps and self.reduce:
            self.memory = Memory(last.memory)
            self._search(self._reduced(ledger.model, True, memory=self.memory), last=last.source)
            self.source = self.source and replace(self.source, earlier=last.source.x)
            if self._is_over():
                return
        if is_long_vector(ledger.model) and self.reduce:
            # Reductions take long on these. They are needed only where there is no interior.
            self._search(unreduced(ledger.model, self.hull), needs_a_point=True)
            if self._is_over() or ledger.has_point:
                return
        self.memory = Memory()
        first = self._reduced(ledger.model, self.reduce, memory=self.memory)
        self._search(first)
        if not self._is_over() and first.has_rounded_symmetry:
            self.settings.say("searching again, with only the symmetries that zeros show")
            self._search(self._reduced(ledger.model, self.reduce, plain=True))
        if not self._is_over() and self.reduce and (arrows := with_arrows(ledger.model)):
            self.settings.say("looking for faces of the second-order cones")
            found = self._reduced(arrows, True, hull=self.hull)
            if found.hull.dimension < first.hull.dimension or found.interior is None:
                self._search(found)
        if not self._is_over() and ledger.x is not None:
            self._search_in_units_of(ledger.x)
        # A reduction may have taken something small for rounding, or cost too much accuracy.
        is_exact = (
            first.neglected < first.hull.noise == Hull.noise and ledger.gap <= 4 * ledger.rounding
        )
        is_exact = is_exact and all(premise.holds for premise in first.premises)
        if not self._is_over() and self.reduce and (first.log or first.premises) and not is_exact:
            self.settings.say("searching again without reductions")
            self._search(unreduced(ledger.model, self.hull))

    def _is_over(self) -> bool:
        return self.ledger.is_settled(self.settings.tolerance) or not self.settings.in_time

    def _search(
        self, reduction: Reduced, needs_a_point: bool = False, last: Source | None = None
    ) -> None:
        may_refute, search = True, None
        for count, (search, outcome) in enumerate(self._steps(reduction, self.ledger, last), 1):
            self.source = search.source or self.source
            self.last, self.last_words = search.last_source, search.message
            if needs_a_point and outcome == "solved" and not self.ledger.has_point and count > 1:
                return
            is_stuck = count >= SUSPICIOUS and not search.is_rough
            if outcome == "infeasible" or search.has_ray or is_stuck:
                may_refute = may_refute and not self._refute(search)
                self._fall()
            if self._is_over() or (outcome == "infeasible" and search.frame in self.ledger.spent):
                break
        if search and search.frame not in self.ledger.spent:
            if may_refute:
                self._refute(search)
            self._fall()

    def _steps(
        self, reduction: Reduced, ledger: Ledger, last: Source | None = None
    ) -> Iterator[tuple[Offering, Outcome]]:
        return searches(reduction, ledger, self.settings, self.work, last=last)

    def _search_in_units_of(self, x: Array) -> None:
        rescaled = in_units_of(self.ledger.model, x)
        if not rescaled.maps:
            return
        self.settings.say("searching again, in the units of the point found")
        other = Ledger(rescaled.model)
        for plain in (False, True):
            reduction = self._reduced(other.model, self.reduce, plain)
            for search, _ in self._steps(reduction, other):
                point = None if other.x is None else rescaled.completed(other.x)
                if self.ledger.adopt(other, point) and search.source:
                    self.source = replace(search.source, maps=rescaled.maps)
                if self._is_over():
                    return
            if not reduction.has_rounded_symmetry or self._is_over():
                return

    def _refute(self, search: Offering) -> bool:
        """Proves that the model has no point, or else looks for one. False if there was no call."""
        frame, x = search.frame, search.reduced.interior
        if self.ledger.has_point or self._is_over():
            return False

        def least_violation(violation: Ledger, hull: Hull, is_done: IsDone) -> None:
            self.settings.say("looking for the least violation of the constraints")
            self._until(is_done, Reduced(violation.model, hull), violation, None)

        is_linear_open = x is None or not meets_linear_rows(frame, x)
        for with_functions in [False] * is_linear_open + [True] * bool(frame.on_values.any()):
            if not self._is_over():
                x = try_to_refute(self.ledger, frame, with_functions, least_violation)
        if x is not None and not self._is_over():
            search.offer_point(x)
        return True

    def _fall(self) -> None:
        """Proves that the model is unbounded, if that is in question."""

        def find_direction(directions: Ledger, is_done: IsDone) -> None:
            self.settings.say("looking for a direction in which the objective has no limit")
            reduction = self._reduced(directions.model, True)
            self._until(is_done, reduction, directions, MOST_FOR_A_DIRECTION)

        ledger = self.ledger
        if self._may_fall and ledger.has_point and ledger.lower == -np.inf and not self._is_over():
            self._may_fall = False
            try_to_fall(ledger, find_direction)

    def _until(self, is_done: IsDone, reduction: Reduced, ledger: Ledger, most: int | None) -> None:
        for _ in islice(self._steps(reduction, ledger), most):
            if is_done():
                break

    def _reduced(
        self,
        model: Model,
        reduce: bool,
        plain: bool = False,
        memory: Memory | None = None,
        hull: Hull | None = None,
    ) -> Reduced:
        def solve(program: Program, accuracy: float) -> tuple[Array, Array] | None:
            request = Request(accuracy, self.settings.deadline, iterations=STEPS_FOR_A_FACE)
            found = run(self.settings.solver or preference(program)[0][0], program, request)
            return (found.x, found.z) if found.outcome == "solved" else None

        began = time.perf_counter()
        self.settings.say("looking for structure")
        if hull is None:
            is_own = model is self.ledger.model
            hull = self.hull if is_own else replace(Hull.whole(model), thin=self.hull.thin)
        reduction = reduced(model, solve, plain, memory, hull) if reduce else unreduced(model, hull)
        for step in reduction.log[:20]:
            self.settings.say(f"{step.name}: {step.subject}: {step.detail}")
        self.settings.say(f"reduced in {time.perf_counter() - began:.3f} s")
        return reduction
