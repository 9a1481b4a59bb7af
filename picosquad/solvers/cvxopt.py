"""CVXOPT, an interior-point solver with dense linear algebra."""

import time
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import cvxopt
import cvxopt.misc
import cvxopt.solvers
import numpy as np

from ..errors import ModelError
from ..linear.affine import Sparse
from ..linear.budget import spend
from ..linear.packing import unpacking
from ..linear.program import Program
from .base import Request, Solution, arranged

_SETTINGS = ("abstol", "reltol", "feastol", "maxiters", "refinement", "show_progress")
# A point within this factor of the tolerances is nearly optimal, as it is for MOSEK and QICS.
_NEAR = 1000


def solve(program: Program, request: Request) -> Solution:
    settings = _checked(request.settings)
    data = arranged(program, lambda cone: unpacking(cone.size, False))
    equalities = sum(data.sizes("zero"))
    if equalities > len(data.c):
        return Solution("failed", message="it takes no more equalities than variables")
    dims = {"l": sum(data.sizes("nonneg")), "q": data.sizes("soc"), "s": data.sizes("psd")}
    G, A = _matrix(-data.G[equalities:]), _matrix(-data.G[:equalities])
    h, b = cvxopt.matrix(data.h[equalities:]), cvxopt.matrix(data.h[:equalities], (equalities, 1))
    accuracy = max(request.accuracy, 1e-8 if request.retry else 1e-9)
    options = dict.fromkeys(("abstol", "reltol", "feastol"), accuracy)
    options |= {"show_progress": False, "refinement": 2, **settings}
    # The second method is slower, and copes with dependent rows and columns.
    methods: list[Callable[[], Any]] = [
        lambda: (cvxopt.misc.kkt_qr if request.retry else cvxopt.misc.kkt_chol)(G, dims, A),
        lambda: cvxopt.misc.kkt_ldl(G, dims, A, kktreg=1e-10),
    ]
    for method in methods:
        spend((len(data.h) + len(data.c)) ** 3 * (method is methods[-1]))
        try:
            kkt = _until(request.deadline, method())
            found = cvxopt.solvers.conelp(
                cvxopt.matrix(data.c), G, h, dims, A, b, kktsolver=kkt, options=options
            )
            break
        except (ValueError, ArithmeticError) as error:
            # Before its first step, CVXOPT reports any failure to factorise as one of rank.
            if time.monotonic() > request.deadline:
                return Solution("failed", message="time limit")
            if method is methods[-1]:
                return Solution("failed", message=str(error))
    status = found["status"]
    if status == "primal infeasible":
        return Solution("infeasible", message=status)
    x = np.array(found["x"]).ravel()
    if status == "dual infeasible":
        return Solution("unbounded", x, message=status)
    z = np.concatenate([np.array(found["y"]).ravel(), np.array(found["z"]).ravel()])
    gap = found["gap"] / max(1, abs(found["primal objective"]))
    errors = gap, found["primal infeasibility"], found["dual infeasibility"]
    converged = status == "optimal" or all(error <= _NEAR * accuracy for error in errors)
    return Solution("solved", x, data.operator.T @ z, found["iterations"], status, converged)


def _checked(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the user's settings, and raises ModelError for any that CVXOPT would refuse.

    CVXOPT's own complaints are ValueErrors, which look like those about a singular program.
    """
    checked = dict(settings)
    for name, value in settings.items():
        if name not in _SETTINGS:
            raise ModelError(f"CVXOPT has no setting {name}; it has {', '.join(_SETTINGS)}")
        refusal = f"CVXOPT refuses the setting {name}={value!r}: it must be"
        if name in ("maxiters", "refinement"):
            least = int(name == "maxiters")
            if not isinstance(value, Integral) or int(value) < least:
                raise ModelError(f"{refusal} a whole number, at least {least}")
            checked[name] = int(value)
        elif name != "show_progress" and not isinstance(value, int | float):
            raise ModelError(f"{refusal} a number")
    # Either test of the gap may be switched off, but not both.
    has_gap_test = checked.get("abstol", 1) > 0 or checked.get("reltol", 1) > 0
    if not (has_gap_test and checked.get("feastol", 1) > 0):
        raise ModelError(
            f"CVXOPT refuses the settings {checked}: "
            "feastol, and one of abstol and reltol, must be positive"
        )
    return checked


def _until(deadline: float, factor: Any) -> Any:
    """Returns a KKT solver that fails after the deadline.

    CVXOPT has no time limit, but returns its last point if a factorisation fails.
    """

    def factor_in_time(scaling: Any) -> Any:
        if time.monotonic() > deadline:
            raise ArithmeticError("time limit")
        return factor(scaling)

    return factor_in_time


def _matrix(matrix: Sparse) -> Any:
    entries = matrix.tocoo()
    return cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), matrix.shape)
