"""The loop that brackets the optimum.

Rules above g relax the model, so the duals of that program bound the true optimum from below.
The exact functions at its solution bound it from above. Where that point breaks a constraint on
a cone, rules below g give one that does not. Rules and solver are refined until the bounds meet.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..linear.affine import Affine, Array, largest
from ..model.assembly import Assembler, Assembly
from ..model.cone import Cone
from ..model.spectral import Spectrum
from ..options import Side
from ..reductions.pipeline import Reduced
from ..solvers.base import Solution
from ..solvers.dispatch import is_small
from .assessment import Assessment, Assessor, T, dual_bound
from .evaluation import evaluate, rule_errors
from .refit import Aim, Fitter, term_prices
from .runner import Runner, Settings
from .warm import warm_start

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]

MOST_REFITS = 12
# The share of the tolerance that the rules may use up; the rest is the solver's.
RULE_SHARE = T.get("share", 0.2)
# A rule's error, beside the size of the arguments, that is no worse than a solver's residual.
HARMLESS = 0.01


@dataclass(frozen=True, eq=False)
class Round:
    """One program, solved and measured."""

    assembly: Assembly
    solution: Solution
    solver: str
    side: Side
    point: Assessment
    #: Bounds the program's own optimum from below.
    lower: float
    #: What the errors of the rules at the point cost the objective.
    rule_cost: float
    #: Whether the point breaks a constraint through the rules' fault, or through the solver's.
    rules_break: bool
    solver_breaks: bool

    @property
    def is_feasible(self) -> bool:
        return not (self.rules_break or self.solver_breaks) and math.isfinite(self.point.upper)


@dataclass(frozen=True, eq=False)
class Bracket:
    status: Status
    message: str
    lower: float
    #: The round that gave the best point.
    best: Round | None
    last_assembly: Assembly
    runner: Runner


class Search:
    """With `as_pinned`, it solves for the approximants that the user fixed, not the functions."""

    def __init__(self, reduced: Reduced, settings: Settings, as_pinned: bool = False) -> None:
        self.cones, self.settings = reduced.model.cones, settings
        self.assembler = Assembler(reduced.model, reduced.hull)
        self.assessor = Assessor(reduced.model, self.assembler.constraints, reduced.interior)
        self.fixed = [as_pinned and cone.options.pinned for cone in self.cones]
        self.fitter, self.runner = Fitter(self.cones, self.fixed), Runner(settings)
        self.lower, self.target, self.refits = -math.inf, settings.tol, 0
        self.best: Round | None = None
        guesses = [_first_guess(cone, reduced.interior) for cone in self.cones]
        prices = [guess.weight / (guess.weight @ guess.bottom or 1) for guess in guesses]
        self.fitter.observe(guesses, prices, 1e-3)
        self.side: Side = "upper"
        self.assembly = self.assembler.assemble(self._first_plans())

    def run(self) -> Bracket:
        runner = self.runner
        solution = runner.solve(self.assembly.program)
        while solution is not None:
            if solution.outcome == "infeasible" and self.side == "upper" and self.best is None:
                return self._ended("infeasible", "a relaxation of the model is infeasible")
            if solution.outcome == "unbounded" and (status := self._when_unbounded(solution)):
                return self._ended(status, f"the model is {status}")
            last = (
                self._measure(self.assembly, solution, self.side)
                if solution.outcome == "solved"
                else None
            )
            if self._has_met():
                return self._ended("optimal", "")
            if not runner.in_time or self.refits > MOST_REFITS:
                break
            solution = self._next(last, solution)
        message = runner.message if runner.in_time else "the time limit was reached"
        return self._ended("inaccurate" if self.best else "failed", message)

    def _next(self, last: Round | None, solution: Solution) -> Solution | None:
        """Mends whichever is most at fault: the side, the rules or the solver."""
        if last is None:
            if self.cones and (solution.outcome == "unbounded" or self.side == "lower"):
                return self._refit("upper", None, wide=solution.outcome == "unbounded")
            return self.runner.resume(self.assembly.program, math.inf)
        width = abs(last.point.upper - last.lower)
        is_coarse = self.refits == 0 and self.runner.is_first_order and not all(self.fixed)
        if last.rules_break and width <= self.target:
            return self._refit("lower", last)
        if is_coarse or not last.rule_cost <= max(1.5 * RULE_SHARE * self.target, width / 30):
            return self._refit(last.side, last)
        if last.side == "lower" and last.is_feasible and width <= self.target / 2:
            return self._refit("upper", last)
        if last.rules_break and not self.runner.is_first_order and self.refits < 4:
            return self._refit(last.side, last)
        shortfall = max(width / self.target, last.point.violation / self.settings.tol)
        return self.runner.resume(self.assembly.program, shortfall)

    def _first_plans(self) -> list:
        rough = self.fitter.plans(
            Aim("upper", T.get("first_b", 1e-3) * len(self.cones), T.get("first_blur", 3.0), 8)
        )
        fine = (
            self.fitter.plans(Aim("upper", 0.1 * self.settings.tol, 0, T.get("vec_blur", 8.0)))
            if any(c.layout == "entrywise" for c in self.cones)
            else rough
        )
        return [
            f if cone.layout == "entrywise" else r
            for cone, r, f in zip(self.cones, rough, fine, strict=True)
        ]

    def _refit(self, side: Side, last: Round | None, wide: bool = False) -> Solution | None:
        self.refits += 1
        # Where solves are cheap, a few spare nodes cost less than another round.
        blur = T.get("sblur", 0.5) if is_small(self.assembly.program) else T.get("blur", 0.1)
        aim = Aim(
            side,
            RULE_SHARE * self.target,
            blur,
            T.get("reach", 3),
            max(1, self.refits - T.get("forget", 0)),
        )
        if wide:
            aim = Aim(side, 1e-2, 4.0 * self.refits, 8 + 4 * self.refits, self.refits + 1)
        self.side, self.assembly = side, self.assembler.assemble(self.fitter.plans(aim))
        start = None
        if last is not None and self.runner.is_first_order and T.get("warm", 1):
            start = warm_start(last.assembly, last.solution, self.assembly, self.assessor)
        return self.runner.solve(self.assembly.program, start)

    def _measure(self, assembly: Assembly, solution: Solution, side: Side) -> Round:
        tol, duals = self.settings.tol, solution.z[: self.assessor.rows.size]
        point = self.assessor.assess(assembly.x.at(solution.x).ravel(), duals, self.fixed)
        self.target = tol * max(1.0, abs(point.objective) if math.isfinite(point.objective) else 0)
        budget, multipliers = RULE_SHARE * self.target, self.assessor.multipliers(duals)
        rule_cost, rules_break, prices = 0.0, False, []
        for part, evaluation, is_fixed in zip(
            assembly.parts, point.evaluations, self.fixed, strict=True
        ):
            spectrum = evaluation.spectrum
            price = term_prices(part.cone, spectrum, multipliers[part.cone.columns])
            errors = np.abs(rule_errors(part.plan, spectrum)) * (not is_fixed)
            mass = max(float(spectrum.weight @ spectrum.bottom), part.plan.unit)
            rule_cost += float(price @ errors)
            if (
                side == "upper"
                and min(spectrum.weight @ errors, point.cone_violation) > HARMLESS * tol * mass
            ):
                rules_break = True
            if point.cone_violation > HARMLESS * tol * mass:
                # A constraint that is slack for the rule and broken by the function has no price.
                price = np.maximum(price, spectrum.weight * budget / len(self.cones) / (mass * tol))
            prices.append(price)
        lower = dual_bound(assembly.program, solution)
        solver_breaks = point.violation > tol
        last = Round(
            assembly,
            solution,
            self.runner.name,
            side,
            point,
            lower,
            rule_cost,
            rules_break,
            solver_breaks,
        )
        self._spectra = [evaluation.spectrum for evaluation in point.evaluations]
        self.fitter.observe(
            self._spectra, prices, budget, replacing=assembly is getattr(self, "_observed", None)
        )
        self._observed = assembly
        if side == "upper":
            # Only the latest counts: a solver that has lost its way can give a false bound.
            primal = float(assembly.program.objective.at(solution.x)[0, 0])
            self.lower = (
                min(lower, primal)
                if abs(primal - lower) <= self.target
                else min(lower, primal) - 3 * abs(primal - lower)
            )
        best = self.best
        if (
            best is None
            or not best.is_feasible
            or (last.is_feasible and point.upper < best.point.upper)
        ):
            self.best = last
        if self.settings.report:
            sizes = " ".join(
                f"{p.plan.approximant.rule.m}+{p.plan.approximant.k}"
                if p.plan.approximant
                else "exact"
                for p in assembly.parts[:8]
            )
            self.settings.report(
                f"{self.runner.name}, {solution.iterations} steps, {sizes} ({side}); {solution.message[:14]}; {lower:.9g} {point.upper:.9g} rule {rule_cost:.1e} doubt {point.doubt:.1e} p-d {float(assembly.program.objective.at(solution.x)[0, 0]) - lower:.1e} viol {point.violation:.1e} t={self.runner.seconds:.3f}"
            )
        return last

    def _has_met(self) -> bool:
        if self.best is None or not self.best.is_feasible:
            return False
        point = self.best.point
        target = self.settings.tol * max(1.0, abs(point.objective))
        return max(abs(point.objective - self.lower), point.doubt) <= target

    def _when_unbounded(self, solution: Solution) -> Status | None:
        """The relaxation's ray may be the rules' doing, so it is tried on the true functions."""
        inner = self.assembler.assemble(self.fitter.plans(Aim("lower", 1e-3, 6.0, 10)))
        found = self.runner.solve(inner.program)
        if found is not None and found.outcome == "unbounded":
            # A ray proves nothing without a feasible point to start from.
            found = self.runner.solve(replace(inner.program, objective=Affine.of(0.0)))
            if found is not None and found.outcome == "solved":
                return "unbounded"
            return (
                "infeasible" if found and found.outcome == "infeasible" and not self.cones else None
            )
        if found is None or found.outcome != "solved":
            return None
        start = self._measure(inner, found, "lower").point.x
        ray = self.assembly.x.linear @ solution.x[: self.assembly.x.width] * ~self.assessor.is_value
        ray = np.where(np.abs(ray) > 1e-6 * largest(ray), ray, 0) / (largest(ray) or 1)
        duals = np.zeros(self.assessor.rows.size)
        steps = (largest(start) or 1) * 100.0 ** np.arange(8)
        along = [self.assessor.assess(start + step * ray, duals, self.fixed) for step in steps]
        drops = -np.diff([point.objective for point in along])
        keeps_falling = drops[-1] > max(1e-6, 0.9 * drops[-2]) and drops[-2] > 0
        return "unbounded" if keeps_falling and all(p.violation <= 1e-6 for p in along) else None

    def _ended(self, status: Status, message: str) -> Bracket:
        return Bracket(status, message, self.lower, self.best, self.assembly, self.runner)


def _first_guess(cone: Cone, interior: Array | None) -> Spectrum:
    if interior is not None:
        return evaluate(cone, interior).spectrum
    unit = np.ones(cone.top.shape) if cone.layout == "entrywise" else None
    top, bottom = (
        a.value if a.is_constant else np.eye(a.order) if unit is None else unit
        for a in (cone.top, cone.bottom)
    )
    return cone.spectrum(top, bottom)
