"""The identities that the wiring of blocks rests on, each proved where a cone uses it."""

from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy

from picosquad.quadrature.function import Monotone, Powers
from picosquad.quadrature.means import arithmetic_geometric
from picosquad.representation.description import Lift

from .findings import SPECTRAL, Check, Kind, Step
from .symbolic import latex, matrix, remainder

R, S = matrix("R"), matrix("S")


def node_perspective(top: Any, bottom: Any, inverse: Any, positive: bool) -> Any:
    """P_f(top, bottom) for f_t or f_t⁺, given the inverse of (1 − t) bottom + t top."""
    return (top if positive else top - bottom) * inverse * bottom


def identity(kind: Kind, name: str, claim: Step, steps: list[Step], *residuals: Any) -> Check:
    left = [residual for residual in residuals if residual != 0]
    evidence = Step("The residual is", latex(left[0])) if left else None
    return Check(kind, name, "failed" if left else "proved", claim, tuple(steps), evidence=evidence)


@cache
def closed_form(positive: bool) -> Check:
    t, N = sympy.Symbol("t"), matrix("N")
    X, Z = R * R, R * S * R
    definition = R * (S if positive else S - 1) * N**-1 * R
    formula = node_perspective(Z, X, R**-1 * N**-1 * R**-1, positive)
    f, first = ("f_{t}^{+}", "Z") if positive else ("f_{t}", "(Z - X)")
    return identity(
        "perspective",
        "closed form",
        Step("", f"P_{{{f}}}(Z, X) = {first} M^{{-1}} X, \\quad M = (1 - t) X + t Z"),
        [
            Step("Write", "X = R^{2}, \\quad Z = R S R, \\quad N = 1 - t + t S, \\quad M = R N R"),
            Step("Then both sides expand to", latex(sympy.expand(definition))),
        ],
        remainder((1 - t) * X + t * Z - R * (1 - t + t * S) * R),
        remainder(definition - formula),
    )


@cache
def square_roots(k: int) -> Check:
    X, x, r = R * R, sympy.Symbol("x", positive=True), sympy.Function("r")
    means = [R * S ** (2 ** (k - i)) * R for i in range(k + 1)]
    halvings = [remainder(means[i + 1] * X**-1 * means[i + 1] - means[i]) for i in range(k)]
    root = (x ** (2**k)) ** sympy.Rational(1, 2**k)
    return identity(
        "perspective",
        "square roots",
        Step(
            "",
            f"P_{{r_{{m,{k}}}}}(Y, X) = "
            f"2^{{{k}}} P_{{r_{{m}}}}(X \\mathbin{{\\#}}_{{1/{2**k}}} Y, X)",
        ),
        [
            Step("Write", f"X = R^{{2}}, \\quad Y = R S^{{{2**k}}} R"),
            Step(
                "Each mean with X halves the power of S, as it solves",
                "Z_{i+1} X^{-1} Z_{i+1} = Z_{i}",
            ),
            Step("So both sides are", f"2^{{{k}}} R \\, r_{{m}}(S) R"),
            Step("And log itself is unchanged:", f"2^{{{k}}} \\log x^{{1/{2**k}}} = \\log x"),
        ],
        *halvings,
        remainder(R**-1 * means[k] * R**-1 - S),
        r(root) - r(x),
        sympy.expand_log(2**k * sympy.log(x ** sympy.Rational(1, 2**k))) - sympy.log(x),
    )


@lru_cache(maxsize=64)
def functional_equation(g: Monotone) -> Check:
    assert g.equation is not None
    equation, z = g.equation, sympy.Symbol("z", positive=True)
    degree = sympy.ilcm(1, *(p.denominator for _, p in equation.h1 + equation.h2))

    def h(powers: Powers, x: Any) -> Any:
        return sympy.Add(*(sympy.Rational(c) * x ** sympy.Rational(p) for c, p in powers))

    x = sympy.Symbol("x", positive=True)
    phi = f"\\Phi(x, 1) = \\left({latex(h(equation.h1, x))}, {latex(h(equation.h2, x))}\\right)"
    claim = Step("", f"P_{{g}} \\circ \\Phi = P_{{g}}, \\quad {phi}")
    top, bottom = h(equation.h1, z**degree), h(equation.h2, z**degree)
    if g.evaluate is arithmetic_geometric().evaluate:
        steps = [
            Step(
                "The AGM is defined as the limit of the step "
                "to the arithmetic and geometric means, and this is that step."
            )
        ]
        root = z ** (degree * Fraction(1, 2))
        return identity(
            "perspective",
            "functional equation",
            claim,
            steps,
            sympy.expand(top - (root**2 + 1) / 2),
            bottom - root,
        )
    if g.formula is not None:
        residual = bottom * g.formula(sympy.factor(top / bottom)) - g.formula(z**degree)
        if sympy.simplify(sympy.expand_log(residual)) == 0:
            steps = [Step("The difference simplifies to zero after putting", f"x = z^{{{degree}}}")]
            return Check(
                "perspective",
                "functional equation",
                "proved",
                claim,
                tuple(steps),
                assumptions=(SPECTRAL,),
            )
    points = np.exp(np.linspace(-8, 8, 33))
    exact = g.evaluate(points)
    gap = np.abs(g.perspective(*equation.step(points, np.ones(33))) - exact) / (1 + np.abs(exact))
    found = Step(
        f"At 33 points the largest relative difference is {gap.max():.1e}, "
        f"at x = {points[gap.argmax()]:.3g}."
    )
    if gap.max() > 1e-8:
        return Check("perspective", "functional equation", "failed", claim, evidence=found)
    return Check("perspective", "functional equation", "checked", claim, (found,))


@cache
def kronecker_lift(lifts: tuple[Lift, ...]) -> Check:
    i, j, k, l = sympy.symbols("i j k l", integer=True)
    delta, A = sympy.KroneckerDelta, sympy.Function("A")
    # The coefficient of K[k, l] in entry (i, j) of A K, and of K A.
    needed = {"X": A(i, k) * delta(j, l), "Y": delta(i, k) * A(l, j)}
    found = dict.fromkeys(needed, sympy.S.Zero)
    for lift in lifts:
        (row, column), other = (
            ((i, k), delta(j, l)) if lift.side == "left" else ((j, l), delta(i, k))
        )
        # The conjugate of a Hermitian matrix is its transpose.
        found[lift.argument] = other * (A(column, row) if lift.conjugated else A(row, column))
    return identity(
        "perspective",
        "Kronecker lift",
        Step(
            "",
            "\\phi(P_{g}(I \\otimes Y^{T}, X \\otimes I)) = "
            "\\langle K, P_{g}(R_{Y}, L_{X}) K \\rangle",
        ),
        [
            Step("Here", "\\phi(Z) = L^{*} Z L, \\quad L = \\operatorname{vec} K"),
            Step(
                "Entry by entry, for any sizes, "
                "the lifts multiply from the left and from the right:",
                "(X \\otimes I) L = \\operatorname{vec}(X K), \\quad "
                "(I \\otimes Y^{T}) L = \\operatorname{vec}(K Y)",
            ),
        ],
        *(found[argument] - needed[argument] for argument in needed),
    )
