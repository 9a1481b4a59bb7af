"""Newton's method on the exact functions, from a nearly optimal point and its multipliers.

The active constraints are held. It finishes what a solver has nearly done, and is given up as
soon as it does not help.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..evidence.lagrangian import Multipliers, lagrangian
from ..evidence.primal_bound import Point
from ..evidence.standard_form import StandardForm
from ..linear.affine import Array
from ..model.cone import Cut
from .linearisation import Linearisation
from .newton import NewtonSystem
from .restoration import restored

# The step lengths that the line search tries.
SHORTER, LONGER = (1, 0.4, 0.1), 4.0 ** np.arange(1, 16)
RESTORATION_STEPS = 6
# A step that would leave the cones stops this share of the way there.
TO_THE_BOUNDARY = 0.9
# Steps that are cut to a tenth, or gain a tenth of what was predicted, show a wrong active set.
SHORT, MOST_SHORT_STEPS = 0.1, 3

#: Returns the cuts that touch at a point, given the multipliers of its rows.
CutsAt = Callable[[Point, Array], Sequence[Cut]]


class _Step(NamedTuple):
    point: Point
    multipliers: Multipliers
    length: float
    #: The decrease of the objective that was predicted for the length 1.
    predicted: float


@dataclass(frozen=True, eq=False)
class Polishing:
    linear: Linearisation
    #: The linearisation in the epigraph variables alone.
    epigraph: Linearisation
    cuts_at: CutsAt
    #: It ends when a step is predicted to gain less than this.
    enough: float
    #: Whether a step may leave the cones and be brought back, which takes several factorisations.
    may_leave: bool

    def points(self, point: Point, z: Array) -> Iterator[tuple[Point, Multipliers]]:
        """Yields better and better points with their multipliers, from a feasible point."""
        short_steps, may_release = 0, True
        while short_steps < MOST_SHORT_STEPS:
            step = self._step(point, z, self.may_leave)
            if may_release and (step is None or step.length <= SHORT):
                other, may_release = self._step_with_no_active_rows(point, z), False
                if other and (step is None or other.point.upper < step.point.upper):
                    step = other
            if step is None:
                break
            gain, (point, multipliers, length, predicted) = point.upper - step.point.upper, step
            short_steps += length <= SHORT or (length < 1 and gain < SHORT * length * predicted)
            z = multipliers.z
            yield point, multipliers
            if predicted <= self.enough and length <= 1:
                break

    def _step_with_no_active_rows(self, point: Point, z: Array) -> _Step | None:
        """A rough solver may leave multipliers on linear constraints that are not active."""
        standard = self.linear.standard
        return self._step(point, z * (standard.on_values | standard.cones.is_zero), False)

    def _step(self, point: Point, z: Array, may_leave: bool) -> _Step | None:
        """Returns one Newton step after its line search, or None if it gains nothing."""
        multipliers = self._touching(point, z)
        here = lagrangian(self.linear.standard, multipliers)
        system = NewtonSystem(self.linear, point, multipliers, here)
        step, after = system.towards_optimum(multipliers, here)
        predicted = float(abs(here.residual @ step) + abs(z @ point.rows))
        if not np.isfinite(step).all():
            return None
        better = self._line_search(point, step, multipliers.cuts, predicted, may_leave)
        if better is None:
            return None
        point, length = better
        z = z + min(length, 1) * (after.z - z)
        return _Step(point, after if length == 1 else self._touching(point, z), length, predicted)

    def _touching(self, point: Point, z: Array) -> Multipliers:
        return Multipliers(z, self.cuts_at(point, z), rows=point.rows)

    def _line_search(
        self, point: Point, step: Array, cuts: Sequence[Cut], predicted: float, may_leave: bool
    ) -> tuple[Point, float] | None:
        """Returns a feasible point along the step that is no worse, and the step length."""
        limit = _longest_feasible(self.linear.standard, point, step)

        def at(length: float) -> Point:
            u = point.u + length * step
            if not may_leave and (found := restored(self.epigraph, u, (), 2)).is_feasible:
                return found
            return restored(self.linear, u, cuts, RESTORATION_STEPS * (may_leave or length < limit))

        longest = 1 if may_leave else min(TO_THE_BOUNDARY * limit, 1)
        for length in (longest * share for share in SHORTER):
            best = at(length)
            if not (best.is_feasible and best.upper <= point.upper + self.enough / 10):
                continue
            # Near the boundary of a domain the curvature drops fast, so Newton's step is too short.
            is_short = length == 1 and point.upper - best.upper > 0.6 * predicted
            for longer in LONGER if is_short else ():
                further = at(longer)
                if not (further.is_feasible and further.upper < best.upper):
                    break
                best, length = further, longer
            return best, length
        return None


def _longest_feasible(standard: StandardForm, point: Point, step: Array) -> float:
    """Returns the longest step length that the linear constraints and the domains allow."""
    cones = standard.cones
    counts = ~standard.on_values & ~cones.is_zero & (cones.least(point.rows) > point.rounding)
    root = cones.mapped(np.where(counts, point.rows, cones.identity), lambda values: values**-0.5)
    fastest = cones.least(cones.congruent(root, standard.in_subspace @ step))[counts].min(initial=0)
    return float(-1 / fastest) if fastest < 0 else np.inf
