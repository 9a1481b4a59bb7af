"""Rewrites second-order cones |v| <= t that may have no interior point."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from ..linear.affine import Affine, Array
from ..model.model import Constraint, Model

# A longer cone is too large as a matrix, and so are more cones than this.
LONGEST_ARROW, MOST_ARROWS = 40, 200


def with_arrows(model: Model) -> Model | None:
    """Returns the model with |v| <= t as [t vᵀ; v tI] ⪰ 0, whose faces are found like any LMI's.

    A long cone stays, beside t >= 0. That shows the face where it is held at its apex. Returns None
    if there is no cone to rewrite.
    """
    values = model.value_columns
    cones = [
        c for c in model.constraints if c.kind == "soc" and not values[c.expression.columns].any()
    ]
    if not cones:
        return None
    constraints = [c for c in model.constraints if c not in cones]
    is_many = sum(c.expression.shape[0] for c in cones) > MOST_ARROWS
    for cone in cones:
        count, length = cone.expression.shape
        if is_many or length > LONGEST_ARROW:
            radii = np.arange(count) * length
            constraints += [cone, _part(cone, "nonneg", _picking(radii, cone), (count, 1))]
        else:
            constraints += [
                _part(
                    cone,
                    "psd",
                    _arrow(length) @ _picking(first + np.arange(length), cone),
                    (length, length),
                )
                for first in np.arange(count) * length
            ]
    return replace(model, constraints=constraints)


def at_apex(cone: Constraint, is_zero: Array) -> list[Constraint]:
    """Returns what is left of the cones where these have t = 0: the others, and v = 0."""
    length = cone.expression.shape[1]
    places = np.arange(cone.expression.size).reshape(-1, length)
    return [
        _part(cone, kind, _picking(own.ravel(), cone), own.shape)
        for kind, own in (("soc", places[~is_zero]), ("zero", places[is_zero, 1:]))
        if own.size
    ]


def radii_of(cone: Constraint) -> Affine:
    """Returns the t of each cone |v| <= t in the constraint."""
    count, length = cone.expression.shape
    return cone.rows.picked(np.arange(count) * length)


def _arrow(length: int) -> sp.csr_array:
    """Returns the map from (t, v) to the entries of [t vᵀ; v tI]."""
    tail = np.arange(1, length)
    rows = np.concatenate([np.arange(length) * (length + 1), tail, tail * length])
    columns = np.concatenate([np.zeros(length, int), tail, tail])
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), (length**2, length))


def _picking(places: Array, cone: Constraint) -> sp.csr_array:
    return sp.eye_array(cone.expression.size, format="csr")[places]


def _part(
    cone: Constraint, kind: str, operator: sp.csr_array, shape: tuple[int, int]
) -> Constraint:
    """Returns a constraint on `operator` times the cone's rows. Its dual lifts by the transpose."""
    expression, lift = cone.rows.mapped(operator, shape), partial(_lifted, cone, operator)
    return replace(cone, kind=kind, expression=expression, lift=lift)  # type: ignore[arg-type]


def _lifted(cone: Constraint, operator: sp.csr_array, dual: Array) -> Array:
    whole = np.asarray(operator.T @ dual.ravel()).reshape(cone.expression.shape)
    return cone.lift(whole) if cone.lift else whole
