"""The loop that brackets the optimum.

Rules above g relax the model, so the duals of that program bound the true optimum from below.
The exact functions at its solution bound it from above. Where that point breaks a constraint on
a cone, rules below g give one that does not. Rules and solver are refined until the bounds meet.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..linear.affine import Affine, Array
from ..model.assembly import Assembler, Assembly
from ..model.cone import Cone
from ..model.plan import is_exact
from ..model.spectral import Spectrum
from ..options import Side
from ..reductions.pipeline import Reduced
from ..solvers.base import Solution
from ..solvers.choice import is_small
from .assessment import Assessor
from .bracket import Bracket, narrowest
from .evaluation import evaluate
from .rays import Rays
from .refit import Aim, Fitter
from .rounds import RULE_SHARE, Round, measure
from .runner import Runner, Settings

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]

MOST_REFITS = 12
# The cost of the first rules' errors, for each unit of mass: just enough to see the spectra.
FIRST_ERROR = 1e-2
FAR_OUT = 1e9


@dataclass(frozen=True, eq=False)
class Ending:
    status: Status
    message: str
    bracket: Bracket
    last_assembly: Assembly
    runner: Runner


class Search:
    """With `as_pinned`, it solves for the approximants that the user fixed, not the functions."""

    def __init__(self, reduced: Reduced, settings: Settings, as_pinned: bool = False) -> None:
        self.cones, self.settings = reduced.model.cones, settings
        self.assembler = Assembler(reduced.model, reduced.hull)
        self.assessor = Assessor(
            reduced.model, self.assembler.constraints, reduced.hull, reduced.interior
        )
        self.fixed = [as_pinned and cone.options.pinned for cone in self.cones]
        self.adapts = not all(is_exact(c) or f for c, f in zip(self.cones, self.fixed, strict=True))
        # With no interior point to fall back on, points that are tried on a ray stay on it.
        on_ray = Assessor(reduced.model, self.assembler.constraints, reduced.hull)
        self.rays = Rays(on_ray, self.assembler.points.linear, self.fixed)
        self.fitter = Fitter(self.cones, self.fixed)
        has_roots = any(c.options.pinned and c.options.k != 0 for c in self.cones)
        self.runner = Runner(settings, as_pinned and has_roots)
        self.history, self.refits, self.has_looked_far = [Bracket()], 0, False
        self.last: Round | None = None
        # Whether the rules and scales were guessed, and so are to blame for any fault.
        self.is_guess = True
        self.guesses = [_first_guess(cone, reduced.interior) for cone in self.cones]
        self.fitter.observe(self.guesses, _unit_prices(self.guesses), FIRST_ERROR)
        # Second-order cones are so cheap that their first rules may as well be the last.
        aim = Aim(
            "upper", FIRST_ERROR * len(self.cones), blur=3, reach=8, vector_budget=settings.tol / 10
        )
        self.side: Side = "upper"
        self.assembly = self.assembler.assemble(self.fitter.plans(aim))

    def run(self) -> Ending:
        runner = self.runner
        solution = runner.solve(self.assembly.program, glance=self.adapts)
        while solution is not None:
            is_empty = solution.outcome == "infeasible" and self.side == "upper"
            if is_empty and not self._seems_feasible():
                solution = self._far_out()
                if solution is None:
                    return self._ended("infeasible", "a relaxation of the model is infeasible")
            if solution.outcome == "unbounded" and (status := self._when_unbounded(solution)):
                return self._ended(status, f"the model is {status}")
            if solution.outcome == "solved":
                before = self.last
                x = self._record(self.assembly, solution, self.side).point.x
                start = before.point.x if before else self.assessor.interior
                if start is not None and self.rays.runs_off(start, x):
                    return self._ended("unbounded", "the model is unbounded")
            if self.history[-1].is_closed:
                return self._ended("optimal", "")
            if not runner.in_time or self.refits > MOST_REFITS:
                break
            solution = self._next(solution)
        message = runner.message if runner.in_time else "the time limit was reached"
        return self._ended("inaccurate" if self.history[-1].best else "failed", message)

    def _next(self, solution: Solution) -> Solution | None:
        """Mends whichever is most at fault: the side, the rules or the solver."""
        last, runner = self.last, self.runner
        if solution.outcome != "solved" or last is None:
            if self.adapts and (solution.outcome == "unbounded" or self.side == "lower"):
                return self._refit("upper", widen=True)
            return runner.resume(self.assembly.program, math.inf)
        if self.adapts:
            if last.rules_break and last.width <= last.target:
                return self._refit("lower")
            affordable = max(2 * RULE_SHARE * last.target, last.width / 10)
            if self.is_guess or not last.rule_cost <= affordable:
                return self._refit(last.side)
            if last.side == "lower" and last.is_feasible and last.width <= last.target / 2:
                return self._refit("upper")
            is_clean = solution.converged and last.gap < last.width / 10
            if is_clean and not runner.is_first_order and self.refits < MOST_REFITS / 2:
                return self._refit(last.side)
        if self.refits < 3 and self.fitter.has_outgrown([p.plan for p in self.assembly.parts]):
            return self._refit(last.side)
        shortfall = max(last.width / last.target, last.point.violation / self.settings.tol)
        return runner.resume(self.assembly.program, shortfall)

    def _refit(self, side: Side, widen: bool = False) -> Solution | None:
        self.refits, self.is_guess = self.refits + 1, False
        budget = RULE_SHARE * (self.last.target if self.last else self.settings.tol)
        # Where solves are cheap, a few spare nodes cost less than another round.
        blur = 0.5 if is_small(self.assembly.program) else 0.1 * self.refits
        # Rules that have failed twice were not strict enough, or forgot an earlier point.
        aim = Aim(side, budget / 2 ** max(self.refits - 2, 0), blur, reach=3, memory=self.refits)
        if self.last and self.last.rules_break and self.last.point.violation > 0.1:
            # A point so far outside says little of where the optimum is.
            aim = replace(aim, memory=self.refits + 1)
        if widen:
            aim = Aim(side, FIRST_ERROR, 4.0 * self.refits, 8 + 4 * self.refits, self.refits + 1)
        self.side, self.assembly = side, self.assembler.assemble(self.fitter.plans(aim))
        return self.runner.solve(self.assembly.program, self._warm_start())

    def _warm_start(self) -> Solution | None:
        """The user's variables and duals carry over to new rules; the blocks' own do not."""
        if self.last is None:
            return None
        program, old = self.assembly.program, self.last.solution
        x, z = np.zeros(program.width), np.zeros(program.rows.size)
        variables, rows = min(self.assembler.hull.dimension, len(x)), self.assessor.rows.size
        x[:variables], z[:rows] = old.x[:variables], old.z[:rows]
        return Solution("solved", x, z)

    def _record(self, assembly: Assembly, solution: Solution, side: Side) -> Round:
        runner, is_resumed = self.runner, self.last is not None and self.last.assembly is assembly
        last = measure(
            assembly, solution, runner.name, side, self.assessor, self.fixed, self.settings.tol
        )
        spectra = [evaluation.spectrum for evaluation in last.point.evaluations]
        self.fitter.observe(spectra, last.prices, RULE_SHARE * last.target, replacing=is_resumed)
        self.history.append(self.history[-1].after(last, runner.has_converged))
        self.last = last
        if self.settings.report:
            sign, program = -1 if self.assembler.model.maximise else 1, assembly.program
            self.settings.report(
                f"solve {runner.solves}: {runner.name}, {program.rows.size} rows, "
                f"{solution.iterations} steps; value {sign * last.point.objective:.9g}, "
                f"bracket {last.width:.1e}, of which rules {last.rule_cost:.1e}; "
                f"{runner.seconds:.2f} s"
            )
        return last

    def _seems_feasible(self) -> bool:
        """Then a certificate of the contrary only shows that the feasible set is thin."""
        return any(bracket.has_point for bracket in self.history) or (
            self.assessor.interior is not None and not self.assessor.on_cones.any()
        )

    def _far_out(self) -> Solution | None:
        """A solver calls a model infeasible whose points are all huge, as log x >= 25 makes them.

        So before it is believed, it gets one program that is scaled for points far larger
        than the last.
        """
        if self.has_looked_far or all(self.fixed):
            return None
        self.has_looked_far = True
        near = (
            [each.spectrum for each in self.last.point.evaluations] if self.last else self.guesses
        )
        sides = ["bottom" if cone.top.is_constant else "top" for cone in self.cones]
        spectra = [
            replace(each, **{side: FAR_OUT * getattr(each, side)})
            for each, side in zip(near, sides, strict=True)
        ]
        self.fitter.observe(spectra, _unit_prices(spectra), FIRST_ERROR, replacing=True)
        self.last, self.refits, self.is_guess = None, self.refits + 1, True
        self.assembly = self.assembler.assemble(self.fitter.plans(Aim("upper", FIRST_ERROR, 6, 12)))
        found = self.runner.solve(self.assembly.program)
        return found if found and found.outcome == "solved" and found.converged else None

    def _when_unbounded(self, solution: Solution) -> Status | None:
        """The relaxation's ray may be the rules' doing, so it is tried on the true functions."""
        ray = self.assembly.x.linear @ solution.x[: self.assembly.x.width]
        inner = self.assembler.assemble(self.fitter.plans(Aim("lower", 1e-3, blur=6, reach=10)))
        found = self.runner.solve(inner.program)
        if found and found.outcome == "unbounded":
            # A ray proves nothing without a feasible point to start from.
            found = self.runner.solve(replace(inner.program, objective=Affine.of(0.0)))
            if found and found.outcome == "solved" and found.converged:
                return "unbounded"
        if found and found.outcome == "infeasible" and self._relaxation_is_empty():
            return "infeasible"
        if not found or found.outcome != "solved" or len(found.z) != inner.program.rows.size:
            return None
        start = self._record(inner, found, "lower").point.x
        return "unbounded" if self.rays.keeps_falling(start, ray) else None

    def _relaxation_is_empty(self) -> bool:
        """A program with a ray may be called unbounded although it has no point."""
        if not self.adapts:
            return True
        if self.side != "upper" or self._seems_feasible():
            return False
        found = self.runner.solve(replace(self.assembly.program, objective=Affine.of(0.0)))
        return found is not None and found.outcome == "infeasible" and self._far_out() is None

    def _ended(self, status: Status, message: str) -> Ending:
        bracket = narrowest(self.history) if status == "inaccurate" else self.history[-1]
        return Ending(status, message, bracket, self.assembly, self.runner)


def _unit_prices(spectra: list[Spectrum]) -> list[Array]:
    return [each.weight / (each.weight @ each.bottom or 1) for each in spectra]


def _first_guess(cone: Cone, interior: Array | None) -> Spectrum:
    if interior is not None:
        return evaluate(cone, interior).spectrum
    unit = np.ones(cone.top.shape) if cone.layout == "entrywise" else None
    top, bottom = (
        a.value if a.is_constant else np.eye(a.order) if unit is None else unit
        for a in (cone.top, cone.bottom)
    )
    return cone.spectrum(top, bottom)
