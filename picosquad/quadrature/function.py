"""Operator monotone functions by their integral representations (Section 4.1)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, partial

import numpy as np

from ..linear.affine import Array
from ..linear.enclosure import Ball, Uncertifiable
from .measures import LEBESGUE, Atoms, Jacobi, Measure

# Exponents up to this denominator are represented exactly, by geometric means.
LARGEST_DENOMINATOR = 1024
HALF = Fraction(1, 2)
# What rounding α to a float can do to the exponents 1 − α and 1/α − 1.
EXPONENT_ROUNDING = 1e-15

# (c, p) stands for c x^p.
Powers = tuple[tuple[Fraction, Fraction], ...]


@dataclass(frozen=True)
class Equation:
    """P_g(Φ(x, y)) = P_g(x, y) for Φ = (P_h1, P_h2), each h a sum of powers (Section 4.2)."""

    h1: Powers
    h2: Powers

    def step(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Returns Φ(x, y)."""

        def perspective(h: Powers) -> Array:
            total: Array = np.sum(
                [float(c) * x ** float(p) * y ** float(1 - p) for c, p in h], axis=0
            )
            return total

        return perspective(self.h1), perspective(self.h2)


@dataclass(frozen=True, eq=False)
class Monotone:
    """g(x) = g(1) + g'(1) ∫ f_t(x) dν(t), where f_t(x) = (x − 1) / (1 + t(x − 1)).

    A positive g is also g(0) + (g(1) − g(0)) ∫ f_t⁺(x) dμ(t), where f_t⁺(x) = x / (1 + t(x − 1)).
    """

    name: str
    evaluate: Callable[[Array], Array]
    slope: float
    nu: Measure
    at_zero: float
    #: The limit of g(x) / x.
    slope_at_infinity: float = 0.0
    #: p where g(cx) = g(c) + c^p (g(x) − g(1)), which lets a rule be centred anywhere.
    degree: Fraction | None = None
    #: μ, where the function is approximated in the positive form.
    mu: Measure | None = None
    equation: Equation | None = None
    #: The function as a SymPy expression of its argument, where there is one.
    formula: Callable[..., object] | None = None
    #: `rises_with`, where there is no degree to tell it by.
    known_to_rise_with: str = ""
    #: The same power at the exponent that was given, where that was read as a simple fraction.
    as_given: "Monotone | None" = None

    @cached_property
    def at_one(self) -> float:
        return float(self.evaluate(np.ones(1))[0])

    @property
    def is_log(self) -> bool:
        return self.degree == 0

    def slope_alone(self, argument: str) -> float:
        """Returns the perspective's slope in its top "Y" or bottom "X", where the other is 0."""
        return self.slope_at_infinity if argument == "Y" else self.at_zero

    @property
    def rises_with(self) -> str:
        """The arguments in which the perspective is known to exceed `slope_alone` without bound."""
        if self.degree is None:
            return self.known_to_rise_with
        return "" if not 0 <= self.degree < 1 else "YX" if self.degree else "Y"

    def derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        """Returns g, g' and −g''. With no `degree`, they are those of a fine rule above g."""
        if self.degree is not None:
            slope = self.slope * x ** (float(self.degree) - 1)
            return self.evaluate(x), slope, (1 - float(self.degree)) * slope / x
        grid = self.nu.grid_above
        inverse, mass = 1 / (grid.s + grid.t * x[..., None]), self.slope * grid.mass
        height = self.at_one + (x - 1) * (inverse @ mass)
        return height, inverse**2 @ mass, inverse**3 @ (2 * grid.t * mass)

    def exact(self) -> "Monotone":
        """Returns the function at the very exponent that was given, as a certificate needs it."""
        if self.as_given and self.degree == 1:
            raise Uncertifiable("an exponent is 1 only up to rounding; give exactly 1")
        return self.as_given or self

    def enclosure(self, x: Ball) -> Ball:
        """Returns a ball that holds g at the members of x, if g is a logarithm or a power."""
        if (p := self.exact().degree) is None:
            raise Uncertifiable(f"{self.name} has no formula in balls")
        if self.at_one == 0:
            return x.deformed_log(p)
        return x.power(p) if p > 0 else -x.power(p)

    def perspective(self, top: Array, bottom: Array) -> Array:
        """Returns bottom · g(top / bottom), extended to the boundary by its limits."""
        inside = (top > 0) & (bottom > 0)
        values = np.zeros(top.shape)
        values[inside] = bottom[inside] * self.evaluate(top[inside] / bottom[inside])
        only_bottom, only_top = ~inside & (bottom > 0), ~inside & (top > 0)
        values[only_bottom] = bottom[only_bottom] * self.at_zero
        values[only_top] = top[only_top] * self.slope_at_infinity
        return values


LOG = Monotone("log", np.log, 1.0, LEBESGUE, -math.inf, degree=Fraction(0))


@lru_cache(maxsize=256)
def power(p: Fraction) -> Monotone:
    """Returns x^p for 0 < p <= 1, and −x^p for −1 <= p < 0."""
    name = f"{'-' if p < 0 else ''}x^({p if p.denominator <= LARGEST_DENOMINATOR else float(p)})"
    at_zero = 0.0 if p > 0 else -math.inf
    evaluate = partial(_signed_power, float(p))
    return Monotone(name, evaluate, abs(float(p)), _power_measure(p), at_zero, float(p == 1), p)


@lru_cache(maxsize=256)
def deformed_log(p: Fraction) -> Monotone:
    """Returns (x^p − 1) / p for −1 <= p <= 1, which stays accurate as it tends to log."""
    if p == 0:
        return LOG
    name = f"(x^({float(p):g}) - 1)/{float(p):g}"
    evaluate, at_zero = partial(_deformed_log, float(p)), -1 / float(p) if p > 0 else -math.inf
    return Monotone(name, evaluate, 1.0, _power_measure(p), at_zero, float(p == 1), p)


def simplified(g: Monotone) -> Monotone:
    """Returns g with a simple fraction, such as 1/10, for an exponent that is one to rounding."""
    if g.degree is None:
        return g
    simple = g.degree.limit_denominator(LARGEST_DENOMINATOR)
    if simple in (0, g.degree) or abs(simple - g.degree) > EXPONENT_ROUNDING:
        return g
    return deformed_log(simple) if g.at_one == 0 else power(simple)


def as_fraction(value: float) -> Fraction:
    """Returns the simple fraction that rounds to `value`, or else the float's exact value."""
    simple = Fraction(value).limit_denominator(LARGEST_DENOMINATOR)
    return simple if abs(simple - value) <= 4e-16 * abs(value) else Fraction(value)


def _power_measure(p: Fraction) -> Measure:
    return Atoms(((1 - p) / 2,), (Fraction(1),)) if abs(p) == 1 else Jacobi(p)


def _signed_power(p: float, x: Array) -> Array:
    return math.copysign(1, p) * x**p


def _deformed_log(p: float, x: Array) -> Array:
    """Returns (x^p − 1) / p. Far from 1, exp would magnify the rounding of the logarithm."""
    exponent = p * np.log(x)
    values: Array = np.where(exponent > 1, np.power(x, p) - 1, np.expm1(exponent)) / p
    return values
