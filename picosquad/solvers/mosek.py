"""MOSEK through its Optimizer API. Tasks are built and written without a licence."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import mosek
import numpy as np

from ..errors import ModelError
from ..linear.packing import lower_triangle
from ..linear.program import Program
from .base import Arranged, Request, Solution, arranged
from .interrupts import deferred_interrupt


@cache
def is_licensed() -> bool:
    """For conic problems. A floating licence's token is given back at once."""
    with mosek.Env() as env:
        try:
            env.checkoutlicense(mosek.feature.pton)
            env.checkinall()
        except mosek.Error:
            return False
    return True


def arrange(program: Program) -> Arranged:
    return arranged(program, lambda cone: lower_triangle(cone.size))


def build_task(data: Arranged) -> Any:
    """Free variables, and one affine conic constraint for each cone, in the order of the rows."""
    task, width = mosek.Task(), len(data.c)
    task.appendvars(width)
    task.putvarboundsliceconst(0, width, mosek.boundkey.fr, -math.inf, math.inf)
    task.putcslice(0, width, data.c)
    task.appendafes(len(data.h))
    entries = data.G.tocoo()
    task.putafefentrylist(entries.row.astype(np.int64), entries.col.astype(np.int32), entries.data)
    task.putafegslice(0, len(data.h), data.h)
    domains = {
        "zero": task.appendrzerodomain,
        "nonneg": task.appendrplusdomain,
        "soc": task.appendquadraticconedomain,
        "psd": task.appendsvecpsdconedomain,
    }
    first = 0
    for cone in data.cones:
        length = cone.length // cone.count
        domain = domains[cone.kind](length)
        for _ in range(cone.count):
            task.appendaccseq(domain, first, None)
            first += length
    return task


def solve(program: Program, request: Request) -> Solution:
    data = arrange(program)
    with build_task(data) as task:
        configure(task, data, request)
        with deferred_interrupt() as interrupted:
            task.set_Progress(lambda _: int(interrupted()))
            try:
                termination = task.optimize()
            except mosek.Error as error:
                return Solution("failed", message=str(error))
        return read_solution(task, data, termination)


def configure(task: Any, data: Arranged, request: Request) -> None:
    is_linear = all(cone.kind in ("zero", "nonneg") for cone in data.cones)
    if is_linear:
        # The simplex method, which MOSEK may pick, leaves no interior solution.
        task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.intpnt)
        task.putintparam(mosek.iparam.intpnt_basis, mosek.basindtype.never)
    if request.retry:
        # The program is reduced and scaled already, so the second try takes it as it is.
        task.putintparam(mosek.iparam.presolve_use, mosek.presolvemode.off)
        task.putintparam(mosek.iparam.intpnt_scaling, mosek.scalingtype.none)
    for name in ("pfeas", "dfeas", "rel_gap"):
        task.putdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{name}"), request.accuracy)
        if is_linear:
            task.putdouparam(getattr(mosek.dparam, f"intpnt_tol_{name}"), request.accuracy)
    if not math.isinf(request.deadline):
        task.putdouparam(mosek.dparam.optimizer_max_time, request.seconds_left)
    for name, value in request.settings.items():
        try:
            # Booleans and MOSEK's own enumerations are ints.
            task.putparam(name, str(int(value) if isinstance(value, int | np.bool_) else value))
        except mosek.Error as error:
            raise ModelError(
                f"MOSEK refuses the setting {name}={value!r}: {error} "
                "(names are spelled like MSK_IPAR_NUM_THREADS or MSK_DPAR_OPTIMIZER_MAX_TIME)"
            ) from None


def read_solution(task: Any, data: Arranged, termination: Any) -> Solution:
    interior = mosek.soltype.itr
    if not task.solutiondef(interior):
        return Solution("failed", message=f"no solution ({termination})")
    status = task.getsolsta(interior)
    message = f"{status} ({termination})"
    if status in (mosek.solsta.prim_illposed_cer, mosek.solsta.dual_illposed_cer):
        return Solution("failed", message=message)
    if status == mosek.solsta.prim_infeas_cer:
        return Solution("infeasible", message=message)
    x = np.array(task.getxx(interior))
    if status == mosek.solsta.dual_infeas_cer:
        return Solution("unbounded", x, message=message)
    # For a minimisation MOSEK's ẏ lies in the dual cone and has Fᵀẏ = c, as our z does.
    z = data.operator.T @ np.array(task.getaccdotys(interior))
    # MOSEK calls a nearly optimal point optimal too.
    steps, converged = task.getintinf(mosek.iinfitem.intpnt_iter), status == mosek.solsta.optimal
    return Solution("solved", x, z, steps, message, converged)


def write(path: Path, program: Program, maximise: bool) -> None:
    """In the format that the suffix names."""
    with build_task(arrange(program)) as task:
        task.putcfix(float(program.objective.constant[0]))
        task.putobjsense(mosek.objsense.maximize if maximise else mosek.objsense.minimize)
        # MOSEK knows its formats by lower-case suffixes alone.
        written = path.with_suffix(path.suffix.lower())
        try:
            task.writedata(str(written))
        except mosek.Error as error:
            raise OSError(str(error)) from None
        written.replace(path)
