"""Blocks or QICS's native cones: which goes first on a model, and when the other takes over."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import find_spec

from ..errors import ModelError, UnsupportedError
from ..evidence.best_bounds import BestBounds
from ..linear.memory import TooLarge
from ..model.cone import Cone
from ..model.plan import without_blocks
from ..native.problems import least_seconds
from ..reductions.pipeline import Reduced, for_blocks, unsplit
from ..solvers.choice import expected_seconds, has_qics
from ..solvers.dispatch import is_available, require_available
from .answer import Source, Work
from .backend import Solve
from .block_backend import BlockBackend
from .qics_backend import QicsBackend
from .settings import Method, Settings
from .warm_start import WarmStart, is_alike

# Native cones go first where blocks should take this many times as long.
CLEARLY = 1.5
# Blocks that should take less than this go first without a comparison.
QUICK_SECONDS = 0.3
# Blocks have stalled after this many solves, or once they have taken what native cones should.
STALLED = 6
# Native cones that should take longer than this are set up on the model as written too.
WORTH_A_COMPARISON = 0.5
# About as many nodes as the rule of a block has.
BLOCK_NODES = 6
# Polishing takes these seconds times the cube of the number of variables, up to this many.
POLISHING_SECONDS, WIDEST_POLISHED = 4e-8, 400


def checked_method(method: object, solver: str | None) -> Method | None:
    """Returns the user's `method`. It raises ModelError if that cannot be used."""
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
    """Returns the method that the settings and the cones call for, or None if either will do."""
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


def solves(
    reduced: Reduced,
    bounds: BestBounds,
    settings: Settings,
    work: Work,
    splits: bool = True,
    last: Source | None = None,
) -> Iterator[Solve]:
    """Yields the solves of one view, by whichever backends the settings and the costs call for.

    Without `splits`, every candidate is in the rows of the model as it is given. `last` is where
    the answer came from before the model's constants were changed.
    """
    split = cache(lambda: for_blocks(reduced) if splits else reduced)

    def blocks() -> Iterator[Solve]:
        plans = last.plans if last and is_alike(split(), last) else None
        yield from BlockBackend(split(), bounds, settings, work, plans).solves()

    def native() -> QicsBackend:
        """Returns QICS's backend, on the unsplit cones if it has far cheaper ones for those."""
        backend = QicsBackend(reduced, bounds, settings, work)
        if backend.seconds > WORTH_A_COMPARISON and (whole := unsplit(reduced)):
            with suppress(UnsupportedError, TooLarge):
                other = QicsBackend(whole, bounds, settings, work)
                return min(backend, other, key=lambda each: each.seconds)
        return backend

    if last and not settings.solver and settings.method in (None, last.method):
        views = [split()] if last.plans else [reduced, unsplit(reduced)]
        for view in [view for view in views if view and is_alike(view, last)][:1]:
            yield from WarmStart(view, bounds, settings, work, last).solves()
    if settings.method == "blocks" or not reduced.model.cones:
        yield from blocks()
    elif settings.method == "exact":
        yield from native().solves()
    else:
        other = _Native(native, least_seconds(reduced.model))
        yield from _either(blocks(), other, _blocks_seconds(reduced), work)


class _Native:
    """QICS's backend, set up only on demand. QICS may have no cone, or no memory, for the model."""

    def __init__(self, make: Callable[[], QicsBackend], least: float) -> None:
        self.make, self.least, self.is_tried = make, max(least, QUICK_SECONDS), False

    @cached_property
    def backend(self) -> QicsBackend | None:
        with suppress(UnsupportedError, TooLarge):
            return self.make()
        return None

    def is_within(self, seconds: float) -> bool:
        """Returns whether QICS should take less than this."""
        return seconds > self.least and bool(self.backend and self.backend.seconds < seconds)

    def steps_are_within(self, seconds: float) -> bool:
        """Returns whether QICS's usual number of steps should take less than this."""
        return seconds > self.least and bool(
            self.backend and self.backend.problem.seconds < seconds
        )

    def solves(self) -> Iterator[Solve]:
        """Yields its solves the first time that it is called, and none after that."""
        if self.backend and not self.is_tried and is_available("qics"):
            self.is_tried = True
            with suppress(TooLarge):
                yield from self.backend.solves()


def _either(
    blocks: Iterator[Solve], native: _Native, expected: float, work: Work
) -> Iterator[Solve]:
    """Yields the solves of both. QICS's come as soon as they should be the quicker way."""
    before = work.estimate
    if native.is_within(expected / CLEARLY):
        yield from native.solves()
    try:
        for count, solve in enumerate(blocks, 1):
            yield solve
            spent = (work.estimate - before) * max(count / STALLED, 1) ** 4
            # Blocks that have given no bound will need more than their usual steps too.
            is_open = math.isinf(solve.backend.bounds.gap)
            if native.is_within(spent) or (is_open and native.steps_are_within(expected / CLEARLY)):
                yield from native.solves()
    except TooLarge:
        if not (native.backend and is_available("qics")):
            raise
    yield from native.solves()


def solve_seconds(reduced: Reduced, settings: Settings) -> float:
    """Returns an estimate of the time of a solve, by the quicker method that the settings allow."""
    seconds = math.inf if settings.method == "exact" else _blocks_seconds(reduced)
    if settings.method != "blocks" and reduced.model.cones:
        with suppress(UnsupportedError, TooLarge):
            backend = QicsBackend(reduced, BestBounds(reduced.model), settings, Work())
            return min(seconds, backend.seconds)
    return seconds


def _blocks_seconds(reduced: Reduced) -> float:
    """Returns an estimate of the time of a solve by blocks, polishing included."""
    model, width = reduced.model, min(reduced.subspace.dimension, WIDEST_POLISHED)
    kinds = [constraint.cone for constraint in model.constraints]
    kinds += [kind for cone in model.cones for kind in cone.block_sizes(BLOCK_NODES)]
    return expected_seconds(kinds) + POLISHING_SECONDS * width**3
