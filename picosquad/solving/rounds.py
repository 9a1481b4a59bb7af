"""One program of a search, solved and measured against the true functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..linear.affine import Array, largest
from ..linear.program import outside
from ..model.assembly import Assembly
from ..options import Side
from ..solvers.base import Solution
from .assessment import SAFETY, Assessment, Assessor, dual_bound
from .evaluation import rule_errors
from .refit import term_prices

# The share of the tolerance that the rules may use up; the rest is the solver's.
RULE_SHARE = 0.3
# An error of a rule that is this share of the tolerance, beside the size of the arguments, is no
# worse than a solver's residual.
HARMLESS = 0.01


@dataclass(frozen=True, eq=False)
class Round:
    assembly: Assembly
    solution: Solution
    solver: str
    side: Side
    point: Assessment
    #: The error that the tolerance allows at this value.
    target: float
    #: The program's own objective, and the bound on it that the duals give.
    primal: float
    dual: float
    #: What an error in each term of each cone costs, and what the rules' errors cost in all.
    prices: list[Array]
    rule_cost: float
    #: Whether the point breaks a constraint through the rules' fault, or through the solver's.
    rules_break: bool
    solver_breaks: bool

    @property
    def is_feasible(self) -> bool:
        return not (self.rules_break or self.solver_breaks) and math.isfinite(self.point.upper)

    @property
    def width(self) -> float:
        return abs(self.point.upper - self.dual)

    @property
    def gap(self) -> float:
        return abs(self.primal - self.dual)

    @property
    def has_duals(self) -> bool:
        """Whether they are good enough to bound the optimum and to price a violation."""
        return self.gap <= max(self.target, 1e-4 * max(1, abs(self.primal)))


def measure(
    assembly: Assembly,
    solution: Solution,
    solver: str,
    side: Side,
    assessor: Assessor,
    fixed: Sequence[bool],
    tol: float,
) -> Round:
    """`fixed` marks the cones whose approximant is the function to solve for."""
    duals = solution.z[: assessor.rows.size]
    point = assessor.assess(assembly.x.at(solution.x).ravel(), duals, fixed)
    primal = float(assembly.program.objective.at(solution.x)[0, 0])
    if any(fixed) or not point.in_domain:
        # Such values are only as good as the solver's residual in the blocks.
        rows = assembly.program.rows.at(solution.x).ravel()
        worth = sum(
            float(solution.z[span] @ outside(cone, rows[span]))
            for cone, span in assembly.program.sections()
        )
        point = replace(point, doubt=point.doubt + (1 if point.in_domain else SAFETY) * abs(worth))
    target = tol * max(1.0, abs(point.objective) if math.isfinite(point.objective) else 0)
    multipliers, prices, rule_cost, rules_break = assessor.multipliers(duals), [], 0.0, False
    for part, evaluation, is_fixed in zip(assembly.parts, point.evaluations, fixed, strict=True):
        spectrum = evaluation.spectrum
        price = term_prices(part.cone, spectrum, multipliers[part.cone.columns])
        errors = np.abs(rule_errors(part.plan, spectrum)) * (not is_fixed)
        rule_cost += float(price @ errors)
        allowed = tol * max(float(spectrum.weight @ spectrum.bottom), part.plan.unit)
        if point.cone_violation > HARMLESS * allowed:
            rules_break |= side == "upper" and spectrum.weight @ errors > HARMLESS * allowed
            # A constraint that is slack for the rule and broken by the function has no price.
            price = np.maximum(price, spectrum.weight * RULE_SHARE * target / len(fixed) / allowed)
        prices.append(price)
    return Round(
        assembly=assembly,
        solution=solution,
        solver=solver,
        side=side,
        point=point,
        target=target,
        primal=primal,
        dual=dual_bound(assembly.program, solution, min(1.0, largest(point.x[~assessor.is_value]))),
        prices=prices,
        rule_cost=rule_cost,
        rules_break=bool(rules_break),
        solver_breaks=max(point.violation, point.overstep) > tol,
    )
