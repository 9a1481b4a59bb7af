"""What every search does with a solver's answer: repair it, and offer it as evidence."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from ..evidence.frame import Frame
from ..evidence.lagrangian import Multipliers, lagrangian
from ..evidence.ledger import Ledger
from ..evidence.near_side import Point
from ..linear.affine import Array
from ..reductions.pipeline import Reduced
from ..repair.offers import Repairs
from ..solvers.base import Outcome, Solution
from .answer import Source, Work
from .point_cuts import PointCuts
from .settings import Settings

# The first gap aimed for, beside max(1, |value|), and the factor from each that is met to the next.
FIRST_AIM, NEXT_AIM = 1e-6, 1e-2
# The share of the aim that the rules may use up; the rest is the solver's.
RULE_SHARE = 0.3


class Offering(ABC):
    #: Whether a relaxation had a ray, and whether the solves so far say little for being rough.
    has_ray = is_rough = False

    def __init__(self, reduced: Reduced, ledger: Ledger, settings: Settings, work: Work) -> None:
        self.reduced, self.ledger, self.settings, self.work = reduced, ledger, settings, work
        self.frame = Frame(reduced.model, reduced.hull, reduced.neglected, reduced.premises)
        self.repairs = Repairs(self.frame, reduced.interior, settings.deadline)
        self.cuts = PointCuts(self.frame, settings.largest_unfitted)
        #: The program that gave the ledger's point, if this search did.
        self.source: Source | None = None
        #: The best feasible point, or else the last one; and the prices there, if it is feasible.
        self.x = self.frame.points.constant if reduced.interior is None else reduced.interior
        self.prices: Array | None = None
        self.aim, self.ceiling = FIRST_AIM, math.inf
        #: How the last solve ended.
        self.message = ""

    @abstractmethod
    def steps(self) -> Iterator[Outcome]:
        """Yields after each solve, for as long as there is something left to try."""

    @property
    @abstractmethod
    def last_source(self) -> Source:
        """The last program."""

    def offer_point(self, x: Array) -> None:
        """One found by other means."""
        self.x = x[: self.frame.model.width]
        self.ledger.offer(self.frame, self.repairs.inside(self.frame.coordinates(self.x)).u)

    def aim_at(self, x: Array) -> None:
        frame = self.frame
        value = self.ledger.value if self.ledger.has_point else frame.cost @ x + frame.offset
        self.aim = min(FIRST_AIM * max(1, abs(value)), self.ceiling)
        self.cuts.budget = RULE_SHARE * self.aim

    def offer(self, u: Array, given: Callable[[], Multipliers], source: Source) -> None:
        self.take(self.repairs.offers(u, given, self.cuts.at, self.aim), source)

    def take(self, offers: Iterable[tuple[Point, Multipliers]], source: Source) -> None:
        frame = self.frame
        for point, multipliers in offers:
            before, best = self.ledger.lower, self.source or replace(source, totals=None)
            if is_kept := self.ledger.offer(frame, point.u, multipliers):
                self.source = replace(
                    source, frame=frame, x=point.x, totals=best.totals, multipliers=best.multipliers
                )
                if point.is_feasible:
                    self.x, self.prices = point.x, frame.prices(multipliers.z)
            # The duals are those of the best bound, which need not have come with the best point.
            is_first = is_kept and (before == -math.inf or best.totals is None)
            if self.source and (self.ledger.lower > before or is_first):
                totals = lagrangian(frame, multipliers).totals
                self.source = replace(self.source, totals=totals, multipliers=multipliers)
            if self.ledger.gap <= self.aim:
                break

    def report(self, program: str, solution: Solution) -> None:
        ledger, work = self.ledger, self.work
        lower, upper = ledger.ends
        ends = (-upper, -lower) if ledger.model.maximise else (lower, upper)
        self.settings.say(
            f"solve {work.solves}: bounds [{ends[0]:.10g}, {ends[1]:.10g}], {upper - lower:.1e} "
            f"apart; {program}, {solution.iterations} steps, {solution.message}; "
            f"{work.seconds:.2f} s"
        )
