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
    """x^share y^(1 − share), for a share between 0 and 1."""

    share: Fraction
    name = "geo_mean"
    parameters = ("x", "y")
    takes = "nonnegative"
    output = "entries"
    convex = False
    trends = (1, 1)
    is_nonnegative = True

    def notation(self, names: Sequence[str]) -> str:
        return f"({names[0]})^{float(self.share):g}·({names[1]})^{float(1 - self.share):g}"

    def value(self, *arguments: Array) -> Any:
        x, y = arguments
        return x ** float(self.share) * y ** float(1 - self.share)

    def bound(self, build: Builder, *arguments: Affine) -> Affine:
        x, y = arguments
        # The smaller exponent is the one that a float holds to its full precision.
        if self.share > Fraction(1, 2):
            return build.cone("entrywise", power(1 - self.share), y, x)
        return build.cone("entrywise", power(self.share), x, y)
