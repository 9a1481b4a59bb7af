"""Moving a nearly optimal point to where its cuts' own Lagrangian is least.

The step that absorbs a residual also says where the cuts would touch. Taken for real, it is
Newton's step on the exact functions with the active constraints held. It finishes what a solver
has nearly done, and is given up as soon as it does not help.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..evidence.lagrangian import Multipliers, lagrangian
from ..evidence.primal_bound import Point
from ..evidence.standard_form import StandardForm
from ..linear.affine import Array
from ..model.cone import Cut
from .linearisation import Linearisation
from .newton import Step
from .restoration import restored

SHORTER, LONGER = (1, 0.4, 0.1), 4.0 ** np.arange(1, 16)
RESTORATION_STEPS = 6
# A step that would leave the cones stops this share of the way there.
TO_THE_EDGE = 0.9
# Steps that are cut to a tenth, or keep a tenth of their promise, show a wrong active set.
SHORT, MOST_SHORT_STEPS = 0.1, 3

#: The cuts that touch at a point, given the multipliers of its rows.
CutsAt = Callable[[Point, Array], Sequence[Cut]]


@dataclass(frozen=True, eq=False)
class Polishing:
    linear: Linearisation
    #: In the variables that do nothing but bound values.
    epigraph: Linearisation
    cuts_at: CutsAt
    #: It ends when a step promises less than this.
    enough: float
    #: Whether a step may leave the cones and be brought back, which takes several factorisations.
    may_leave: bool

    def points(self, point: Point, z: Array) -> Iterator[tuple[Point, Multipliers]]:
        """Better and better ones, from one that is feasible."""
        standard, short_steps, may_release = self.linear.standard, 0, True
        while short_steps < MOST_SHORT_STEPS:
            found = self._step(point, z, self.may_leave)
            if may_release and (found is None or found[2] <= SHORT):
                # A rough solver's multipliers may hold on to bounds that are not active.
                released = self._step(
                    point, z * (standard.on_values | standard.cones.is_zero), False
                )
                may_release = False
                if released and (found is None or released[0].upper < found[0].upper):
                    found = released
            if found is None:
                break
            gain, (point, multipliers, length, promise) = point.upper - found[0].upper, found
            short_steps += length <= SHORT or (length < 1 and gain < SHORT * length * promise)
            z = multipliers.z
            yield point, multipliers
            if promise <= self.enough and length <= 1:
                break

    def _step(
        self, point: Point, z: Array, may_leave: bool
    ) -> tuple[Point, Multipliers, float, float] | None:
        """With its length, and what the whole of it promised."""
        multipliers = self._touching(point, z)
        here = lagrangian(self.linear.standard, multipliers)
        step, after = Step(self.linear, point, multipliers, here).towards_optimum(multipliers, here)
        promise = float(abs(here.residual @ step) + abs(z @ point.rows))
        if not np.isfinite(step).all():
            return None
        better = self._line_search(point, step, multipliers.cuts, promise, may_leave)
        if better is None:
            return None
        point, length = better
        z = z + min(length, 1) * (after.z - z)
        return (
            point,
            after if length == 1 else self._touching(point, z),
            length,
            promise,
        )

    def _touching(self, point: Point, z: Array) -> Multipliers:
        return Multipliers(z, self.cuts_at(point, z), rows=point.rows)

    def _line_search(
        self, point: Point, step: Array, cuts: Sequence[Cut], promise: float, may_leave: bool
    ) -> tuple[Point, float] | None:
        reach = _reach(self.linear.standard, point, step)

        def at(length: float) -> Point:
            u = point.u + length * step
            if not may_leave and (found := restored(self.epigraph, u, (), 2)).is_feasible:
                return found
            return restored(self.linear, u, cuts, RESTORATION_STEPS * (may_leave or length < reach))

        longest = 1 if may_leave else min(TO_THE_EDGE * reach, 1)
        for length in (longest * share for share in SHORTER):
            best = at(length)
            if not (best.is_feasible and best.upper <= point.upper + self.enough / 10):
                continue
            # Near the edge of a domain a function flattens out, and Newton's step is far too short.
            is_short = length == 1 and point.upper - best.upper > 0.6 * promise
            for longer in LONGER if is_short else ():
                further = at(longer)
                if not (further.is_feasible and further.upper < best.upper):
                    break
                best, length = further, longer
            return best, length
        return None


def _reach(standard: StandardForm, point: Point, step: Array) -> float:
    """How many such steps the linear constraints and the domains allow."""
    cones = standard.cones
    counts = ~standard.on_values & ~cones.is_zero & (cones.least(point.rows) > point.rounding)
    root = cones.mapped(np.where(counts, point.rows, cones.identity), lambda values: values**-0.5)
    fastest = cones.least(cones.congruent(root, standard.in_subspace @ step))[counts].min(initial=0)
    return float(-1 / fastest) if fastest < 0 else np.inf
