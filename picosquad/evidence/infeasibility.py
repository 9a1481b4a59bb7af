"""Multipliers that contradict the constraints, as a bound on how little they can be violated.

Give each constraint the slack τ times a positive size. The model's own points have τ = 0, so a
checked bound τ > 0 is a sum of constraints and cuts that says 0 > 0.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..linear.affine import Affine, Array
from ..linear.packing import unpacked
from ..linear.program import Rows, sections
from ..model.hull import Hull
from ..model.model import Model
from .frame import Frame
from .ledger import Ledger

#: Looks for bounds on a model within a hull, and offers them to the ledger.
Search = Callable[[Ledger, Hull], None]


def try_to_refute(
    ledger: Ledger, frame: Frame, sizes: Array, with_functions: bool, search: Search
) -> Ledger:
    """Marks the ledger infeasible if the search proves it, and returns that of the violation.

    Without functions, the linear constraints and the domains get the slack. With them, the
    constraints on their values do.
    """
    model, hull = _least_violation(frame, sizes, with_functions)
    violation = Ledger(model, is_reduced=False)
    search(violation, hull)
    if violation.lower > 0 and not ledger.has_point:
        ledger.lower = math.inf
    return violation


def _least_violation(frame: Frame, sizes: Array, with_functions: bool) -> tuple[Model, Hull]:
    model = Model(frame.model.width, cones=list(frame.model.cones) if with_functions else [])
    tau = model.objective = model.variable(1)
    model.require("nonneg", tau + Affine.of(1.0), "a floor")
    loosened = frame.on_values if with_functions else ~frame.on_values
    slack = loosened * frame.cones.identity * frame.cones.norms(sizes)
    for kind, span in sections(frame.kinds):
        rows = np.r_[span]
        if with_functions and span.start >= frame.constraint_rows:
            break
        if not with_functions:
            rows = rows[loosened[rows]]
        given = Affine((len(rows), 1), frame.linear[rows], frame.constant[rows])
        room = tau.mapped(sp.csr_array(slack[rows, None]))
        if kind.kind == "zero" and not with_functions:
            model.require("nonneg", room - given, kind.name)
            model.require("nonneg", room + given, kind.name)
        elif len(rows):
            _require(model, kind, given + room)
    hull = frame.hull
    basis = sp.block_diag([frame.points.linear, np.ones((1, 1))], format="csr")
    origin = np.append(frame.points.constant, 0)
    return model, replace(hull, origin=origin, basis=sp.csr_array(basis), solves_equalities=False)


def _require(model: Model, kind: Rows, rows: Affine) -> None:
    if kind.kind in ("psd", "hermitian"):
        model.require("psd", unpacked(rows, kind.size, kind.kind == "hermitian"), kind.name)
    elif kind.kind == "soc":
        model.require("soc", rows.reshaped((rows.size // kind.size, kind.size)), kind.name)
    else:
        model.require("zero" if kind.kind == "zero" else "nonneg", rows, kind.name)
