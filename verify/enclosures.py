"""Exact signs and rigorous enclosures, for polynomials over the rationals."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy
from flint import fmpq, fmpz_poly
from mpmath import iv

Interval = tuple[Fraction, Fraction]


@contextmanager
def precision(digits: int) -> Iterator[None]:
    before, iv.dps = iv.dps, digits
    try:
        yield
    finally:
        iv.dps = before


def enclosure(low: Fraction | float, high: Fraction | float | None = None) -> Any:
    ends = [Fraction(end) for end in (low, low if high is None else high)]
    below, above = (iv.mpf(end.numerator) / end.denominator for end in ends)
    return iv.mpf([below.a, above.b])


def size(interval: Any) -> float:
    """An upper bound on the absolute value."""
    return float(abs(interval).b) * (1 + 1e-15)


class Polynomial:
    def __init__(self, poly: Any) -> None:
        self.poly = poly
        self.integers = [int(c) for c in poly.clear_denoms()[1].all_coeffs()]
        self._exact = fmpz_poly(self.integers[::-1])

    def sign(self, point: Fraction) -> int:
        value = self._exact(fmpq(point.numerator, point.denominator))
        return (value > 0) - (value < 0)

    def over(self, interval: Any) -> Any:
        total = iv.mpf(0)
        for coefficient in self.poly.all_coeffs():
            total = total * interval + iv.mpf(int(coefficient.p)) / int(coefficient.q)
        return total

    def narrowed(self, low: Fraction, high: Fraction, bits: int) -> Interval:
        """An interval of relative width 2^−bits around a change of sign between these."""
        at_low = self.sign(low)
        while high - low > low / 2**bits:
            middle = (low + high) / 2
            at_middle = self.sign(middle)
            if at_middle == 0:
                return middle, middle
            low, high = (middle, high) if at_middle == at_low else (low, middle)
        return low, high

    def sign_changes(self, guesses: list[float], bits: int) -> list[Interval]:
        """Every positive point where it changes sign.

        Points that are guessed to separate its roots settle this at once if the signs alternate
        as often as Descartes' rule allows. Otherwise SymPy isolates the roots.
        """
        signs = [c > 0 for c in self.integers if c]
        most = sum(a != b for a, b in pairwise(signs))
        points = [Fraction(guess) for guess in guesses]
        values = [self.sign(point) for point in points]
        found = [
            (points[i], points[i + 1])
            for i in range(len(points) - 1)
            if values[i] * values[i + 1] < 0
        ]
        if len(found) == most:
            return [self.narrowed(*interval, bits) for interval in found]
        simple = self.poly.sqf_part()
        intervals = []
        for low, high in simple.intervals(inf=0, fast=True, sqf=True):
            while high - low > low / 2**bits:
                low, high = simple.refine_root(low, high, eps=(high - low) / 2**bits, fast=True)
            if high > 0:
                intervals.append(
                    (Fraction(int(low.p), int(low.q)), Fraction(int(high.p), int(high.q)))
                )
        return intervals


def rational(value: Fraction | float) -> Any:
    return sympy.Rational(*Fraction(value).as_integer_ratio())
