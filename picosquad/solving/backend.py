"""A backend calls solvers on one view of the model, and turns their solutions into candidates.

It reads the best bounds, to see how much accuracy is missing, but it never changes them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ..evidence.best_bounds import BestBounds
from ..evidence.lagrangian import lagrangian
from ..evidence.standard_form import StandardForm
from ..linear.affine import Array
from ..reductions.pipeline import Reduced
from ..repair.candidates import Candidate, Repairs
from ..solvers.base import Solution
from .answer import Source, Work
from .point_cuts import PointCuts
from .settings import Settings

# The first gap aimed for, beside max(1, |value|), and the factor from each that is met to the next.
FIRST_AIM, NEXT_AIM = 1e-6, 1e-2
# The share of the aim that the rules may use up; the rest is the solver's.
RULE_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Solve:
    """One call of a solver, and what came of it."""

    backend: "Backend"
    solution: Solution
    #: The repaired solution, in several versions. Later ones cost more, and are made on demand.
    candidates: Iterable[Candidate]
    #: The solver and its program, for the log.
    description: str


class Backend(ABC):
    """One way to solve a view. It keeps its solver's state from one solve to the next."""

    #: Whether a relaxation had an improving ray.
    has_ray = False
    #: Whether the last solve was a first-order solver's, so that falling short says little.
    is_rough = False

    def __init__(
        self, reduced: Reduced, bounds: BestBounds, settings: Settings, work: Work
    ) -> None:
        self.reduced, self.bounds, self.settings, self.work = reduced, bounds, settings, work
        self.standard = StandardForm(
            reduced.model, reduced.subspace, reduced.neglected, reduced.premises
        )
        self.repairs = Repairs(self.standard, reduced.interior, settings.deadline)
        self.cuts = PointCuts(self.standard, settings.largest_unfitted)
        #: The program that gave the best point, if that came from this backend.
        self.source: Source | None = None
        #: The best feasible point, or else the last one; and the duals of the values there.
        self.x = self.standard.points.constant if reduced.interior is None else reduced.interior
        self.cone_duals: Array | None = None
        #: The gap between the bounds that the present solve aims for, and a limit on later aims.
        self.aim, self.ceiling = FIRST_AIM, math.inf
        #: The solver's own words on how the last solve ended.
        self.message = ""

    @abstractmethod
    def solves(self) -> Iterator[Solve]:
        """Yields one solve after another, for as long as it has something left to try."""

    @property
    @abstractmethod
    def last_source(self) -> Source:
        """The program of the last solve."""

    def start_from(self, x: Array) -> Array:
        """Takes a nearly feasible point as its start, and returns its coordinates once inside."""
        self.x = x[: self.standard.model.width]
        return self.repairs.primal_feasible(self.standard.coordinates(self.x)).u

    def aim_at(self, x: Array) -> None:
        """Sets the aim by the size of the objective, which is taken at x until a point is known."""
        standard = self.standard
        value = self.bounds.value if self.bounds.has_point else standard.cost @ x + standard.offset
        self.aim = min(FIRST_AIM * max(1, abs(value)), self.ceiling)
        self.cuts.budget = RULE_SHARE * self.aim

    def tighten_aim(self) -> None:
        """Aims for more digits, if the last aim has been met."""
        if self.bounds.gap <= self.aim:
            self.aim = self.ceiling = NEXT_AIM * self.bounds.gap

    def remember(self, candidate: Candidate, is_best_point: bool, lower_before: float) -> None:
        """Keeps the point of a candidate that gave the best point, and the duals of the best bound.

        `lower_before` is the best lower bound from before the candidate was checked.
        """
        (point, multipliers), standard = candidate, self.standard
        old = self.source or replace(self.last_source, totals=None)
        if is_best_point:
            duals = {"totals": old.totals, "multipliers": old.multipliers}
            self.source = replace(self.last_source, standard=standard, x=point.x, **duals)  # type: ignore[arg-type]
            if point.is_feasible:
                self.x, self.cone_duals = point.x, standard.cone_duals(multipliers.z)
        is_first = is_best_point and (lower_before == -math.inf or old.totals is None)
        if self.source and (self.bounds.lower > lower_before or is_first):
            totals = lagrangian(standard, multipliers).totals
            self.source = replace(self.source, totals=totals, multipliers=multipliers)
