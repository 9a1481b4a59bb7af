"""Handing a form to QICS."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import qics
import scipy.sparse as sp

from ..linear.affine import widened
from ..linear.budget import OutOfTime
from ..linear.memory import TooLarge
from ..linear.program import per_cone
from ..solvers.base import Request, Solution
from ..solvers.qics import layout, run
from .centring import centred
from .forms import Form


def solve(form: Form, request: Request) -> Solution:
    """In the form's variables, with the duals and the slack of its members."""
    kinds = [kind for cone in form.cones for kind in cone.kinds]
    entries = per_cone(kinds, lambda kind: layout(kind) if kind.is_matrix else None)
    cones = [getattr(qics.cones, cone.name)(*cone.parameters) for cone in form.cones]
    cost, A, data = form.cost, widened(form.equalities.linear, len(form.cost)), {}
    if form.members is None:
        cost, A = entries @ cost, A @ entries.T
    else:
        G = entries @ widened(form.members.linear, len(cost))
        data = {"G": sp.csr_matrix(-G), "h": (entries @ form.members.constant)[:, None]}
    if A.shape[0]:
        data |= {"A": sp.csr_matrix(A), "b": -form.equalities.constant[:, None]}
    found = run(
        qics.Model(cost[:, None], cones=cones, **data), request, form.is_better_without_inverses
    )
    if found.outcome != "solved":
        return found
    x = found.x if form.members else entries.T @ found.x
    slack, rows = entries.T @ found.slack, form.members.at(x).ravel() if form.members else x
    # QICS 1.1 leaves its own scaling in each cone's slack, which the rows themselves show.
    owner = np.repeat(np.arange(len(cones)), [sum(k.length for k in c.kinds) for c in form.cones])
    slack *= (np.bincount(owner, slack * rows) / np.bincount(owner, slack * slack))[owner]
    duals, full, start = found.z[A.shape[0] :], entries @ slack, 0
    for own, cone in zip(form.cones, cones, strict=True):
        span, start = slice(start, start + sum(np.ravel(cone.dim))), start + sum(np.ravel(cone.dim))
        if own.is_free and time.monotonic() < request.deadline:
            with suppress(np.linalg.LinAlgError, OutOfTime, TooLarge):
                full[span] = centred(cone, own.dense_order, full[span], duals[span])
    return replace(found, x=x, z=entries.T @ duals, slack=entries.T @ full)
