"""A second solve, for the duals that CVXPY's users expect and the first solve did not give.

Each argument of an exponential or power cone is replaced by a copy. The multiplier of the equality
copy = argument is then the cone's dual, also on its boundary, where there is no gradient.

For an infeasible problem, each constraint is relaxed by τ in a direction inside its cone, and τ is
minimised. The multipliers of a lower bound above 0 are a Farkas certificate.
"""

import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom

from ...errors import ModelError
from ...evidence.best_bounds import Tolerance
from ...solving.answer import Answer
from ...solving.settings import Settings
from ...solving.solve import answer
from .reading import Reading
from .tree import kind_of, walk

# The second solve has no reductions. It may take this long, or this multiple of the solver's time.
LEAST_SECONDS, SOLVES_WORTH = 10, 10
# Any positive lower bound on the violation will do, however small the violation is.
VIOLATION_TOLERANCE = Tolerance(1e-2, floor=0)

# For each argument, its part of a direction that points into the cone.
_COPIED = {"ExpCone": (-1, 1, 1), "PowCone3D": (1, 1, 0), "PowConeND": (1, 0)}
_SHIFTED = {"Inequality": (0, 1), "NonNeg": (1,), "SOC": (1, 0)}
_WITHOUT_DUALS = "RelEntrConeQuad", "OpRelEntrConeQuad"


def complete_duals(problem: Any, reading: Reading, found: Answer, settings: Settings) -> None:
    """Sets the duals of an infeasible problem, or of one with exponential or power cones.

    It leaves them as they are if none is missing, or if the second solve falls short.
    """
    constraints = list({id(each): each for each in problem.constraints}.values())
    wanted = [each for each in constraints if kind_of(each) not in _WITHOUT_DUALS]
    is_infeasible = found.verdict.status == "infeasible"
    has_cones = found.verdict.status == "optimal" and any(kind_of(c) in _COPIED for c in wanted)
    if not (is_infeasible or has_cones) or all(c.id in problem.solution.dual_vars for c in wanted):
        return
    settings.say("solving again, for the duals")
    tau = cp.Variable() if is_infeasible else None
    restated = {id(each): _restated(each, tau) for each in constraints}
    every = [each for carriers, others in restated.values() for each in carriers + others]
    if is_infeasible:
        # The contradiction may rest on the objective's domain.
        every += _domains(problem.objective)
        settings = replace(settings, tolerance=VIOLATION_TOLERANCE)
    seconds = max(LEAST_SECONDS, SOLVES_WORTH * found.work.seconds)
    deadline = min(settings.deadline, time.monotonic() + seconds)
    try:
        second = Reading(cp.Problem(problem.objective if tau is None else cp.Minimize(tau), every))
        again = answer(second.statement.model, replace(settings, deadline=deadline, reduce=False))
    except ModelError as error:
        # The answer stands, even if its duals would not fit in memory.
        settings.say(f"no duals: {error}")
        return
    if again.verdict.status != "optimal" or (is_infeasible and again.verdict.lower <= 0):
        return
    known = second.duals(again)
    carriers = {id(each): restated[id(each)][0] for each in wanted}
    if all(id(each) in known for own in carriers.values() for each in own):
        duals = {key: [x for each in own for x in known[id(each)]] for key, own in carriers.items()}
        reading.save_duals(duals)


def _domains(objective: Any) -> list[Any]:
    """Returns the convex constraints that its atoms imply. `domain` would repeat many of them."""
    atoms = (node for node in walk([objective]) if isinstance(node, Atom) and not node.is_affine())
    return [each for atom in atoms for each in atom._domain() if each.is_dcp()]


def _restated(constraint: Any, tau: Any) -> tuple[list[Any], list[Any]]:
    """Returns the constraints whose duals make up this one's, and any others that it needs.

    They are relaxed by `tau`, unless that is None.
    """
    kind, arguments = kind_of(constraint), constraint.args

    def shifted(direction: tuple[int, ...]) -> list[Any]:
        pairs = zip(arguments, direction, strict=True)
        return [x + step * tau if step and tau is not None else x for x, step in pairs]

    if not any(each.size for each in arguments) or kind in _WITHOUT_DUALS:
        return [constraint], []
    if kind in _COPIED:
        copies = [cp.Variable(each.shape) for each in arguments]
        links = [copy == x for copy, x in zip(copies, shifted(_COPIED[kind]), strict=True)]
        return links, [constraint.copy(copies)]
    if tau is None:
        return [constraint], []
    if kind in _SHIFTED:
        return [constraint.copy(shifted(_SHIFTED[kind]))], []
    if kind == "NonPos":
        return [constraint.expr <= tau], []
    if kind == "PSD":
        return [cp.PSD(arguments[0] + tau * np.eye(constraint.shape[-1]))], []
    # An equality's cone has no inside, so its residual is bounded instead.
    residual = cp.Variable(constraint.shape, complex=constraint.expr.is_complex())
    return [constraint.expr == residual], [cp.abs(residual) <= tau]
