"""Balances determinants: log det Y = log det DYD − 2 log det D, for a diagonal D.

D has powers of two, so that DYD is exact.
"""

from dataclasses import replace

import numpy as np

from ..linear.affine import Affine, Array, identity, largest
from ..model.cone import Cone
from ..model.model import Model
from ..model.ranges import diagonal_of, entry_ranges
from .typed import power_of_two

# Diagonal entries whose terms are within this factor of each other are left as they are.
UNBALANCED = 1e-5


def is_determinant(cone: Cone) -> bool:
    """Returns whether the cone is log det Y of a variable Y, with no rule set by the user."""
    is_chosen = cone.options.pinned or cone.options.spectrum
    return cone.is_log_det and not (is_chosen or cone.top.is_constant)


def with_balanced_determinants(model: Model) -> tuple[Model, Affine] | None:
    """Returns the model with balanced arguments, and the old variables in terms of the new.

    Returns None if they are all balanced already.
    """
    cones, shifts = list(model.cones), np.zeros(model.width)
    for index, cone in enumerate(cones):
        if is_determinant(cone) and (d := _factors(cone.top)) is not None:
            cones[index] = replace(cone, top=cone.top.between(np.diag(d), np.diag(d)))
            shifts[cone.first] = -2 * np.log(2) * np.log2(d).sum()
    if cones == model.cones:
        return None
    x = Affine((model.width, 1), identity(model.width), shifts)
    constraints = [
        replace(
            c,
            expression=c.expression.substituted(x),
            folded=c.folded
            + largest(abs(c.expression.linear) @ np.abs(shifts[: c.expression.width])),
        )
        if shifts[c.expression.columns].any()
        else c
        for c in model.constraints
    ]
    objective = model.objective.substituted(x)
    return replace(model, objective=objective, constraints=constraints, cones=cones), x


def _factors(Y: Affine) -> Array | None:
    """Returns the diagonal of D, or None if Y needs none."""
    sizes = entry_ranges(diagonal_of(Y), np.ones(Y.width))
    if not 0 < sizes.min() < UNBALANCED * sizes.max():
        return None
    return power_of_two(sizes**-0.5)
