"""Which repairs to try on a solver's point and multipliers, the cheapest first."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..evidence.far_side import Multipliers
from ..evidence.frame import Frame
from ..linear.affine import Array
from ..linear.subspaces import TooLarge
from .absorbing import absorbed
from .extents import Extents
from .linearisation import Linearisation, step_cost, untouched_by
from .stepping_in import mixed, stepped_in

# Operations for one step in all the coordinates: less than the first is as good as free, and
# more than the second takes seconds and gigabytes.
FREE_STEP, LARGEST_STEP = 2e8, 3e11
# About as many nodes as a rule has.
NODES = 8


class Repairs:
    def __init__(self, frame: Frame, interior: Array | None) -> None:
        """`interior` is a point strictly inside the linear constraints and domains, if one is known."""
        self.frame, self.cost = frame, step_cost(frame, NODES)
        self.interior = None if interior is None else frame.coordinates(interior)

    def offers(self, u: Array, multipliers: Multipliers) -> Iterator[tuple[Array, Multipliers]]:
        """Each is dearer than the last, or needed less often."""
        attempts = [self._by_extents, self._by_steps][: 1 + (self.cost <= LARGEST_STEP)]
        for attempt in attempts[:: -1 if self.cost <= FREE_STEP else 1]:
            # Numbers that a lost solver returns may overflow, or defeat a factorisation.
            with suppress(np.linalg.LinAlgError, ValueError, RuntimeError), np.errstate(all="ignore"):
                found = attempt(u, multipliers)
                yield found

    def _by_steps(self, u: Array, multipliers: Multipliers) -> tuple[Array, Multipliers]:
        is_free = self.cost <= FREE_STEP
        inside = stepped_in(self._whole, u, multipliers.cuts, 20 if is_free else 4)
        inside = u if inside is None else inside
        balanced, found = absorbed(self._whole, inside, multipliers, 6 if is_free else 1)
        return inside, balanced if found.excess() <= 1 else self._priced(inside, balanced)

    def _by_extents(self, u: Array, multipliers: Multipliers) -> tuple[Array, Multipliers]:
        inside = self.inside(u)
        return inside, self._priced(inside, multipliers)

    def inside(self, u: Array) -> Array:
        """By the cheap means alone, which need no cuts."""
        start = u if self.interior is None else mixed(self.frame, u, self.interior)
        inside = stepped_in(self._followers, start, (), 4)
        return start if inside is None else inside

    def _priced(self, u: Array, multipliers: Multipliers) -> Multipliers:
        if self._extents is None:
            return multipliers
        extents, unbounded = self._extents
        return extents.priced(absorbed(unbounded, u, multipliers, 2)[0])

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
