"""The weighted geometric mean of two numbers, entry by entry."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..linear.affine import Affine, Array
from ..quadrature.function import power
from .base import Builder, Function


@dataclass(frozen=True)
class Mean(Function):
    """The mean x^weight y^(1 − weight), for a weight between 0 and 1."""

    weight: Fraction
    name = "geo_mean"
    parameters = ("x", "y")
    takes = "nonnegative"
    output = "entries"
    convex = False
    trends = (1, 1)
    is_nonnegative = True

    def notation(self, names: Sequence[str]) -> str:
        return f"({names[0]})^{float(self.weight):g}·({names[1]})^{float(1 - self.weight):g}"

    def value(self, *arguments: Array) -> Any:
        x, y = arguments
        return x ** float(self.weight) * y ** float(1 - self.weight)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        x, y = arguments
        # The smaller exponent is the one that a float holds to its full precision.
        if self.weight > Fraction(1, 2):
            return build.cone("entrywise", power(1 - self.weight), y, x)
        return build.cone("entrywise", power(self.weight), x, y)
