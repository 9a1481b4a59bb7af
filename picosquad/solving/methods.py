"""Blocks or exact cones: which goes first on a model, and when the other takes over."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import find_spec

from ..errors import ModelError, UnsupportedError
from ..evidence.ledger import Ledger
from ..exact.forms import least_seconds
from ..linear.memory import TooLarge
from ..model.cone import Cone
from ..model.plan import without_blocks
from ..reductions.pipeline import Reduced, for_blocks, unsplit
from ..solvers.base import Outcome
from ..solvers.choice import expected_seconds, has_qics
from ..solvers.dispatch import is_available, require_available
from .answer import Source, Work
from .exact_search import ExactSearch
from .offering import Offering
from .resuming import Resumed, is_alike
from .search import Search
from .settings import Method, Settings

# Exact cones go first where blocks should take this many times as long.
CLEARLY = 1.5
# Blocks that should take less than this go first without a comparison.
QUICK_SECONDS = 0.3
# Blocks have stalled after this many solves, or once they have taken what exact cones should.
STALLED = 6
# Exact cones that should take longer than this are set up on the model as written too.
WORTH_A_COMPARISON = 0.5
USUAL_NODES = 6
# For the cube of the number of variables. With more than these, polishing gives way to the solver.
POLISHING_SECONDS, WIDEST_POLISHED = 4e-8, 400

Steps = Iterator[tuple[Offering, Outcome]]


def checked_method(method: object, solver: str | None) -> Method | None:
    if method not in (None, "blocks", "exact") or not isinstance(method, str | None):
        raise ModelError(f"method must be 'blocks', 'exact' or None, not {method!r}")
    if method == "exact" and solver not in (None, "qics"):
        raise ModelError(
            f"method='exact' is QICS's, but solver is {solver!r}; leave one of them out"
        )
    if method == "exact" and find_spec("qics") is None:
        raise ModelError("method='exact' needs QICS; `pip install picosquad[qics]` adds it")
    if method == "exact":
        require_available("qics")
    return method


def resolved(settings: Settings, cones: Sequence[Cone]) -> Method | None:
    """None if either will do."""
    wants_blocks = any(cone.options.pinned or cone.options.form for cone in cones)
    if settings.method == "exact" and wants_blocks:
        raise ModelError("m, k and form choose blocks, so they cannot go with method='exact'")
    is_blocks = wants_blocks or settings.solver or not cones or not has_qics()
    method = settings.method or ("blocks" if is_blocks else None)
    for cone in cones:
        if not cone.has_blocks and method == "blocks":
            raise without_blocks(cone)
    if any(not cone.has_blocks for cone in cones):
        require_available("qics")
        return "exact"
    return method


def searches(
    reduced: Reduced,
    ledger: Ledger,
    settings: Settings,
    work: Work,
    splits: bool = True,
    last: Source | None = None,
) -> Steps:
    """Without `splits`, every offer is in the rows of the model as it is given.

    `last` is where the answer came from before the model's constants were changed.
    """
    split = cache(lambda: for_blocks(reduced) if splits else reduced)

    def blocks() -> Steps:
        plans = last.plans if last and is_alike(split(), last) else None
        search = Search(split(), ledger, settings, work, plans)
        yield from ((search, outcome) for outcome in search.steps())

    def exact() -> ExactSearch:
        """Splitting a cone can hide that QICS has a far cheaper one for the whole."""
        search = ExactSearch(reduced, ledger, settings, work)
        if search.seconds > WORTH_A_COMPARISON and (whole := unsplit(reduced)):
            with suppress(UnsupportedError, TooLarge):
                other = ExactSearch(whole, ledger, settings, work)
                return min(search, other, key=lambda each: each.seconds)
        return search

    if (
        last
        and settings.solver is None
        and settings.method in (None, "blocks" if last.plans else "exact")
    ):
        views = [split()] if last.plans else [reduced, unsplit(reduced)]
        for view in [view for view in views if view and is_alike(view, last)][:1]:
            resumed = Resumed(view, ledger, settings, work, last)
            yield from ((resumed, outcome) for outcome in resumed.steps())
    if settings.method == "blocks" or not reduced.model.cones:
        yield from blocks()
    elif settings.method == "exact":
        search = exact()
        yield from ((search, outcome) for outcome in search.steps())
    else:
        yield from _either(
            blocks(),
            _Exact(exact, least_seconds(reduced.model)),
            _blocks_seconds(reduced),
            work,
        )


class _Exact:
    """Set up only once it is asked about. QICS may have no cone, or no room, for the model."""

    def __init__(self, make: Callable[[], ExactSearch], least: float) -> None:
        self.make, self.least, self.is_tried = make, max(least, QUICK_SECONDS), False

    @cached_property
    def search(self) -> ExactSearch | None:
        with suppress(UnsupportedError, TooLarge):
            return self.make()
        return None

    def is_within(self, seconds: float) -> bool:
        return seconds > self.least and bool(self.search and self.search.seconds < seconds)

    def steps(self) -> Steps:
        if self.search and not self.is_tried and is_available("qics"):
            self.is_tried = True
            with suppress(TooLarge):
                yield from ((self.search, outcome) for outcome in self.search.steps())


def _either(blocks: Steps, exact: _Exact, expected: float, work: Work) -> Steps:
    before = work.estimate
    if exact.is_within(expected / CLEARLY):
        yield from exact.steps()
    try:
        for count, step in enumerate(blocks, 1):
            yield step
            if exact.is_within((work.estimate - before) * max(count / STALLED, 1) ** 4):
                yield from exact.steps()
    except TooLarge:
        if not (exact.search and is_available("qics")):
            raise
    yield from exact.steps()


def _blocks_seconds(reduced: Reduced) -> float:
    model, width = reduced.model, min(reduced.hull.dimension, WIDEST_POLISHED)
    kinds = [constraint.cone for constraint in model.constraints]
    kinds += [kind for cone in model.cones for kind in cone.block_sizes(USUAL_NODES)]
    return expected_seconds(kinds) + POLISHING_SECONDS * width**3
