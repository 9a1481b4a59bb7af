"""The rule's nodes and weights, in exact arithmetic.

Gauss nodes are algebraic, so sums over them are computed in Q[t] modulo the node polynomial.
"""

from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from picosquad.quadrature.measures import Atoms
from picosquad.quadrature.rules import Rule

from . import notation
from .enclosures import Polynomial, enclosure, precision, rational, size
from .findings import Check, Refuted, Status, Step

T = sympy.Symbol("t")
# How far, relatively, an emitted float may be from the exact number.
DISTANCE = Fraction(1, 10**15)


@lru_cache(maxsize=256)
def prove_rule(rule: Rule, degree: Fraction | None) -> Check:
    """`degree` is p where the function is log or a power, whose series SymPy then supplies."""
    claim = Step("The weights are positive and the nodes lie in [0, 1].")
    steps: list[Step] = []
    status: Status = "proved"
    try:
        _require_valid_floats(rule)
        if rule.kind == "atoms":
            claim = Step("The nodes and weights are the measure's own, so the rule is exact.")
            _prove_atoms(rule, steps)
        elif rule.kind == "gauss":
            kind = ("Gauss", "Gauss-Radau", "Gauss-Lobatto")[len(rule.ends)]
            claim = Step(f"The nodes and weights are those of the {rule.m}-point {kind} rule.")
            if rule.measure.is_exact:
                _prove_gauss(rule, degree, steps)
            else:
                status = _check_moments(rule, steps)
        else:
            steps.append(
                Step(
                    f"The {rule.m} nodes, their complements and the weights "
                    "are compared as exact rationals."
                )
            )
    except Refuted as refutation:
        block = refutation.block or "rule"
        return Check("pade", block, "failed", claim, tuple(steps), evidence=refutation.evidence)
    return Check("pade", "rule", status, claim, tuple(steps))


def _require_valid_floats(rule: Rule) -> None:
    for j, (t, s, w) in enumerate(zip(rule.t, rule.s, rule.w, strict=True), 1):
        if (
            not (0 <= t <= 1 and 0 <= s <= 1 and 0 < w < np.inf)
            or abs(Fraction(t) + Fraction(s) - 1) > DISTANCE
        ):
            raise Refuted(f"Here t = {t!r}, 1 - t = {s!r} and w = {w!r}.", block=f"node {j}")


def _prove_atoms(rule: Rule, steps: list[Step]) -> None:
    measure = rule.measure
    if not isinstance(measure, Atoms) or len(measure.nodes) != rule.m:
        raise Refuted(f"The measure does not have {rule.m} atoms.")
    for j, (t, w) in enumerate(zip(measure.nodes, measure.masses, strict=True)):
        if max(abs(t - Fraction(rule.t[j])), abs(w - Fraction(rule.w[j]))) > DISTANCE:
            raise Refuted(
                f"The atom is at {float(t)!r} with mass {float(w)!r}.", block=f"node {j + 1}"
            )
    steps.append(
        Step("Each float is this close to the exact number:", notation.number(float(DISTANCE)))
    )


def _check_moments(rule: Rule, steps: list[Step]) -> Status:
    count = 2 * rule.m - len(rule.ends)
    found = np.array(rule.w) @ np.array(rule.t)[:, None] ** np.arange(count)
    gaps = np.abs(found - np.array(rule.measure.moments(count), float))
    text = (
        f"The first {count} moments, which are known only numerically, "
        f"are matched to {gaps.max():.1e}."
    )
    if gaps.max() > 1e-10:
        raise Refuted(text)
    steps.append(Step(text))
    return "checked"


def _prove_gauss(rule: Rule, degree: Fraction | None, steps: list[Step]) -> None:
    m, matched = rule.m, 2 * rule.m - len(rule.ends)
    if degree is None:
        moments = [rational(moment) for moment in rule.measure.moments(matched + 1)]
    else:
        # Up to its sign, moment i is the coefficient of d^(i+1) in ((1 + d)^p − 1) / p.
        p = rational(degree)
        moments = [
            (-1) ** i * sympy.ff(p - 1, i) / sympy.factorial(i + 1) for i in range(matched + 1)
        ]
    nodes = _node_polynomial(moments, m, rule.ends)
    # The weight at a root is this polynomial's value over the node polynomial's slope.
    q = nodes.all_coeffs()
    numerator = sympy.Poly(
        [sum(q[j] * moments[i - j] for j in range(i + 1)) for i in range(m)], T, domain="QQ"
    )
    if m <= 4:
        steps.append(
            Step("The nodes are the roots of", sympy.latex(nodes.clear_denoms()[1].as_expr()))
        )
    power = numerator
    for i, moment in enumerate(moments):
        # Summed over the roots, h / q' is the leading coefficient of h modulo q.
        if (power.coeff_monomial(T ** (m - 1)) == moment) != (i < matched):
            raise Refuted(f"Moment {i} is {'not ' * (i < matched)}matched.")
        power = (power * sympy.Poly(T, T)).rem(nodes)
    last = ", and not the next" * (len(moments) > matched)
    steps.append(
        Step(f"Modulo the node polynomial, the rule matches the moments 0 to {matched - 1}{last}.")
    )
    steps.append(
        Step(
            "So the rational function matches the Taylor coefficients at 1 "
            f"through degree {matched}{last}."
            if len(rule.ends) < 2
            else "So it is the Lobatto rule."
        )
    )
    worst = _distance_of_floats(rule, nodes, numerator)
    text = (
        "Isolating intervals put every node in [0, 1] and every weight above 0. "
        "Each emitted float has a relative error below"
    )
    steps.append(Step(text, notation.number(worst * 1.05 + 1e-30)))


def _node_polynomial(moments: list[Any], m: int, ends: tuple[int, ...]) -> Any:
    """Monic, zero at the ends, and orthogonal to the powers of t below m − len(ends)."""
    rows = [moments[i : i + m + 1] for i in range(m - len(ends))]
    rows += [[sympy.Integer(end) ** j for j in range(m + 1)] for end in ends]
    system = DomainMatrix.from_Matrix(sympy.Matrix(rows)).convert_to(sympy.QQ)
    return sympy.Poly(list(system.nullspace().to_Matrix())[::-1], T, domain="QQ").monic()


def _distance_of_floats(rule: Rule, nodes: Any, numerator: Any) -> float:
    q, slope, weight = Polynomial(nodes), Polynomial(nodes.diff(T)), Polynomial(numerator)
    worst, before = 0.0, Fraction(-1)
    with precision(40 + 2 * rule.m):
        for j, t in enumerate(map(Fraction, rule.t)):
            name = f"node {j + 1}"
            low, high = (t, t) if q.sign(t) == 0 else (t * (1 - DISTANCE), t * (1 + DISTANCE))
            # m disjoint intervals that each hold a root hold one each.
            if low <= before or high > 1 or q.sign(low) * q.sign(high) > 0:
                raise Refuted(
                    f"The node polynomial has no root of its own at {float(t)!r}.", block=name
                )
            before, root = high, enclosure(*q.narrowed(low, high, 80 + 3 * rule.m))
            exact = weight.over(root) / slope.over(root)
            errors = [
                size(enclosure(rule.w[j]) / exact - 1),
                size(enclosure(t) / root - 1) if t else 0,
            ]
            if max(errors) > DISTANCE:
                raise Refuted(f"The weight is {float(exact.a)!r}, not {rule.w[j]!r}.", block=name)
            worst = max(worst, *errors)
    return worst
