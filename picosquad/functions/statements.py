"""A model with its functions, and the standard cones that several front ends add to it."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from ..errors import ModelError
from ..linear.affine import Affine, largest, stacked
from ..linear.constants import ROUNDING_ALLOWANCE
from ..linear.enclosure import Ball, data_rounding
from ..linear.packing import packed
from ..model.model import Model
from ..options import Options
from .base import Function, Use
from .powers import matrix_geo_mean
from .scalar import RelEntr

# A skew part below this fraction of a matrix is rounding, and is dropped without an assumption.
HERMITIAN_TO_ROUNDING = 1e-13


@dataclass(eq=False)
class Statement:
    """A model, with the functions that were placed in it."""

    model: Model = field(default_factory=Model)
    uses: list[Use] = field(default_factory=list)
    _labels: set[str] = field(default_factory=set)

    def place(self, use: Use) -> Affine:
        """Records the use, adds its cones, and returns the expression for its value."""
        return self.listed(use).place(self.model)

    def listed(self, use: Use) -> Use:
        """Records the use under a label of its own, and returns it."""
        if use.label in self._labels:
            use = replace(use, tag=f"{use.function.name}#{len(self.uses) + 1}")
        self._labels.add(use.label)
        self.uses.append(use)
        return use

    def apply(self, function: Function, *arguments: Affine, names: tuple[str, ...] = ()) -> Affine:
        """Places the function at these arguments, with default options, and returns its value."""
        function.check_shapes([argument.shape for argument in arguments])
        return self.place(Use(function, arguments, names or function.parameters, Options()))

    def rotated_cone(self, rows: Affine, name: str) -> int:
        """Requires 2 x₁ x₂ >= |x₃...|² with x₁, x₂ >= 0, and returns the constraint's index."""
        rotation = Ball.of(0.5).power(Fraction(1, 2)) * np.array([[1, 1], [1, -1]])
        # Terms may cancel in the rotation, so their rounding is enclosed before it.
        factors = rows.picked(np.arange(2)).within(data_rounding())
        cone = stacked([factors.mapped(rotation), rows.picked(np.arange(2, rows.size))])
        return self.model.require("soc", cone.reshaped((1, rows.size)), name)

    def exponential_cone(self, rows: Affine, name: str) -> int:
        """Requires x₁ >= x₂ exp(x₃ / x₂) of each row, and returns the constraint's index."""
        first, second, third = (rows.picked(np.arange(i, rows.size, 3)) for i in range(3))
        entropy = self.apply(RelEntr(), second, first, names=(f"{name}[1]", f"{name}[0]"))
        return self.model.require("nonneg", -entropy - third, name)

    def power_cone(self, rows: Affine, t: float | Fraction, name: str) -> None:
        """Requires x₁^(1−t) x₂^t >= |x₃...|."""
        mean = matrix_geo_mean(None, None, t).function
        bound = self.apply(mean, rows.picked(np.array([0])), rows.picked(np.array([1])))
        norm = self.model.variable(1)
        self.model.require("nonneg", bound.real - norm, name)
        cone = stacked([norm, rows.picked(np.arange(2, rows.size))])
        self.model.require("soc", cone.reshaped((1, cone.size)), name)

    def hermitian(self, matrix: Affine, name: str) -> Affine:
        """Returns the Hermitian part, and constrains the skew part to 0 if it can vary."""
        skew, part = matrix - matrix.adjoint, 0.5 * (matrix + matrix.adjoint)
        if largest(skew.linear.data) > ROUNDING_ALLOWANCE * largest(matrix.linear.data):
            parts = (-1j * skew).without_rounding(largest(matrix.linear.data))
            rows = packed(parts, True)
            nonzero = (abs(rows.linear).sum(axis=1) > 0) | (rows.constant != 0)
            self.model.require("zero", rows.picked(np.flatnonzero(nonzero)), f"{name} is Hermitian")
        elif largest(skew.constant) > 100 * ROUNDING_ALLOWANCE * matrix.magnitude:
            raise ModelError(f"{name} is not Hermitian, whatever its variables are")
        elif skew.magnitude > HERMITIAN_TO_ROUNDING * matrix.magnitude:
            self.model.assume_in_a_solve(
                f"{name} is moved by {skew.magnitude / 2:.0e}, to make it Hermitian."
            )
        return part
