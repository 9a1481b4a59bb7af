"""Operator monotone functions that the user defines (Section 4 of the paper)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from numbers import Rational
from typing import Any

import numpy as np

from ..errors import ModelError
from ..linear.affine import Array
from ..linear.constants import as_array, as_exponent
from ..options import MAX_NODES, Side, checked_side, number, whole_number
from ..quadrature import error_bounds
from ..quadrature.approximant import ends_for, gaussian
from ..quadrature.function import LOG, Monotone, as_fraction, power
from ..quadrature.means import logarithmic
from ..quadrature.measures import Atoms, Grid, Measure, Moments, Sampled
from ..quadrature.orthogonal import nodes_and_weights
from ..quadrature.rules import gauss
from ..quadrature.series import as_atoms, checked

# The user's weights must add up to 1 within this.
MASS_TOLERANCE = 1e-9
# The most steps of a functional equation that an approximant may take.
MAX_EQUATION_STEPS = 60


@dataclass(frozen=True, repr=False)
class OperatorMonotone:
    """An operator monotone function on (0, ∞), for `perspective`. Make one by a class method.

    A measure ν on [0, 1] of mass 1 gives g(x) = value + slope ∫ f_t(x) dν(t), where
    f_t(x) = (x − 1) / (1 + t(x − 1)); so value = g(1) and slope = g'(1). With `positive=True`
    it gives g(x) = value + slope ∫ f_t⁺(x) dν(t), where f_t⁺(x) = x / (1 + t(x − 1)); so
    value = g(0) and slope = g(1) − g(0).
    """

    _function: Monotone

    @classmethod
    def log(cls) -> "OperatorMonotone":
        """Returns the natural logarithm."""
        return cls(LOG)

    @classmethod
    def power(cls, p: float) -> "OperatorMonotone":
        """Returns the function x^p, for 0 < p <= 1."""
        if not 0 < number("p", p, -math.inf, math.inf) <= 1:
            raise ModelError(
                f"x^p is operator monotone and not constant only for 0 < p <= 1, not {p}"
            )
        simple, given = power(as_fraction(float(p))), power(as_exponent("p", p, 0, 1))
        return cls(simple if simple is given else replace(simple, as_given=given))

    @classmethod
    def log_mean(cls) -> "OperatorMonotone":
        """Returns the function (x − 1) / log x."""
        return cls(logarithmic())

    @classmethod
    def from_density(
        cls,
        density: Callable[[float], float],
        value: float = 0.0,
        slope: float = 1.0,
        *,
        positive: bool = False,
    ) -> "OperatorMonotone":
        """Returns the function whose measure ν has this density, which is smooth inside (0, 1)."""
        if not callable(density):
            raise ModelError(f"density must be a function of t, not {type(density).__name__}")
        return cls(_from_measure(Sampled.of(density), value, slope, positive))

    @classmethod
    def from_atoms(
        cls,
        nodes: Sequence[float],
        weights: Sequence[float],
        value: float = 0.0,
        slope: float = 1.0,
        *,
        positive: bool = False,
    ) -> "OperatorMonotone":
        """Returns the function whose measure ν has these point masses."""
        t, mass = as_array("nodes", nodes).ravel(), as_array("weights", weights).ravel()
        if len(t) != len(mass) or np.iscomplexobj(t) or np.iscomplexobj(mass):
            raise ModelError("nodes and weights must be real, and as many of one as of the other")
        if t.min() < 0 or t.max() > 1 or mass.min() < 0:
            raise ModelError(
                "the function is not operator monotone: that needs nodes in [0, 1] "
                "and nonnegative weights"
            )
        if abs(mass.sum() - 1) > MASS_TOLERANCE:
            raise ModelError(f"weights must add up to 1, not to {mass.sum():.10g}")
        distinct = np.unique(t[mass > 0])
        masses = [as_fraction(mass[t == node].sum()) for node in distinct]
        atoms = Atoms(tuple(map(_as_node, distinct)), tuple(w / sum(masses) for w in masses))
        return cls(_from_measure(atoms, value, slope, positive))

    @classmethod
    def from_moments(
        cls,
        moments: Sequence[float | Fraction],
        value: float = 0.0,
        slope: float = 1.0,
        *,
        positive: bool = False,
    ) -> "OperatorMonotone":
        """Returns the function whose measure ν is the Gauss rule of these moments.

        They are ∫ t^j dν for j = 0, 1, ...
        """
        floats = as_array("moments", moments).ravel()
        if np.iscomplexobj(floats) or not 2 <= len(floats) <= 2 * MAX_NODES or floats[0] != 1:
            raise ModelError(
                f"moments must be 2 to {2 * MAX_NODES} real numbers, the first of them 1"
            )
        is_rational = all(isinstance(moment, Rational) for moment in moments)
        known = (
            tuple(Fraction(m) for m in moments) if is_rational else tuple(map(as_fraction, floats))
        )
        measure = checked(Moments(known), 0.0 if is_rational else 2e-16)
        if isinstance(measure, Moments):
            measure = as_atoms(measure, measure.most_nodes)
        return cls(_from_measure(measure, value, slope, positive))

    @classmethod
    def from_expression(cls, expression: Any) -> "OperatorMonotone":
        """Returns the function of a SymPy expression in one symbol, by its Taylor series at 1."""
        from ..quadrature.symbolic import from_expression

        return cls(from_expression(expression))

    def with_equation(self, h1: Any, h2: Any) -> "OperatorMonotone":
        """Returns the same function, with a functional equation that helps to approximate it.

        The quadrature rule is applied after k steps of Φ(x, y) = (y h1(x/y), y h2(x/y)).
        h1 and h2 are SymPy sums of terms c x^p with rational c > 0 and p in [0, 1]. Φ must leave
        the perspective unchanged and contract. If g takes negative values, h2 must be constant.
        """
        from ..quadrature.symbolic import with_equation

        return OperatorMonotone(with_equation(self._function, h1, h2))

    def __call__(self, x: Any) -> Any:
        """Returns g(x), for a positive number or an array of them."""
        return _at(x, self._function.evaluate)

    def rule(
        self, m: int, bound: Side | None = None, *, digits: int | None = None
    ) -> tuple[list[Any], list[Any]]:
        """Returns the nodes and weights of ν's m-point Gauss rule, or Radau rule for a `bound`.

        They are floats, or mpmath numbers of `digits` digits. The measure ν is that of the form
        with f_t, even for a function that was made with `positive=True`.
        """
        measure = self._function.nu
        m, ends = whole_number("m", m, 1, measure.most_nodes), ends_for(checked_side(bound))
        rule = gauss(measure, m, ends)
        if digits is None:
            return list(rule.t), list(rule.w)
        if rule.kind != "gauss" or isinstance(measure, Sampled):
            raise ModelError(
                "digits needs a function with exact moments, and fewer nodes than atoms"
            )
        return nodes_and_weights(measure.moments(2 * m), m, ends, whole_number("digits", digits, 1))

    def approximant(self, x: Any, m: int, k: int = 0, bound: Side | None = None) -> Any:
        """Returns r_{m,k}(x), which is what the options m, k and bound put in place of g."""
        return _at(x, gaussian(self._function, *self._sizes(m, k), checked_side(bound)))

    def error_bound(self, x: Any, m: int, k: int = 0) -> Any:
        """Returns the paper's bound on |r_{m,k}(x) − g(x)| for the Gauss rule."""
        m, k = self._sizes(m, k)
        return _at(x, partial(error_bounds.for_function, self._function, m=m, k=k))

    def _sizes(self, m: int, k: int) -> tuple[int, int]:
        g = self._function
        max_steps = MAX_EQUATION_STEPS if g.is_log or g.equation else 0
        return whole_number("m", m, 1, g.nu.most_nodes), whole_number("k", k, 0, max_steps)

    def __repr__(self) -> str:
        return f"<OperatorMonotone: {self._function.name}>"


def _at(x: Any, function: Callable[[Array], Array]) -> Any:
    """Returns the function at each entry of the user's x, which must be positive."""
    points = as_array("x", x)
    if np.iscomplexobj(points) or points.min() <= 0:
        raise ModelError("x must be positive")
    values = function(points.ravel()).reshape(points.shape)
    return values if values.ndim else float(values)


def _as_node(t: float) -> Fraction:
    """Returns `as_fraction` of a node, unless that would change 1 − t in more than 9 bits."""
    simple = as_fraction(t)
    return simple if abs(simple - Fraction(t)) <= 2.0**-44 * (1 - t) else Fraction(t)


def _from_measure(measure: Measure, value: float, slope: float, positive: bool) -> Monotone:
    """Returns the function with this integral representation; see `OperatorMonotone`."""
    value = number("value", value, 0 if positive else -1e300, 1e300)
    slope = number("slope", slope, 1e-300, 1e300)
    if positive:
        # f_t⁺ = 1 + (1 − t) f_t.
        mass = float(1 - measure.moments(2)[1])
        if mass == 0:
            raise ModelError("the function is constant: all of its measure is at t = 1")
        g = _from_measure(_tilted(measure), value + slope, slope * mass, False)
        return replace(g, mu=measure, at_zero=value)
    grid = measure.grid
    assert grid is not None
    return Monotone(
        "g",
        partial(_integral, grid, value, slope),
        slope,
        measure,
        at_zero=value - slope * _drop_at_zero(grid, isinstance(measure, Sampled)),
        slope_at_infinity=slope * float(grid.mass[grid.t == 0].sum()),
    )


def _drop_at_zero(grid: Grid, is_density: bool) -> float:
    """Returns −∫ f_t(0) dν = ∫ dν / (1 − t), which is infinite unless ν decays towards t = 1."""
    with np.errstate(divide="ignore"):
        terms = grid.mass / grid.s
    if not is_density or terms[-60] == 0:
        return float(terms.sum())
    # Past the last samples, whose 1 − t has few digits, the terms are a geometric series.
    ratio = (terms[-60] / terms[-108]) ** (1 / 48) if terms[-108] else 1.0
    return float(terms[:-60].sum() + terms[-60] / (1 - ratio)) if ratio < 0.9999 else math.inf


def _tilted(measure: Measure) -> Measure:
    """Returns the measure times 1 − t, scaled to mass 1."""
    if isinstance(measure, Atoms):
        pairs = [
            (t, w * (1 - t)) for t, w in zip(measure.nodes, measure.masses, strict=True) if t < 1
        ]
        total = sum(w for _, w in pairs)
        return Atoms(tuple(t for t, _ in pairs), tuple(w / total for _, w in pairs))
    grid = measure.grid
    assert grid is not None
    return Sampled(Grid(grid.t, grid.s, grid.mass * grid.s / (grid.mass @ grid.s)))


def _integral(grid: Grid, value: float, slope: float, x: Array) -> Array:
    """Returns value + slope ∫ f_t(x) dν(t), summed on the grid."""
    values: Array = value + slope * (x - 1) * ((1 / (grid.s + grid.t * x[..., None])) @ grid.mass)
    return values
