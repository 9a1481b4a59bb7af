"""Multipliers that contradict the constraints, as a bound on how little they can be violated.

Give each constraint the slack τ times a positive size. The model's own points have τ = 0, so a
checked bound τ > 0 is a sum of constraints and cuts that says 0 > 0.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..linear.affine import Affine, Sparse, identity, largest
from ..linear.packing import unpacked
from ..linear.program import Rows, sections
from ..model.hull import Hull
from ..model.model import Model
from .auxiliary import Auxiliary
from .frame import Frame
from .ledger import Ledger

# A violation counts if it is this many times the error of the frame's own data.
CLEAR = 100
# No point need be further inside than this, and some would have to go very far out.
DEEPEST = 1e-2


def infeasibility_proof(ledger: Ledger, frame: Frame, with_functions: bool) -> Iterator[Auxiliary]:
    """Yields the problem of least violation, and marks the model infeasible if that is positive.

    Without functions, the linear constraints and the domains get the slack. With them, the
    constraints on their values do.
    """
    model, hull, _ = least_violation(frame, with_functions)
    violation = Ledger(model, is_reduced=False)
    clear = CLEAR * (frame.hull.noise + frame.neglected)
    yield Auxiliary(violation, clear, hull)
    is_refuted = violation.lower > clear and not ledger.has_point
    # A steep function can turn the hull's own error into what looks like a violation.
    has_values = with_functions or any(constraint.folded for constraint in frame.constraints)
    if is_refuted and (
        not has_values or violation.x is None or ledger.is_broken_at(frame, violation.x)
    ):
        ledger.mark_infeasible(frame)
    elif violation.spent and clear <= violation.upper < math.inf:
        # It holds neither a point nor multipliers that pass, whichever solver is asked.
        ledger.spent.add(frame)


def least_violation(frame: Frame, with_functions: bool) -> tuple[Model, Hull, Sparse]:
    """With the map from the multipliers of its frame to those of this one."""
    model = Model(frame.model.width, cones=list(frame.model.cones) if with_functions else [])
    tau = model.objective = model.variable(1)
    model.require("nonneg", tau + Affine.of(DEEPEST), "a floor")
    loosened = frame.on_values if with_functions else ~frame.on_values
    sizes = frame.data_sizes
    anywhere = frame.row_sizes(np.full(frame.model.width, largest(frame.constant) or 1.0))
    slack = loosened * frame.cones.identity * np.where(sizes > 0, sizes, anywhere)
    each_row = identity(frame.cones.length)
    origins = [sp.csr_array((1, frame.cones.length))]
    for kind, span in sections(frame.kinds):
        rows = np.r_[span]
        if with_functions and span.start >= frame.constraint_rows:
            origins.append(each_row[span.start :])
            break
        if not with_functions:
            rows = rows[loosened[rows]]
        given = Affine((len(rows), 1), frame.linear[rows], frame.constant[rows])
        room = tau.mapped(sp.csr_array(slack[rows, None]))
        if kind.kind == "zero" and not with_functions:
            model.require("nonneg", room - given, kind.name)
            model.require("nonneg", room + given, kind.name)
            origins += [-each_row[rows], each_row[rows]]
        elif len(rows):
            _require(model, kind, given + room)
            origins.append(each_row[rows])
    hull = frame.hull
    basis = sp.block_diag([frame.points.linear, np.ones((1, 1))], format="csr")
    origin = np.append(frame.points.constant, 0)
    hull = replace(hull, origin=origin, basis=sp.csr_array(basis), solves_equalities=False)
    return model, hull, sp.csr_array(sp.vstack(origins).T)


def _require(model: Model, kind: Rows, rows: Affine) -> None:
    if kind.kind in ("psd", "hermitian"):
        model.require("psd", unpacked(rows, kind.size, kind.kind == "hermitian"), kind.name)
    elif kind.kind == "soc":
        model.require("soc", rows.reshaped((rows.size // kind.size, kind.size)), kind.name)
    else:
        model.require("zero" if kind.kind == "zero" else "nonneg", rows, kind.name)
