"""`pq.solve`: it reads a model, solves it, checks the answer and writes it back to the model."""

import math
import time
import warnings
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from ..errors import AccuracyWarning, ModelError
from ..evidence.best_bounds import Tolerance
from ..linear.memory import refusing_when_full
from ..options import number, tolerance
from ..solvers.dispatch import is_available, require_available
from ..solving.answer import Answer
from ..solving.methods import checked_method
from ..solving.settings import Settings, Step
from ..solving.solve import answer
from .agreement import disagreement, without_bounds
from .frontends import answer_before_a_change, call_frontend, frontend_of, record_solve
from .progress import progress, table
from .result import Result


def solve(
    model: Any,
    solver: str | None = None,
    tol: float = 1e-6,
    bounds: bool = False,
    verbose: bool | None = None,
    time_limit: float | None = None,
    *,
    rtol: float | None = None,
    method: str | None = None,
    **options: Any,
) -> Result:
    """Solves a model, until checked bounds on its true optimum are within the tolerance.

    "optimal" means |value − optimum| <= tol · max(1, |value|), or with `rtol`, <= rtol · |value|.

    Parameters
    ----------
    model : PICOS problem, Fusion model, CVXPY problem, or what `pq.read` returns
        A PICOS problem's own options stand in for `solver`, `verbose` and `time_limit`.
    solver : "clarabel", "scs", "cvxopt", "qics" or "mosek", optional
        The solver of the semidefinite blocks. By default it is picked by size.
    tol, rtol : numbers
        The accuracy. `rtol` takes the place of `tol`.
    bounds : bool
        Whether the result has `lower` and `upper`.
    verbose : bool, optional
        Whether a table of the steps is printed.
    time_limit : seconds, optional
        After it the result is the best so far.
    method : "blocks" or "exact", optional
        Semidefinite blocks, or QICS's own cones. By default it is the cheaper.
    **options
        `reduce=False` turns off the reductions that use the constraints. Any other is a setting
        of the named solver.

    Examples
    --------
    >>> import picos, picosquad as pq
    >>> X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    >>> P += X.tr == 1
    >>> P.maximize = pq.quantum_entr(X)
    >>> result = pq.solve(P)
    >>> result.status, round(result.value, 4)
    ('optimal', 0.6931)
    """
    began = time.monotonic()
    reduce = bool(options.pop("reduce", True))
    own = call_frontend(model, "own_options", dict[str, Any]())
    if solver is None and method != "exact" and is_available(own.get("solver")):
        solver = own["solver"]
    verbose = own.get("verbose") if verbose is None else verbose
    time_limit = own.get("time_limit") if time_limit is None else time_limit
    if solver is not None:
        require_available(solver)
    elif options:
        raise ModelError(
            f"unknown option {next(iter(options))!r}; a solver's settings need solver="
        )
    limit = math.inf if time_limit is None else number("time_limit", time_limit, 1e-9, math.inf)
    settings = Settings(
        checked_tolerance(tol, rtol),
        solver,
        began + limit,
        None,
        options,
        checked_method(method, solver),
    )
    with nullcontext(table()) if verbose else progress() as report, refusing_when_full():
        reading = frontend_of(model).read(model)
        # Some front ends compute the revision while they read the model.
        revision = getattr(reading, "revision", None) or frontend_of(model).revision(model)
        settings = replace(settings, report=report, reduce=reduce)
        found = answer(
            reading.statement.model, settings, last=answer_before_a_change(model, revision)
        )
        # The check needs the values of the user's variables, so the answer is delivered first, and
        # delivered again if the check fails.
        values = reading.deliver(found.as_written())
        if message := disagreement(model, reading, values, found, settings.tolerance):
            found = without_bounds(found, message)
            values = reading.deliver(found.as_written())
        call_frontend(model, "complete_duals", None, reading, found, settings)
    verdict = found.verdict
    value, lower, upper = verdict.value, verdict.lower, verdict.upper
    if reading.statement.model.maximise:
        value, lower, upper = 0.0 - value, 0.0 - upper, 0.0 - lower
    total = time.monotonic() - began
    result = Result(
        status=verdict.status,
        value=float(value),
        error=float(verdict.error),
        lower=float(lower) if bounds else None,
        upper=float(upper) if bounds else None,
        solver=found.solver or solver or "none",
        message=found.message,
        sizes=_sizes(found),
        timings={
            "total": total,
            "solver": found.work.seconds,
            "build": total - found.work.seconds,
        },
        _values=values,
        method="exact" if found.is_native or method == "exact" else "blocks",
        assumptions=verdict.assumptions,
        _bounds=(float(lower), float(upper)),
    )
    record_solve(model, revision, reading.statement, result, found, settings.tolerance, not message)
    if verbose and report:
        report(Step(f"{result.status}: {result.value:.10g}", bounds=(lower, upper)))
        for sentence in result.assumptions:
            report(Step(f"assumed: {sentence}"))
    if result.status in ("inaccurate", "failed"):
        warnings.warn(f"the solve is {result.status}: {result.message}", AccuracyWarning, 2)
    return result


def checked_tolerance(tol: Any, rtol: Any) -> Tolerance:
    """Returns the tolerance that the user's `tol` and `rtol` ask for, or raises ModelError."""
    absolute = Tolerance(tolerance(tol))
    return absolute if rtol is None else Tolerance(tolerance(rtol, "rtol"), floor=0)


def _sizes(found: Answer) -> dict[str, int]:
    """Returns the `sizes` of the result."""
    program = found.source.program if found.source else None
    blocks = [c for c in program.cones if c.is_matrix or c.kind == "soc"] if program else []
    return {
        "variables": program.width if program else 0,
        "rows": program.rows.size if program else 0,
        "blocks": sum(cone.count for cone in blocks),
        "largest_block": max((cone.size for cone in blocks), default=0),
        "solves": found.work.solves,
    }
