"""The optimum with the approximants that the user fixed by `m` and `k`."""

import math
from dataclasses import replace

import numpy as np

from ..evidence.frame import Frame
from ..evidence.ledger import Ledger
from ..linear.jordan import Cones
from ..model.assembly import Assembler
from ..model.model import Model
from ..reductions.pipeline import unreduced
from .answer import Answer, Source
from .rule_fitting import Fitter
from .runner import Runner
from .settings import Settings

MOST_SOLVES = 12
# The share of the tolerance that the solver, and the rules that are not pinned, may each use up.
SHARE = 0.3


def with_pinned_rules(model: Model, true: Answer, ledger: Ledger, settings: Settings) -> Answer:
    """Its value is a solver's, and its status says how far that is from the true bounds."""
    if true.verdict.status in ("infeasible", "unbounded"):
        return true
    reduction = unreduced(model)
    frame, assembler = (
        Frame(reduction.model, reduction.hull),
        Assembler(reduction.model, reduction.hull),
    )
    fitter = Fitter(reduction.model.cones)
    runner = Runner(
        settings, true.work, any(c.options.pinned and c.options.k != 0 for c in model.cones)
    )
    assembly = assembler.assemble(fitter.first_plans(settings.tolerance.size))
    solution, found = runner.solve(assembly.program), None
    for _ in range(MOST_SOLVES):
        if solution is None or solution.outcome in ("infeasible", "unbounded"):
            break
        program = assembly.program
        if solution.outcome == "failed":
            solution = runner.hand_over(program) if settings.in_time else None
            continue
        x, z = assembly.x.at(solution.x).ravel(), np.zeros(frame.cones.length)
        z[: frame.constraint_rows] = solution.z[: frame.constraint_rows]
        value, rows = (
            float(program.objective.at(solution.x)[0, 0]),
            program.rows.at(solution.x).ravel(),
        )
        found = value, x, Source(reduction, assembly, runner.name, solution.z)
        budget = SHARE * settings.tolerance.at(value)
        outside = np.where(
            Cones(program.cones).is_zero, rows, rows - Cones(program.cones).clipped(rows)
        )
        error = abs(solution.z @ rows) + abs(solution.z @ outside)
        rule_cost = fitter.observe(x, frame.prices(z), assembly, budget)
        if not settings.in_time or (solution.converged and max(error, rule_cost) <= budget):
            break
        if rule_cost > budget:
            assembly = assembler.assemble(fitter.plans(budget / 2, True))
            solution = runner.solve(assembly.program)
        else:
            solution = runner.sharpen(program, error, error / budget) or runner.hand_over(program)
    if found is None:
        verdict = replace(true.verdict, status="failed", value=math.nan)
        cause = solution.outcome if solution and solution.outcome != "failed" else "not solved"
        message = f"with m and k as given the model is {cause}; leave them out"
        return replace(true, verdict=verdict, message=message, x=None)
    value, x, source = found
    verdict = ledger.verdict_on(value, settings.tolerance)
    message = true.message or "m and k fix an approximant that is too coarse; leave them out"
    return Answer(
        true.model, verdict, message * (verdict.status != "optimal"), x, source, true.work
    )
