"""Which repairs to try on a solver's point and multipliers, the cheapest first."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..evidence.cuts import Cut
from ..evidence.far_side import Multipliers, lack_of_room
from ..evidence.frame import Frame
from ..evidence.near_side import Point
from ..linear.affine import Array
from ..linear.subspaces import TooLarge
from .absorbing import absorbed, with_room
from .extents import Extents
from .linearisation import Linearisation, step_cost, untouched_by
from .polishing import polished
from .stepping_in import mixed, stepped_in

# Operations for one step in all the coordinates: less than the first is as good as free, and
# more than the second takes seconds and gigabytes.
FREE_STEP, LARGEST_STEP = 2e8, 3e11
# About as many nodes as a rule has.
NODES = 8
FREE_POLISHING_STEPS, POLISHING_STEPS = 25, 6


class Repairs:
    def __init__(self, frame: Frame, interior: Array | None) -> None:
        """`interior` is a point strictly inside the linear constraints and domains, if one is known."""
        self.frame, self.cost = frame, step_cost(frame, NODES)
        self.interior = None if interior is None else frame.coordinates(interior)

    def offers(
        self,
        u: Array,
        given: Callable[[], Multipliers],
        cuts_at: Callable[[Point, Array], Sequence[Cut]],
        aim: float,
    ) -> Iterator[tuple[Point, Multipliers]]:
        """Each is dearer than the last, or needed less often."""
        is_free = self.cost <= FREE_STEP
        # Numbers that a lost solver returns may overflow, or defeat a factorisation.
        with suppress(np.linalg.LinAlgError, ValueError, RuntimeError):
            multipliers = given()
            point = None if is_free else self.inside(u)
            if point:
                yield point, self._priced(point, multipliers)
            if self.cost > LARGEST_STEP or not self.frame.hull.dimension:
                point = point or self.inside(u)
                yield point, multipliers
                return
            if not (point and point.is_feasible and self.frame.pieces):
                point = stepped_in(self._whole, u, multipliers.cuts, 20 if is_free else 4)
                point = point if point.is_feasible else self.inside(u)
            steps = (FREE_POLISHING_STEPS if is_free else POLISHING_STEPS) * bool(self.frame.pieces)
            if better := polished(self._whole, point, multipliers.z, cuts_at, aim / 10, steps):
                yield better[0], self._balanced(*better)
            yield point, self._balanced(point, multipliers)
            if is_free:
                yield point, self._priced(point, multipliers)

    def inside(self, u: Array) -> Point:
        """By the cheap means alone, which need no cuts."""
        start = u if self.interior is None else mixed(self.frame, u, self.interior)
        return stepped_in(self._followers, start, (), 4)

    def _balanced(self, point: Point, multipliers: Multipliers) -> Multipliers:
        factorisations = 4 if self.cost <= FREE_STEP else 1
        multipliers, found = absorbed(self._whole, point, multipliers, factorisations)
        if found.excess() <= 1:
            roomier = with_room(self._whole, multipliers, found)
            if roomier is multipliers:
                return multipliers
            multipliers, found = absorbed(self._whole, point, roomier, 1)
            if found.excess() <= 1 and not lack_of_room(self.frame, found).any():
                return multipliers
        return self._priced(point, multipliers)

    def _priced(self, point: Point, multipliers: Multipliers) -> Multipliers:
        if self._extents is None:
            return multipliers
        extents, unbounded = self._extents
        return extents.priced(absorbed(unbounded, point, multipliers, 2)[0])

    @cached_property
    def _whole(self) -> Linearisation:
        return Linearisation(self.frame, np.arange(self.frame.hull.dimension))

    @cached_property
    def _followers(self) -> Linearisation:
        """In the variables that do nothing but bound values."""
        return Linearisation(self.frame, untouched_by(self.frame, ~self.frame.on_values))

    @cached_property
    def _extents(self) -> tuple[Extents, Linearisation] | None:
        """With the coordinates that they leave out, unless those are all."""
        if self.frame.in_hull.nnz == 0:
            return None
        try:
            extents = Extents(self.frame)
        except TooLarge:
            return None
        rest = untouched_by(self.frame, extents.rows)
        return (extents, Linearisation(self.frame, rest)) if extents.rows.any() else None
