"""Which repairs to try on a solver's point and multipliers, the cheapest first."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..evidence.lagrangian import Multipliers, lagrangian
from ..evidence.primal_bound import Point
from ..evidence.standard_form import StandardForm
from ..linear.affine import Array
from ..linear.budget import OutOfTime
from ..linear.memory import TooLarge
from .absorbing import absorbed, with_margin
from .linearisation import Linearisation, step_seconds, untouched_by
from .polishing import CutsAt, Polishing
from .restoration import mixed, restored
from .trace_bounds import TraceBounds

# Newton steps that take less than this many seconds are as good as free.
FREE_STEP = 0.02
# Past this many, a point that is feasible already is a good enough start.
DEAR_STEP = 0.5
# Dearer ones may take as long as the solver has, and are not begun with time for fewer than this.
FEWEST_STEPS = 5
MOST_STEPS = 40
# A step that takes longer than this takes gigabytes too.
LONGEST_STEP = 30
# A multiplier is large if it is this share of the largest.
LARGE_SHARE = 1e-4
RESUMING_STEPS = 12
# A factorisation that met a singular matrix or numbers that are not finite, or a float's overflow.
NUMERICAL_FAILURE = np.linalg.LinAlgError, OverflowError
# A repair is optional, so it is also given up when there is no memory or time for it.
GIVING_UP = *NUMERICAL_FAILURE, MemoryError, TooLarge, OutOfTime

#: A primal point and multipliers that the evidence has yet to check.
Candidate = tuple[Point, Multipliers]


class Repairs:
    def __init__(self, standard: StandardForm, interior: Array | None, deadline: float) -> None:
        """`interior` is strictly inside the linear constraints and domains, if it is known."""
        self.standard, self.step_seconds = standard, step_seconds(standard)
        self.deadline = deadline
        self.is_free = self.step_seconds <= FREE_STEP
        self.interior = None if interior is None else standard.coordinates(interior)
        #: The solver's estimated seconds, less those of the repairs so far.
        self.credit = 0.0
        self._partial: dict[bytes, TraceBounds | None] = {}
        #: Where polishing had got to when its steps ran out.
        self._unfinished: tuple[Point, Array] | None = None

    def candidates(
        self, u: Array, given: Callable[[], Multipliers], cuts_at: CutsAt, aim: float
    ) -> Iterator[Candidate]:
        """Each is dearer than the last, or needed less often."""
        with suppress(*GIVING_UP):
            multipliers, point = given(), None
            is_late = time.monotonic() > self.deadline
            if is_late or not (self.is_free and self.standard.subspace.dimension):
                point = self.inside(u)
                yield point, self._by_trace_bounds(point, multipliers)
            if is_late:
                return
            # Without extents, or a feasible point, there is no other way.
            is_needed = self.step_seconds < LONGEST_STEP and not (
                self.is_free or (point and point.is_feasible and self._trace_bounds)
            )
            steps = MOST_STEPS if self.is_free else int(self.credit / self.step_seconds)
            if self.standard.subspace.dimension and (steps >= FEWEST_STEPS or is_needed):
                yield from self._by_newton(
                    u, multipliers, cuts_at, aim, min(steps, MOST_STEPS), point
                )

    @property
    def can_polish(self) -> bool:
        return (
            bool(self.standard.subspace.dimension and self.standard.groups)
            and self.step_seconds < LONGEST_STEP
        )

    def resumed(self, u: Array, z: Array, cuts_at: CutsAt, aim: float) -> Iterator[Candidate]:
        """From the answer to a model that is nearly the same."""
        with suppress(*GIVING_UP):
            point = restored(self._epigraph, u, (), 2)
            if not point.is_feasible:
                inside = self.inside(u)
                point = restored(self._whole, u, cuts_at(inside, z), 6)
                point = point if point.is_feasible else inside
            yield from self._polished(point, z, cuts_at, aim, RESUMING_STEPS)

    def _by_newton(
        self,
        u: Array,
        multipliers: Multipliers,
        cuts_at: CutsAt,
        aim: float,
        steps: int,
        inside: Point | None,
    ) -> Iterator[Candidate]:
        if inside and inside.is_feasible and self.step_seconds > DEAR_STEP:
            point = inside
        else:
            point = restored(self._whole, u, multipliers.cuts, min(max(2 * steps, 4), 20))
            point = point if point.is_feasible else self.inside(u)
        self.credit -= 2 * self.step_seconds
        gap = point.upper - lagrangian(self.standard, multipliers).at(point.x)
        if abs(gap) <= aim:
            yield point, self._balanced(point, multipliers)
        start = point, multipliers.z
        if self._unfinished and self._unfinished[0].upper < point.upper:
            start = self._unfinished
        yield from self._polished(*start, cuts_at, aim, max(steps, FEWEST_STEPS))
        if not abs(gap) <= aim:
            yield point, self._balanced(point, multipliers)
        if self.is_free:
            yield point, self._by_trace_bounds(point, multipliers)

    def _polished(
        self, point: Point, z: Array, cuts_at: CutsAt, aim: float, steps: int
    ) -> Iterator[Candidate]:
        self._unfinished, last = None, deque[Candidate](maxlen=2)
        if not (point.is_feasible and self.standard.groups):
            return
        polishing = Polishing(self._whole, self._epigraph, cuts_at, aim / 3, self.is_free)
        for count, better in enumerate(polishing.points(point, z), 1):
            last.appendleft(better)
            self.credit -= self.step_seconds
            if count >= steps or time.monotonic() > self.deadline:
                self._unfinished = better[0], better[1].z
                break
        for better in last:
            # The last multipliers may be too near the edge of their cones to absorb anything.
            balanced = self._balanced(*better)
            yield better[0], balanced
            if lagrangian(self.standard, balanced).excess() <= 1:
                break

    def inside(self, u: Array) -> Point:
        """By the cheap means alone, which need no cuts."""
        start = u if self.interior is None else mixed(self.standard, u, self.interior)
        return restored(self._epigraph, start, (), 4)

    def balanced(self, point: Point, multipliers: Multipliers, loss: float) -> Multipliers:
        """With no more residual than rounding, by the quick way if that costs at most `loss`."""
        if not self.is_free and self._trace_bounds:
            corrected, x = (
                self._by_trace_bounds(point, multipliers),
                self.standard.variables(point.u),
            )
            before, after = (lagrangian(self.standard, each) for each in (multipliers, corrected))
            is_enough = after.excess() <= 1 and before.at(x) - after.at(x) <= loss
            if is_enough or self.step_seconds > LONGEST_STEP:
                return corrected
        return self._balanced(point, multipliers)

    def _balanced(self, point: Point, multipliers: Multipliers) -> Multipliers:
        multipliers, passes = with_margin(
            self._whole, point, multipliers, 2 if self.step_seconds > DEAR_STEP else 4
        )
        return multipliers if passes else self._by_trace_bounds(point, multipliers)

    def _by_trace_bounds(self, point: Point, multipliers: Multipliers) -> Multipliers:
        standard, x = self.standard, self.standard.variables(point.u)
        # The point is still worth offering when there is no time for its bound.
        with suppress(OutOfTime, TooLarge):
            if self._trace_bounds:
                trace_bounds, unbounded = self._trace_bounds
                absorbing = absorbed(unbounded, point, multipliers, 2)[0]
                multipliers = trace_bounds.corrected(absorbing)
                # A small multiplier has no room for its share, and the large ones may do alone.
                sizes = standard.cones.norms(absorbing.z) * trace_bounds.rows
                if large := self._trace_bounds_of(sizes > LARGE_SHARE * sizes.max(), trace_bounds):
                    other = large.corrected(absorbing)
                    first, second = (lagrangian(standard, each) for each in (multipliers, other))
                    return (
                        other
                        if second.excess() <= 1 and second.at(x) > first.at(x)
                        else multipliers
                    )
        return multipliers

    def _trace_bounds_of(self, rows: Array, whole: TraceBounds) -> TraceBounds | None:
        """None unless these rows are fewer than the whole, and depend on all of its coordinates."""
        key, standard = rows.tobytes(), self.standard
        if key not in self._partial:
            count = len(untouched_by(standard, whole.rows))
            is_cover = (
                rows.any()
                and (rows != whole.rows).any()
                and len(untouched_by(standard, rows)) == count
            )
            self._partial[key] = TraceBounds(standard, rows) if is_cover else None
        return self._partial[key]

    @cached_property
    def _whole(self) -> Linearisation:
        return Linearisation(self.standard, np.arange(self.standard.subspace.dimension))

    @cached_property
    def _epigraph(self) -> Linearisation:
        """In the variables that do nothing but bound values."""
        return Linearisation(self.standard, untouched_by(self.standard, ~self.standard.on_values))

    @cached_property
    def _trace_bounds(self) -> tuple[TraceBounds, Linearisation] | None:
        """With the coordinates that they leave out, unless those are all."""
        if self.standard.in_subspace.nnz == 0:
            return None
        try:
            trace_bounds = TraceBounds(self.standard, ~self.standard.on_values)
        except TooLarge:
            return None
        rest = untouched_by(self.standard, trace_bounds.rows)
        return (
            (trace_bounds, Linearisation(self.standard, rest)) if trace_bounds.rows.any() else None
        )
