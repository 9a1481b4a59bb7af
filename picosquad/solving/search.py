"""The loop that brackets the optimum.

Rules above g relax the model, so the duals of that program bound the true optimum from below.
The exact functions at its solution bound it from above. Where that point breaks a constraint on
a cone, rules below g give one that does not. Rules and solver are refined until the bounds meet.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..linear.affine import Affine, Array, largest
from ..linear.program import Program
from ..model.assembly import Assembler, Assembly
from ..model.plan import Plan, written_plan
from ..options import Side
from ..reductions.pipeline import Reduced
from ..solvers.base import Request, Solution
from ..solvers.dispatch import FIRST_ORDER, preference, run
from .assessment import Assessment, Assessor, dual_bound
from .evaluation import evaluate, rule_errors
from .refit import Fitter

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed"]

MOST_ROUNDS = 16
# The share of the tolerance that the rules may use up; the rest is the solver's.
RULE_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Settings:
    tol: float
    solver: str | None = None
    deadline: float = math.inf
    report: Callable[[str], None] | None = None
    solver_settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Round:
    """One program, solved and measured."""

    assembly: Assembly
    solution: Solution
    assessment: Assessment
    solver: str


@dataclass(eq=False)
class Bracket:
    status: Status = "failed"
    lower: float = -math.inf
    #: The round that gave the best point.
    best: Round | None = None
    last_assembly: Assembly | None = None
    solver: str = ""
    message: str = ""
    rounds: int = 0
    solver_seconds: float = 0.0

    @property
    def upper(self) -> float:
        return self.best.assessment.upper if self.best else math.inf


class Search:
    """With `as_pinned`, it solves for the approximants that the user fixed, not the functions."""

    def __init__(self, reduced: Reduced, settings: Settings, as_pinned: bool = False) -> None:
        self.model, self.settings = reduced.model, settings
        self.assembler = Assembler(reduced.model, reduced.hull)
        self.assessor = Assessor(reduced.model, self.assembler.constraints, reduced.interior)
        self.fitters = [Fitter(cone) for cone in self.model.cones]
        self.kept = [as_pinned and cone.options.pinned for cone in self.model.cones]
        self.start = reduced.interior
        self.bracket = Bracket()
        self.solvers: list[tuple[str, bool]] = []
        self.best_is_feasible = False

    def run(self) -> Bracket:
        bracket, tol = self.bracket, self.settings.tol
        side: Side = "upper"
        plans = self._first_plans()
        assembly, start, refits = self.assembler.assemble(plans), None, 0
        accuracy, iterations = T.get("first_acc", 1e-4), T.get("first_it", 500)
        while bracket.rounds < MOST_ROUNDS and self._in_time():
            if not self.solvers or refits == 1 and self.is_fresh:
                self._choose_solvers(assembly.program)
            self.is_fresh = False
            name = self.solvers[0][0]
            solution = self._solve(assembly, accuracy, start, iterations)
            start = None
            if solution.outcome == "infeasible" and side == "upper":
                return self._ended("infeasible", "a relaxation of the model is infeasible")
            if solution.outcome == "unbounded":
                if (status := self._when_unbounded(assembly, solution, side)) is not None:
                    return self._ended(status, "the objective falls without bound")
                refits += 1
                plans = self._plans("upper", 1e-2, 4.0 * refits, refits + 1)
                assembly = self.assembler.assemble(plans)
                continue
            if solution.outcome != "solved":
                bracket.message = f"{name} ended with {solution.message}"
                if side == "lower":
                    side, refits = "upper", refits + 1
                    plans = self._plans(side, self.budget / 100, 0.05, 1)
                    assembly = self.assembler.assemble(plans)
                elif not self._next_solver():
                    break
                continue
            x = assembly.x.at(solution.x).ravel()
            duals = solution.z[: self.assessor.rows.size]
            found = self.assessor.assess(x, duals, self.kept)
            primal = float(assembly.program.objective.at(solution.x)[0, 0])
            target = tol * max(1.0, abs(found.objective) if math.isfinite(found.objective) else 0)
            self.budget = RULE_SHARE * target
            rule_cost, rule_error = self._observe(plans, found, duals)
            is_feasible = found.violation <= tol and (
                side == "lower" or min(rule_error, found.cone_violation / self.mass) <= tol / 100
            )
            lower = dual_bound(assembly.program, solution)
            if side == "upper":
                bracket.lower = (
                    lower if lower > bracket.lower or bracket.lower > found.upper else bracket.lower
                )
            self._keep(Round(assembly, solution, found, name), is_feasible)
            self._report(
                f"round {bracket.rounds}: {name}, {solution.iterations} steps, {_sizes(plans)} "
                f"({side}); {solution.message}; bounds {lower:.9g} {found.upper:.9g} rule {rule_cost:.1e} doubt {found.doubt:.1e} p-d {primal - lower:.1e} viol {found.violation:.1e} t={bracket.solver_seconds:.3f}"
            )
            if self.best_is_feasible and self._gap() <= target:
                return self._ended("optimal", "")
            solver_gap = abs(found.upper - lower) - rule_cost
            is_close = abs(found.upper - bracket.lower) <= target
            if side == "upper" and is_close and not is_feasible and rule_error > tol / 100:
                side = "lower"
            elif (
                rule_cost > 1.5 * self.budget
                and (rule_cost > solver_gap / 30 or name != FIRST_ORDER or refits == 0)
                or not math.isfinite(found.upper)
            ):
                pass
            elif side == "lower" and abs(found.upper - lower) < target / 2:
                side = "upper"
            elif name == FIRST_ORDER and solution.iterations < 50_000:
                if solution.iterations < iterations:
                    shortfall = max(abs(found.upper - lower) / target, found.violation / tol, 2)
                    accuracy = max(accuracy / shortfall / 1.5, 1e-12)
                else:
                    iterations *= 2
                start, iterations = solution, max(iterations, 1000)
                continue
            elif rule_error > tol / 100 and not is_feasible:
                pass
            elif not self._next_solver():
                bracket.message = f"{name} ended with {solution.message}"
                break
            refits += 1
            self.is_fresh = True
            blur = T.get("blur", 0.1)
            plans = self._plans(side, self.budget, blur, max(1, refits - 2))
            assembly = self.assembler.assemble(plans)
            accuracy, iterations = min(accuracy, T.get("acc", 0.1) * tol), max(iterations, 2000)
        if not self._in_time():
            bracket.message = "the time limit was reached"
        return self._ended(
            "inaccurate" if bracket.best else "failed", bracket.message or "the bounds did not meet"
        )

    def _first_plans(self) -> list[Plan]:
        self.budget, self.mass, self.is_fresh = RULE_SHARE * self.settings.tol, 1.0, False
        plans = []
        for fitter, is_kept in zip(self.fitters, self.kept, strict=True):
            cone = fitter.cone
            if self.start is not None:
                spectrum = evaluate(cone, self.start).spectrum
            else:
                unit = np.ones((cone.top.size, 1)) if cone.layout == "entrywise" else None
                guesses = [
                    a.value if a.is_constant else np.eye(a.order) if unit is None else unit
                    for a in (cone.top, cone.bottom)
                ]
                spectrum = cone.spectrum(*guesses)
            prices = spectrum.weight / (spectrum.weight @ spectrum.bottom or 1)
            fitter.observe(spectrum, prices, 1e-3)
            if is_kept:
                plans.append(written_plan(cone))
            elif cone.layout == "entrywise":
                plans.append(
                    fitter.plan(
                        "upper", T.get("vec_b", 0.1) * self.settings.tol, T.get("vec_blur", 8.0), 1
                    )
                )
            else:
                plans.append(
                    fitter.plan("upper", T.get("first_b", 1e-3), T.get("first_blur", 3.0), 1)
                )
        return plans

    def _plans(self, side: Side, budget: float, blur: float, memory: int) -> list[Plan]:
        return [
            written_plan(fitter.cone)
            if is_kept
            else fitter.plan(
                side,
                budget / len(self.fitters),
                max(blur, 1.0) if fitter.cone.layout == "entrywise" else blur,
                memory,
            )
            for fitter, is_kept in zip(self.fitters, self.kept, strict=True)
        ]

    def _observe(self, plans: list[Plan], found: Assessment, duals: Array) -> tuple[float, float]:
        """What the rules' errors at this point cost, and the largest beside its cone's mass."""
        prices, cost, worst = self.assessor.multipliers(duals), 0.0, 0.0
        self.mass = math.inf
        for fitter, plan, evaluation, is_kept in zip(
            self.fitters, plans, found.evaluations, self.kept, strict=True
        ):
            if is_kept:
                continue
            spectrum = evaluation.spectrum
            errors = np.abs(rule_errors(plan, spectrum))
            term_prices = fitter.term_prices(spectrum, prices[fitter.cone.columns])
            mass = float(spectrum.weight @ spectrum.bottom) or 1.0
            cost += float(term_prices @ errors)
            worst, self.mass = (
                max(worst, float(spectrum.weight @ errors) / mass),
                min(self.mass, mass),
            )
            # A constraint that is slack for the rule and broken by the function has no price.
            least = (
                self.budget
                / len(self.fitters)
                / (mass * self.settings.tol)
                * (found.cone_violation > 0)
            )
            fitter.observe(
                spectrum,
                np.maximum(term_prices, least * spectrum.weight),
                self.budget / len(self.fitters),
            )
        return cost, worst

    def _keep(self, candidate: Round, is_feasible: bool) -> None:
        best = self.bracket.best
        if (
            best is None
            or (is_feasible, -candidate.assessment.upper)
            >= (self.best_is_feasible, -best.assessment.upper)
            or not (is_feasible or self.best_is_feasible)
        ):
            self.bracket.best, self.best_is_feasible = candidate, is_feasible

    def _gap(self) -> float:
        best = self.bracket.best
        assert best is not None
        objective = best.assessment.objective
        return max(abs(objective - self.bracket.lower), best.assessment.doubt)

    def _when_unbounded(self, assembly: Assembly, solution: Solution, side: Side) -> Status | None:
        """The relaxation's ray may be the rules' doing, so it is tried on the true functions."""
        inner = self.assembler.assemble(self._plans("lower", 1e-3, 6.0, 1))
        found = self._solve(inner, 1e-7, None, 10_000)
        if found.outcome == "unbounded":
            program = replace(inner.program, objective=Affine.of(0.0))
            outcome = self._solve(replace(inner, program=program), 1e-7, None, 10_000).outcome
            return (
                "unbounded"
                if outcome == "solved"
                else "infeasible"
                if not self.fitters and outcome == "infeasible"
                else None
            )
        if found.outcome != "solved":
            return None
        x, duals = inner.x.at(found.x).ravel(), found.z[: self.assessor.rows.size]
        ray = assembly.x.linear @ solution.x[: assembly.x.width] * ~self.assessor.is_value
        ray = (
            np.where(np.abs(ray) > 1e-6 * largest(ray), ray, 0)
            / (largest(ray) or 1)
            * (largest(x) or 1)
        )
        along = [
            self.assessor.assess(x + 100.0**power * ray, 0 * duals, self.kept) for power in range(8)
        ]
        drops = -np.diff([point.objective for point in along])
        if (
            all(point.violation <= 1e-6 for point in along)
            and drops[-1] > 1e-6
            and drops[-1] > 0.9 * drops[-2] > 0
        ):
            return "unbounded"
        self._observe(
            [part.plan for part in inner.parts], self.assessor.assess(x, duals, self.kept), duals
        )
        return None

    def _choose_solvers(self, program: Program) -> None:
        names = [self.settings.solver] if self.settings.solver else preference(program)
        self.solvers = [
            (name, retry)
            for name in names
            for retry in (False, True)
            if not (retry and name == FIRST_ORDER)
        ]

    def _next_solver(self) -> bool:
        if len(self.solvers) == 1:
            return False
        del self.solvers[0]
        return True

    def _solve(
        self, assembly: Assembly, accuracy: float, start: Solution | None, iterations: int
    ) -> Solution:
        (name, retry), settings, bracket = self.solvers[0], self.settings, self.bracket
        if name != FIRST_ORDER:
            accuracy = min(max(T.get("ipm", 1e-3) * settings.tol, 1e-13), 1e-7)
        request = Request(
            accuracy, settings.deadline, False, settings.solver_settings, start, retry, iterations
        )
        began = time.perf_counter()
        solution = run(name, assembly.program, request)
        bracket.solver_seconds += time.perf_counter() - began
        bracket.rounds, bracket.solver, bracket.last_assembly = bracket.rounds + 1, name, assembly
        return solution

    def _in_time(self) -> bool:
        return time.monotonic() < self.settings.deadline

    def _report(self, line: str) -> None:
        if self.settings.report:
            self.settings.report(line)

    def _ended(self, status: Status, message: str) -> Bracket:
        self.bracket.status, self.bracket.message = status, message
        return self.bracket


def _sizes(plans: list[Plan]) -> str:
    return " ".join(
        f"{p.approximant.rule.m}+{p.approximant.k}" if p.approximant else "exact" for p in plans[:8]
    )


import json, os  # TUNING

T = json.loads(os.environ.get("TUNE", "{}"))
