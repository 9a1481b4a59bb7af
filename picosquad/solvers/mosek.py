"""MOSEK through its Optimizer API. Tasks are built and written without a licence."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import mosek
import numpy as np

from ..errors import ModelError
from ..linear.affine import Array
from ..linear.packing import lower_triangle
from ..linear.program import Program, Rows, sections
from .base import Outcome, Request, Solution, arranged
from .equality_form import EqualityForm, equality_form
from .interrupts import deferred_interrupt
from .threads import allowed_threads


@cache
def is_licensed() -> bool:
    """Returns whether MOSEK may solve conic problems. A floating token is given back at once."""
    with mosek.Env() as env:
        try:
            env.checkoutlicense(mosek.feature.pton)
            env.checkinall()
        except mosek.Error:
            return False
    return True


def solve(program: Program, request: Request) -> Solution:
    form = equality_form(program)
    with build_task(form) as task:
        configure(task, form, request)
        with deferred_interrupt() as interrupted:
            task.set_Progress(lambda _: int(interrupted()))
            try:
                termination = task.optimize()
            except mosek.Error as error:
                return Solution("failed", message=str(error))
        return read_solution(task, form, termination)


def build_task(form: EqualityForm) -> Any:
    """Returns a task with a PSD variable for each matrix, and a scalar for each other entry."""
    task, places = mosek.Task(), _Places(form.cones)
    task.appendvars(len(places.scalars))
    task.putvarboundsliceconst(0, len(places.scalars), mosek.boundkey.fr, -math.inf, math.inf)
    first = 0
    for cone in form.cones:
        if cone.is_matrix:
            task.appendbarvars([cone.size])
            continue
        if cone.kind == "nonneg":
            task.putvarboundsliceconst(first, first + cone.length, mosek.boundkey.lo, 0, math.inf)
        elif cone.kind == "soc":
            rows, entries = task.getnumafe(), np.arange(cone.length)
            task.appendafes(cone.length)
            task.putafefentrylist(
                rows + entries, (first + entries).astype(np.int32), np.ones(cone.length)
            )
            domains = np.full(cone.count, task.appendquadraticconedomain(cone.size))
            task.appendaccsseq(domains, cone.length, rows, None)
        first += cone.length
    task.appendcons(len(form.b))
    task.putconboundslice(0, len(form.b), [mosek.boundkey.fx] * len(form.b), form.b, form.b)
    task.putcslice(0, len(places.scalars), form.cost[places.scalars])
    entries = form.A[:, places.scalars].tocoo()
    task.putaijlist(entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data)
    entries, used = form.A[:, places.bars].tocoo(), np.flatnonzero(form.cost[places.bars])
    task.putbarablocktriplet(entries.row.astype(np.int32), *places.at(entries.col, entries.data))
    task.putbarcblocktriplet(*places.at(used, form.cost[places.bars][used]))
    return task


class _Places:
    """Where a form's scalar variables are, and its matrices' entries in MOSEK's order."""

    def __init__(self, cones: list[Rows]) -> None:
        scalars, bars = [np.zeros(0, int)], [np.zeros((4, 0), int)]
        for cone, span in sections(cones):
            if cone.is_matrix:
                j, i = np.triu_indices(cone.size)
                bars.append(
                    np.array([span.start + i * (i + 1) // 2 + j, 0 * i + len(bars) - 1, i, j])
                )
            else:
                scalars.append(np.r_[span])
        self.scalars, (self.bars, *self._indices) = np.concatenate(scalars), np.hstack(bars)
        #: What packing multiplies each entry by.
        self.scale = np.where(self._indices[1] == self._indices[2], 1, np.sqrt(2))

    def at(self, entries: Array, values: Array) -> tuple[Array, ...]:
        """Returns MOSEK's matrix, row, column and value for these packed coefficients.

        MOSEK counts a value below the diagonal twice.
        """
        indices = (each[entries].astype(np.int32) for each in self._indices)
        return *indices, values / self.scale[entries]


def configure(task: Any, form: EqualityForm, request: Request) -> None:
    """Sets the task's parameters: ours, and then the user's."""
    # Left alone it starts one for each of the host's cores, whatever this process may use.
    task.putintparam(mosek.iparam.num_threads, allowed_threads())
    is_linear = all(cone.kind in ("zero", "nonneg") for cone in form.cones)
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


def read_solution(task: Any, form: EqualityForm, termination: Any) -> Solution:
    """Returns the program's solution, from the interior-point solution of the task."""
    interior = mosek.soltype.itr
    if not task.solutiondef(interior):
        return Solution("failed", message=f"no solution ({termination})")
    status = task.getsolsta(interior)
    message = f"{status} ({termination})"
    if status in (mosek.solsta.prim_illposed_cer, mosek.solsta.dual_illposed_cer):
        return Solution("failed", message=message)
    if status in (mosek.solsta.prim_infeas_cer, mosek.solsta.dual_infeas_cer):
        own: Outcome = "infeasible" if status == mosek.solsta.prim_infeas_cer else "unbounded"
        return Solution(form.outcome(own), message=message)
    places, v = _Places(form.cones), np.zeros(len(form.cost))
    v[places.scalars] = task.getxx(interior)
    bars = [task.getbarxj(interior, j) for j in range(task.getnumbarvar())]
    v[places.bars] = places.scale * np.concatenate([[], *bars])
    x, z = form.solution(v, np.array(task.gety(interior)))
    # MOSEK calls a nearly optimal point optimal too.
    steps, converged = task.getintinf(mosek.iinfitem.intpnt_iter), status == mosek.solsta.optimal
    return Solution("solved", x, z, steps, message, converged)


def write(path: Path, program: Program, maximise: bool) -> None:
    """Writes the program, with its own variables, in the format that the suffix names."""
    data = arranged(program, lambda cone: lower_triangle(cone.size))
    with mosek.Task() as task:
        task.appendvars(len(data.c))
        task.putvarboundsliceconst(0, len(data.c), mosek.boundkey.fr, -math.inf, math.inf)
        task.putcslice(0, len(data.c), data.c)
        task.appendafes(len(data.h))
        entries = data.G.tocoo()
        task.putafefentrylist(
            entries.row.astype(np.int64), entries.col.astype(np.int32), entries.data
        )
        task.putafegslice(0, len(data.h), data.h)
        domains = {
            "zero": task.appendrzerodomain,
            "nonneg": task.appendrplusdomain,
            "soc": task.appendquadraticconedomain,
            "psd": task.appendsvecpsdconedomain,
        }
        for cone, span in sections(data.cones):
            domain = domains[cone.kind](cone.length // cone.count)
            task.appendaccsseq(np.full(cone.count, domain), cone.length, span.start, None)
        task.putcfix(float(program.objective.constant[0]))
        task.putobjsense(mosek.objsense.maximize if maximise else mosek.objsense.minimize)
        # MOSEK knows its formats by lower-case suffixes alone.
        written = path.with_suffix(path.suffix.lower())
        try:
            task.writedata(str(written))
        except mosek.Error as error:
            raise OSError(str(error)) from None
        written.replace(path)
