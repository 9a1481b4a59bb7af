"""The loop that solves a program, offers what it finds as evidence, and mends what fell short.

Rules above g relax the model. The relaxation's own minimiser sits where they are loosest, so the
next rules are fitted there.

The loop never sees the tolerance. It aims ever higher for as long as its caller lets it, so a
tighter tolerance repeats the steps of a looser one, and can only add to their evidence.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..evidence.far_side import Multipliers
from ..evidence.frame import Frame
from ..evidence.ledger import Ledger
from ..evidence.near_side import Point
from ..linear.affine import Array
from ..linear.program import Program
from ..model.assembly import Assembler, Assembly
from ..reductions.pipeline import Reduced
from ..repair.offers import Repairs
from ..solvers.base import Outcome, Solution
from ..solvers.choice import is_small, seconds_for
from .answer import Source, Work
from .block_duals import multipliers_of
from .point_cuts import PointCuts
from .rule_fitting import Fitter
from .runner import Runner
from .settings import Settings

# The first gap aimed for, beside max(1, |value|), and the factor from each that is met to the next.
FIRST_AIM, NEXT_AIM = 1e-6, 1e-2
# The share of the aim that the rules may use up; the rest is the solver's.
RULE_SHARE = 0.3
# Steps that fail to halve the gap, before the next solver is tried, and before the search ends.
PATIENCE, MOST_IDLE = 5, 14
# A relaxation with a ray is held in a ball, which grows by this factor for as long as it binds.
STRIDE = 1e2


class Search:
    def __init__(self, reduced: Reduced, ledger: Ledger, settings: Settings, work: Work) -> None:
        self.reduced, self.ledger, self.settings = reduced, ledger, settings
        self.frame = Frame(reduced.model, reduced.hull, reduced.neglected)
        self.repairs = Repairs(self.frame, reduced.interior, settings.deadline)
        self.cuts = PointCuts(self.frame)
        self.best: tuple[Point, Multipliers] | None = None
        self.assembler = Assembler(reduced.model, reduced.hull)
        self.fitter = Fitter(reduced.model.cones, reduced.interior)
        self.runner = Runner(settings, work)
        self.assembly = self.assembler.assemble(self.fitter.first_plans(FIRST_AIM))
        #: The program that gave the ledger's point, if this search did.
        self.source: Source | None = None
        self.x = self.frame.points.constant if reduced.interior is None else reduced.interior
        self.last: tuple[Assembly, Solution] | None = None
        self.aim, self.ceiling, self.rule_cost = FIRST_AIM, math.inf, math.inf
        self.idle = self.sharpened = 0
        self.radius = math.inf
        self.is_hinted = False

    def steps(self) -> Iterator[Outcome]:
        """Yields after each solve, for as long as there is something left to try."""
        solution = self.runner.solve(self.assembly.program, glance=self.fitter.adapts)
        best = math.inf
        while solution is not None:
            if solution.outcome == "solved":
                self._learn(solution)
                self._offer()
            self._report(solution)
            yield solution.outcome
            gap = self.ledger.gap
            best, self.idle = (gap, 0) if gap < best / 2 else (best, self.idle + 1)
            if not self.settings.in_time or self.idle > MOST_IDLE:
                break
            if gap <= self.aim:
                self.aim = self.ceiling = NEXT_AIM * gap
            solution = (
                self._next(solution) if self.aim > 2 * NEXT_AIM * self.ledger.rounding else None
            )

    def offer_point(self, x: Array) -> None:
        """One found by other means, which tells the scale too."""
        frame = self.frame
        self.x, self.is_hinted = x[: frame.model.width], True
        self.ledger.offer(frame, self.repairs.inside(frame.coordinates(self.x)).u)

    @property
    def has_ray(self) -> bool:
        return self.radius < math.inf

    @property
    def program(self) -> Program:
        program, count = self.assembly.program, self.frame.hull.dimension
        return program.within(self.radius, count) if self.has_ray else program

    def _next(self, solution: Solution) -> Solution | None:
        program, runner = self.program, self.runner
        if solution.outcome == "unbounded" and not self.has_ray:
            # The ray may be the rules' doing. Their minimiser within a ball shows where they fail.
            self.radius = STRIDE * (self._length() or 1)
            return runner.solve(self.program)
        if solution.outcome == "infeasible" and self.has_ray:
            self.radius = STRIDE * max(STRIDE * self.radius, self._length())
        if solution.outcome != "solved":
            if self.best and not (self.sharpened or self.fitter.is_guess or runner.is_first_order):
                self.x, self.is_hinted = self.best[0].x, self.fitter.adapts
            if self.is_hinted or (self.sharpened and self.last):
                return self._refit(explore=self.is_hinted)
            return runner.hand_over(program)
        if self.has_ray:
            worth = solution.z[self.assembly.program.rows.size]
            if worth > max(self.aim, 2 * self.rule_cost):
                self.radius *= STRIDE
                return self._refit()
        gap = min(self.ledger.gap, max(abs(self.ledger.value), self.aim / FIRST_AIM))
        gap = gap if math.isfinite(gap) else 1.0
        if self.idle and self.idle % PATIENCE == 0 and not runner.is_first_order:
            self.fitter.is_compact = True
            self.sharpened = 0
            return runner.hand_over(program)
        blames_rules = not self.rule_cost <= max(2 * RULE_SHARE * self.aim, gap / 10)
        if self.fitter.is_guess or self.fitter.has_outgrown(self.assembly):
            return self._refit()
        if blames_rules and (runner.is_first_order or self.sharpened or self.fitter.refits < 3):
            return self._refit()
        if self.sharpened < 2 or runner.is_first_order:
            self.sharpened += 1
            if found := runner.sharpen(program, gap, gap / self.aim):
                return found
            if not blames_rules:
                return runner.hand_over(program)
        self.fitter.is_compact = True
        return self._refit()

    def _length(self) -> float:
        return float(np.linalg.norm(self.x[~self.frame.is_value]))

    def _refit(self, explore: bool = False) -> Solution | None:
        if explore:
            plans = self.fitter.plans_around(self.x)
        else:
            if self.best:
                prices = self.frame.prices(self.best[1].z)
                self.fitter.observe(self.best[0].x, prices, self.assembly, RULE_SHARE * self.aim)
            plans = self.fitter.plans(RULE_SHARE * self.aim, is_small(self.assembly.program))
        self.assembly, self.sharpened, self.is_hinted = self.assembler.assemble(plans), 0, False
        return self.runner.solve(self.program, None if explore else self._warm_start())

    def _warm_start(self) -> Solution | None:
        """The user's variables and duals carry over to new rules; the blocks' own do not."""
        if self.last is None:
            return None
        program, old = self.program, self.last[1]
        x, z = np.zeros(program.width), np.zeros(program.rows.size)
        variables, rows = min(self.frame.hull.dimension, len(x)), self.frame.constraint_rows
        x[:variables], z[:rows] = old.x[:variables], old.z[:rows]
        return Solution("solved", x, z)

    def _learn(self, solution: Solution) -> None:
        assembly, frame = self.assembly, self.frame
        is_resumed = self.last is not None and self.last[0] is assembly
        self.last = assembly, solution
        self.x = assembly.x.at(solution.x).ravel()
        value = self.ledger.value if self.ledger.has_point else frame.cost @ self.x + frame.offset
        self.aim = min(FIRST_AIM * max(1, abs(value)), self.ceiling)
        z = np.zeros(frame.cones.length)
        z[: frame.constraint_rows] = solution.z[: frame.constraint_rows]
        budget = RULE_SHARE * self.aim
        self.rule_cost = self.fitter.observe(self.x, frame.prices(z), assembly, budget, is_resumed)

    def _offer(self) -> None:
        assert self.last is not None
        (assembly, solution), frame = self.last, self.frame
        u = np.zeros(frame.hull.dimension)
        u[: len(solution.x)] = solution.x[: len(u)]
        self.repairs.credit += seconds_for(self.runner.name, assembly.program, solution.iterations)
        self.cuts.budget = RULE_SHARE * self.aim
        given = partial(multipliers_of, frame, assembly, solution.z, u, self.cuts.one)
        kept = None
        with np.errstate(all="ignore"):
            for point, multipliers in self.repairs.offers(u, given, self.cuts.at, self.aim):
                if self.ledger.offer(frame, point.u, multipliers):
                    self.source = Source(self.reduced, assembly, self.runner.name, solution.z)
                    kept = (point, multipliers) if point.is_feasible else kept
                if self.ledger.gap <= self.aim:
                    break
        self.best = kept or self.best

    def _report(self, solution: Solution) -> None:
        if self.settings.report:
            ledger, work = self.ledger, self.runner.work
            bounds = (
                (-ledger.upper, -ledger.lower)
                if ledger.model.maximise
                else (ledger.lower, ledger.upper)
            )
            self.settings.report(
                f"solve {work.solves}: {self.runner.name}, {self.assembly.program.rows.size} rows, "
                f"{solution.iterations} steps, {solution.message}; bounds [{bounds[0]:.10g}, "
                f"{bounds[1]:.10g}], {ledger.gap:.1e} apart; rules {self.rule_cost:.1e}; "
                f"{work.seconds:.2f} s"
            )
