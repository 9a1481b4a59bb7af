"""SCS, a first-order solver with Hermitian cones and warm starts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scs

from ..errors import ModelError
from ..linear.packing import lower_triangle
from ..linear.program import Program
from .base import Outcome, Request, Solution, arranged
from .interrupts import watched
from .quiet import muted

_OUTCOMES: dict[int, Outcome] = {
    scs.SOLVED: "solved",
    scs.SOLVED_INACCURATE: "solved",
    scs.INFEASIBLE: "infeasible",
    scs.UNBOUNDED: "unbounded",
}


def solve(program: Program, request: Request) -> Solution:
    data = arranged(program, lambda cone: lower_triangle(cone.size, cone.kind == "hermitian"), True)
    cones = {
        "z": sum(data.sizes("zero")),
        "l": sum(data.sizes("nonneg")),
        "q": data.sizes("soc"),
        "s": data.sizes("psd"),
        "cs": data.sizes("hermitian"),
    }
    start = request.start
    settings = {
        "verbose": False,
        "eps_abs": request.accuracy,
        "eps_rel": request.accuracy,
        "eps_infeas": 1e-9,
        # The blocks are scaled to size 1 already, and these then halve the number of steps.
        "scale": 1.0,
        "alpha": 1.8,
        "max_iters": request.iterations,
        "time_limit_secs": 0.0 if math.isinf(request.deadline) else request.seconds_left,
        **({"scale": start.state[1]} if start and start.state else {}),
        **request.settings,
    }
    matrices = {"A": sp.csc_matrix(-data.G), "b": data.h, "c": data.c}

    def call(work: Callable[[], Any]) -> Any:
        return watched(work if settings["verbose"] else muted()(work))

    try:
        solver = call(lambda: scs.SCS(matrices, cones, **settings))
    except (TypeError, ValueError) as error:
        if not request.settings:
            return Solution("failed", message=str(error))
        raise ModelError(f"SCS refuses the settings {dict(request.settings)}: {error}") from None
    if start is None:
        found = call(lambda: solver.solve(warm_start=False))
    else:
        slack = start.state[0] if start.state else data.G @ start.x + data.h
        found = call(lambda: solver.solve(True, start.x, data.operator @ start.z, slack))
    info = found["info"]
    if info["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    outcome = _OUTCOMES.get(info["status_val"], "failed")
    z = data.operator.T @ np.nan_to_num(found["y"])
    converged, state = info["status_val"] == scs.SOLVED, (found["s"], info["scale"])
    return Solution(outcome, found["x"], z, info["iter"], info["status"], converged, state=state)
