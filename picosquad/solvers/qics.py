"""QICS as an SDP solver: its symmetric cones alone, Hermitian ones among them."""

import math
from typing import Any

import numpy as np
import qics
import scipy.sparse as sp

from ..errors import ModelError
from ..linear.affine import Sparse
from ..linear.packing import unpacking
from ..linear.program import Program, Rows
from .base import Outcome, Request, Solution, arranged

_OUTCOMES: dict[str, Outcome] = {
    "pinfeas": "infeasible",
    "dinfeas": "unbounded",
    "near_pinfeas": "infeasible",
    "near_dinfeas": "unbounded",
    "illposed": "failed",
}


def solve(program: Program, request: Request) -> Solution:
    data = arranged(program, _layout, has_hermitian=True)
    equalities, inequalities = sum(data.sizes("zero")), sum(data.sizes("nonneg"))
    cones: list[Any] = [qics.cones.NonNegOrthant(inequalities)] if inequalities else []
    cones += [qics.cones.SecondOrder(size - 1) for size in data.sizes("soc")]
    cones += [qics.cones.PosSemidefinite(order) for order in data.sizes("psd")]
    cones += [qics.cones.PosSemidefinite(order, True) for order in data.sizes("hermitian")]
    G, h = sp.csr_matrix(-data.G), data.h[:, None]
    linear = {"A": G[:equalities], "b": h[:equalities]} if equalities else {}
    model = qics.Model(data.c[:, None], G=G[equalities:], h=h[equalities:], cones=cones, **linear)
    settings = {
        "verbose": 0,
        "tol_gap": request.accuracy,
        "tol_feas": request.accuracy,
        "max_time": 1e9 if math.isinf(request.deadline) else request.seconds_left,
        # Steps without the third-order adjustment take another path to the optimum.
        "toa": not request.retry,
        **request.settings,
    }
    try:
        solver = qics.Solver(model, **settings)
    except TypeError as error:
        raise ModelError(f"QICS refuses the settings {dict(request.settings)}: {error}") from None
    try:
        # It overflows on its way to giving up, which its status then reports.
        with np.errstate(all="ignore"):
            found = solver.solve()
    except (np.linalg.LinAlgError, ValueError, TypeError, AttributeError) as error:
        return Solution("failed", message=str(error))
    status = found["sol_status"]
    z = data.operator.T @ np.concatenate([found["y_opt"].ravel(), found["z_opt"].vec.ravel()])
    outcome, converged = _OUTCOMES.get(status, "solved"), status in ("optimal", "near_optimal")
    message = status if found["exit_status"] == "solved" else f"{status} ({found['exit_status']})"
    return Solution(outcome, found["x_opt"].ravel(), z, found["num_iter"], message, converged)


def _layout(cone: Rows) -> Sparse:
    """All the entries row by row, a complex one as its real and then its imaginary part."""
    entries = unpacking(cone.size, cone.kind == "hermitian")
    if cone.kind == "psd":
        return entries
    interleaved = np.arange(2 * cone.size**2).reshape(2, -1).T.ravel()
    return sp.vstack([entries.real, entries.imag], format="csr")[interleaved]
