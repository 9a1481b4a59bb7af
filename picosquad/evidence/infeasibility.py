"""Proves a model infeasible, by a lower bound on the least violation of its constraints.

The auxiliary problem minimises τ subject to rows + τ · size · identity ∈ K, with a positive size
for each constraint that is relaxed. A feasible point of the model has τ = 0. So the multipliers of
a lower bound above 0 are a Farkas certificate: a sum of constraints and cuts that says 0 > 0.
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
from ..model.tolerances import INFEASIBLE_ERRORS
from .auxiliary import Auxiliary
from .best_bounds import BestBounds
from .standard_form import StandardForm

# τ stops at this floor. No point need be further inside, and some would have to be very far out.
LEAST_TAU = -1e-2


def infeasibility_proof(
    bounds: BestBounds, standard: StandardForm, with_functions: bool
) -> Iterator[Auxiliary]:
    """Yields the problem of least violation, and marks the model infeasible if that is positive.

    Without functions, the linear constraints and the domains are relaxed, and the rest is left
    out. With functions, the constraints on their values are relaxed, and the rest is kept.
    """
    model, subspace, _ = least_violation(standard, with_functions)
    violation = BestBounds(model, is_reduced=False)
    threshold = INFEASIBLE_ERRORS * (standard.subspace.noise + standard.neglected)
    yield Auxiliary(violation, threshold, subspace)
    is_violated = violation.lower > threshold and not bounds.has_point
    # A steep function can turn the subspace's own error into what looks like a violation.
    has_values = with_functions or any(constraint.folded for constraint in standard.constraints)
    if is_violated and (
        not has_values or violation.x is None or bounds.is_violated_at(standard, violation.x)
    ):
        bounds.mark_infeasible(standard)
    elif violation.exhausted and threshold <= violation.upper < math.inf:
        # No solver will find either a point or multipliers that pass in this standard form.
        bounds.exhausted.add(standard)


def least_violation(
    standard: StandardForm, with_functions: bool
) -> tuple[Model, AffineSubspace, Sparse]:
    """Returns the auxiliary model, its subspace, and the map from its multipliers to ours."""
    model = Model(standard.model.width, cones=list(standard.model.cones) if with_functions else [])
    tau = model.objective = model.variable(1)
    model.require("nonneg", tau - Affine.of(LEAST_TAU), "a floor")
    is_relaxed = standard.on_values if with_functions else ~standard.on_values
    sizes = standard.data_sizes
    anywhere = standard.row_sizes(np.full(standard.model.width, largest(standard.constant) or 1.0))
    slack = is_relaxed * standard.cones.identity * np.where(sizes > 0, sizes, anywhere)
    each_row = identity(standard.cones.length)
    origins = [sp.csr_array((1, standard.cones.length))]
    for kind, span in sections(standard.kinds):
        rows = np.r_[span]
        if with_functions and span.start >= standard.constraint_rows:
            origins.append(each_row[span.start :])
            break
        if not with_functions:
            rows = rows[is_relaxed[rows]]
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
    """Adds the constraint that these packed rows lie in that kind of cone."""
    if kind.kind in ("psd", "hermitian"):
        model.require("psd", unpacked(rows, kind.size, kind.kind == "hermitian"), kind.name)
    elif kind.kind == "soc":
        model.require("soc", rows.reshaped((rows.size // kind.size, kind.size)), kind.name)
    else:
        model.require("zero" if kind.kind == "zero" else "nonneg", rows, kind.name)
