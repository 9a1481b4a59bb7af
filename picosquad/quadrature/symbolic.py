"""Operator monotone functions, and their functional equations, from SymPy expressions."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath
import numpy as np
import sympy

from ..errors import ModelError
from ..linear.affine import Array
from .function import LARGEST_DENOMINATOR, LOG, Equation, Monotone, Powers, power
from .measures import Atoms, Grid, Moments
from .orthogonal import Ends, nodes_and_weights
from .rules import gauss
from .series import DIGITS, TAYLOR_TERMS, as_exact, checked, measures_from_taylor


def from_expression(expression: Any) -> Monotone:
    """Returns the function of a SymPy expression in one symbol.

    Raises ModelError if its Taylor series or its sampled values show that it is not operator
    monotone.
    """
    x = sympy.Dummy("x", positive=True)
    formula = sympy.Lambda(x, _in_terms_of(x, "the function", expression))
    expression = formula(x)
    base, exponent = expression.as_base_exp()
    if expression == sympy.log(x):
        return LOG
    if base == x and exponent.is_Rational and 0 < exponent <= 1:
        return power(_fraction(exponent))
    precise = sympy.lambdify(x, expression, "mpmath")
    coefficients, noise = _taylor(precise)
    if coefficients[1] <= noise:
        raise ModelError(
            f"the function is not operator monotone: its slope at 1 is {float(coefficients[1]):.3g}"
        )
    at_zero, at_infinity = (_limit(expression, x, 0), _limit(expression / x, x, sympy.oo))
    is_positive = at_zero.is_finite and at_zero >= 0
    start = _fraction(sympy.Rational(at_zero.evalf(DIGITS))) if is_positive else None
    series, mu = measures_from_taylor(coefficients, start, is_exact=False)
    nu = checked(series, noise / float(coefficients[1]))
    evaluate = partial(_evaluate, precise)
    if isinstance(nu, Moments):
        nu = replace(nu, fine_rule=partial(_fine_rule, precise, coefficients))
    g = Monotone(
        str(expression.subs(x, sympy.Symbol("x"))),
        evaluate,
        float(coefficients[1]),
        nu,
        float(at_zero),
        float(at_infinity),
        mu=None if isinstance(nu, Atoms) else mu,
        formula=formula,
        known_to_rise_with="Y"
        * (at_infinity == 0 and sympy.limit(expression, x, sympy.oo) == sympy.oo),
    )
    _require_between_bounds(g)
    return g


def with_equation(g: Monotone, h1: Any, h2: Any) -> Monotone:
    """Returns g with the functional equation Φ = (P_h1, P_h2), after a numerical check of it."""
    equation = Equation(_powers("h1", h1), _powers("h2", h2))
    x = np.exp(np.linspace(-8, 8, 32))
    top, bottom = equation.step(x, np.ones(len(x)))
    if not np.allclose(g.perspective(top, bottom), g.evaluate(x), rtol=1e-8, atol=1e-10):
        raise ModelError(f"Φ = (h1, h2) does not leave the perspective of {g.name} unchanged")
    if not (np.abs(np.log(top / bottom)) < (1 - 1e-9) * np.abs(np.log(x))).all():
        raise ModelError("Φ = (h1, h2) does not bring x / y closer to 1")
    if g.mu is None and any(p for _, p in equation.h2):
        raise ModelError(
            "h2 must be constant unless the function is given as a positive one, because "
            "otherwise its perspective need not grow with its second argument"
        )
    return replace(
        g,
        equation=equation,
        degree=None,
        formula=g.formula or _formula(g),
        known_to_rise_with=g.rises_with,
    )


def _formula(g: Monotone) -> Any:
    x = sympy.Dummy("x", positive=True)
    if g.degree is None:
        return None
    return sympy.Lambda(x, sympy.log(x) if g.is_log else x ** sympy.Rational(g.degree))


def _in_terms_of(x: Any, name: str, expression: Any) -> Any:
    """Returns the expression in the symbol x, with floats as the decimals that they print as."""
    if isinstance(expression, int | Fraction):
        expression = sympy.Rational(expression)
    if not isinstance(expression, sympy.Expr):
        raise ModelError(f"{name} must be a SymPy expression, not {type(expression).__name__}")
    if len(expression.free_symbols) > 1 or expression.atoms(sympy.core.function.AppliedUndef):
        raise ModelError(f"{name} must be made of known functions of one symbol")
    exact = {value: sympy.Rational(repr(float(value))) for value in expression.atoms(sympy.Float)}
    return expression.xreplace(dict.fromkeys(expression.free_symbols, x) | exact)


def _powers(name: str, h: Any) -> Powers:
    """Returns the terms (c, p) of h = Σ c x^p. Raises ModelError if it has another form."""
    x = sympy.Dummy("x", positive=True)
    terms = []
    for term in sympy.Add.make_args(sympy.expand(_in_terms_of(x, name, h))):
        c, p = term.as_coeff_exponent(x)
        is_rational = c.is_Rational and p.is_Rational and p.q <= LARGEST_DENOMINATOR
        if not (is_rational and c > 0 and 0 <= p <= 1):
            raise ModelError(f"{name} must be a sum of c x^p with rational c > 0 and p in [0, 1]")
        terms.append((_fraction(c), _fraction(p)))
    return tuple(sorted(terms))


def _taylor(function: Callable[[Any], Any]) -> tuple[list[Fraction], float]:
    """Returns the Taylor coefficients at 1, by Cauchy's formula, and a bound on their error.

    An operator monotone function is analytic on |x − 1| < 1. The circle keeps clear of 1 itself,
    where formulas such as (x − 1) / log x are undefined.
    """
    count = 128
    with mpmath.workdps(2 * DIGITS):
        radius = mpmath.mpf(1) / 16
        roots = mpmath.unitroots(count)
        try:
            values = [mpmath.mpc(function(1 + radius * root)) for root in roots]
        except (TypeError, ValueError, ArithmeticError, NameError) as error:
            raise ModelError(
                f"the function is not operator monotone: it is not analytic near 1 ({error})"
            ) from error
        coefficients = [
            mpmath.fdot(values, [roots[-j * i % count] for i in range(count)]) / count / radius**j
            for j in range(TAYLOR_TERMS)
        ]
        noise = 1e-140 * float(max(map(abs, values)))
        if max(abs(c.imag) for c in coefficients[:4]) > noise:
            raise ModelError("the function must be real for x > 0")
        return [as_exact(c.real) for c in coefficients], noise


def _fine_rule(function: Callable[[Any], Any], taylor: list[Fraction], ends: Ends) -> Grid:
    """Returns a large rule that fits g from 1e-9 to 1e9. One from the moments fits only near 1.

    The moments of dν / Π (1 + t(x_i − 1)) are divided differences of ∫ dν / (1 + t(x − 1)), which
    is (g(x) − g(1)) / (g'(1) (x − 1)). Pairs of close points stand for double ones.
    """
    m = 44
    with mpmath.workdps(2 * DIGITS):
        at_one, slope = (mpmath.mpf(c.numerator) / c.denominator for c in taylor[:2])
        sites = [mpmath.mpf(10) ** (-9 + mpmath.mpf(18) * j / (m - 1)) for j in range(m)]
        sites = sites[: m - len(ends)]
        d = [x * (1 + shift * mpmath.mpf(10) ** -25) - 1 for x in sites for shift in (0, 1)]
        d += [mpmath.mpf(10) ** -25] * len(ends)
        residues = [
            (mpmath.re(function(1 + a)) - at_one) / (slope * a)
            / mpmath.fprod(1 - b / a for j, b in enumerate(d) if j != i)
            for i, a in enumerate(d)
        ]  # fmt: skip
        poles = [-1 / a for a in d]
        moments = [mpmath.fdot(residues, [pole**j for pole in poles]) for j in range(len(d))]
        t, w = nodes_and_weights(list(map(as_exact, moments)), m, ends, digits=DIGITS)
        w = [w_j * mpmath.fprod(1 + t_j * a for a in d) for t_j, w_j in zip(t, w, strict=True)]
        return Grid(*(np.array(part, float) for part in (t, [1 - t_j for t_j in t], w)))


def _evaluate(function: Callable[[Any], Any], x: Array) -> Array:
    with mpmath.workdps(50):
        # The nudge is below rounding, and steps off removable singularities.
        nudge = 1 + mpmath.mpf(10) ** -22
        values = [mpmath.re(function(mpmath.mpf(point) * nudge)) for point in x.ravel().tolist()]
    return np.array(values, float).reshape(x.shape)


def _limit(expression: Any, x: Any, point: Any) -> Any:
    limit = sympy.limit(expression, x, point)
    if not limit.is_extended_real or not limit.is_number:
        raise ModelError(f"the function is not operator monotone: it has no real limit at {point}")
    return limit


def _require_between_bounds(g: Monotone) -> None:
    """Raises ModelError if g is not between its two Radau rules at sampled points.

    Those rules enclose every operator monotone function with these moments.
    """
    x = np.exp(np.linspace(-12, 12, 49))
    values = (g.evaluate(x) - g.at_one) / g.slope
    for end, sign in ((0, 1), (1, -1)):
        rule = gauss(g.nu, min(g.nu.most_nodes, 20), (end,))
        t, s, w = (np.array(part) for part in (rule.t, rule.s, rule.w))
        excess = sign * (values - (x - 1) * ((1 / (s + t * x[:, None])) @ w))
        if not (excess <= 1e-9 * (1 + np.abs(values) + abs(g.at_one) / g.slope)).all():
            raise ModelError(
                "the function is not operator monotone: near x = "
                f"{x[np.argmax(excess)]:.3g} it leaves the bounds that its Taylor series sets"
            )


def _fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))
