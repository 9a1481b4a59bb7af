"""Quadratic constraints for a certificate. PICOS's own conversion factorises them in floats."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import cvxopt
import numpy as np
from picos import constraints as kinds

from ...functions.statements import Statement
from ...linear.affine import Affine, stacked
from ...linear.budget import spend
from ...linear.enclosure import UNIT_ROUNDOFF, Ball
from ...linear.matrix_functions import form_factor

QUADRATICS: Any = (
    kinds.SquaredNormConstraint,
    kinds.ConvexQuadraticConstraint,
    kinds.ConicQuadraticConstraint,
)
# PICOS rounds a form twice: it subtracts the two sides, and averages with the transpose.
FORM_ROUNDING = 2 * UNIT_ROUNDOFF


def require_quadratic(
    statement: Statement, constraint: Any, affine: Callable[[Any], Affine]
) -> None:
    """States the constraint as |v|² <= p q, with an enclosed factor of its form in v."""
    one, name = Affine.of(1.0), str(constraint)
    if isinstance(constraint, kinds.SquaredNormConstraint):
        v, p, q = affine(constraint.squaredNorm.fullroot), affine(constraint.upperBound), one
    elif isinstance(constraint, kinds.ConvexQuadraticConstraint):
        form = constraint.le0
        v, p, q = _root(form.Q, affine(form.x), name), -affine(form.aff).within(FORM_ROUNDING), one
    else:
        form, (first, second) = constraint.smaller, constraint.greater.scalar_factors
        v = Affine.of(0.0) if form.is0 else _root(form.A, affine(form.y), name)
        p, q = affine(first), affine(second)
    if q is one and p.is_constant and p.value >= 0:
        cone = stacked([Affine.of(Ball.given(p.ball).power(Fraction(1, 2))), v])
        statement.model.require("soc", cone.reshaped((1, cone.size)), name)
    else:
        statement.rotated_cone(stacked([p, 0.5 * q, v]), name)


def _root(form: Any, x: Affine, name: str) -> Affine:
    """Returns a vector whose squared length is x* form x, wherever the form is PSD."""
    spend(floats=20 * x.size**2)
    written = np.array(cvxopt.matrix(form))
    return x.mapped(form_factor(Ball.given(written).within(FORM_ROUNDING), written, name).adjoint)
