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
from ..model.model import Model
from ..model.subspace import AffineSubspace
from .auxiliary import Auxiliary
from .best_bounds import BestBounds
from .standard_form import StandardForm

# A violation counts if it is this many times the error of the frame's own data.
CLEAR = 100
# No point need be further inside than this, and some would have to go very far out.
DEEPEST = 1e-2


def infeasibility_proof(
    bounds: BestBounds, standard: StandardForm, with_functions: bool
) -> Iterator[Auxiliary]:
    """Yields the problem of least violation, and marks the model infeasible if that is positive.

    Without functions, the linear constraints and the domains get the slack. With them, the
    constraints on their values do.
    """
    model, subspace, _ = least_violation(standard, with_functions)
    violation = BestBounds(model, is_reduced=False)
    clear = CLEAR * (standard.subspace.noise + standard.neglected)
    yield Auxiliary(violation, clear, subspace)
    is_violated = violation.lower > clear and not bounds.has_point
    # A steep function can turn the hull's own error into what looks like a violation.
    has_values = with_functions or any(constraint.folded for constraint in standard.constraints)
    if is_violated and (
        not has_values or violation.x is None or bounds.is_broken_at(standard, violation.x)
    ):
        bounds.mark_infeasible(standard)
    elif violation.exhausted and clear <= violation.upper < math.inf:
        # It holds neither a point nor multipliers that pass, whichever solver is asked.
        bounds.exhausted.add(standard)


def least_violation(
    standard: StandardForm, with_functions: bool
) -> tuple[Model, AffineSubspace, Sparse]:
    """With the map from the multipliers of its frame to those of this one."""
    model = Model(standard.model.width, cones=list(standard.model.cones) if with_functions else [])
    tau = model.objective = model.variable(1)
    model.require("nonneg", tau + Affine.of(DEEPEST), "a floor")
    loosened = standard.on_values if with_functions else ~standard.on_values
    sizes = standard.data_sizes
    anywhere = standard.row_sizes(np.full(standard.model.width, largest(standard.constant) or 1.0))
    slack = loosened * standard.cones.identity * np.where(sizes > 0, sizes, anywhere)
    each_row = identity(standard.cones.length)
    origins = [sp.csr_array((1, standard.cones.length))]
    for kind, span in sections(standard.kinds):
        rows = np.r_[span]
        if with_functions and span.start >= standard.constraint_rows:
            origins.append(each_row[span.start :])
            break
        if not with_functions:
            rows = rows[loosened[rows]]
        given = Affine((len(rows), 1), standard.linear[rows], standard.constant[rows])
        relaxation = tau.mapped(sp.csr_array(slack[rows, None]))
        if kind.kind == "zero" and not with_functions:
            model.require("nonneg", relaxation - given, kind.name)
            model.require("nonneg", relaxation + given, kind.name)
            origins += [-each_row[rows], each_row[rows]]
        elif len(rows):
            _require(model, kind, given + relaxation)
            origins.append(each_row[rows])
    subspace = standard.subspace
    basis = sp.block_diag([standard.points.linear, np.ones((1, 1))], format="csr")
    origin = np.append(standard.points.constant, 0)
    subspace = replace(subspace, origin=origin, basis=sp.csr_array(basis), solves_equalities=False)
    return model, subspace, sp.csr_array(sp.vstack(origins).T)


def _require(model: Model, kind: Rows, rows: Affine) -> None:
    if kind.kind in ("psd", "hermitian"):
        model.require("psd", unpacked(rows, kind.size, kind.kind == "hermitian"), kind.name)
    elif kind.kind == "soc":
        model.require("soc", rows.reshaped((rows.size // kind.size, kind.size)), kind.name)
    else:
        model.require("zero" if kind.kind == "zero" else "nonneg", rows, kind.name)
