"""The wiring of the blocks for the measured relative entropy, and for the fidelity."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy

from picosquad.representation.algebra import Expr, Symbol
from picosquad.representation.blocks import AboveSquare, Domain, System
from picosquad.representation.description import nodes

from . import notation
from .findings import CLOSURE, DUALITY, MEASURED, SPECTRAL, TRACE_NORM, Check, Refuted, Step
from .lemmas import identity
from .symbolic import (
    commutative,
    entry,
    latex,
    matrix,
    named,
    noncommutative,
    number,
    remainder,
    vanishes,
)
from .wiring import Statement, single


@lru_cache(maxsize=64)
def prove_measured(system: System, statement: Statement) -> Check:
    least = (
        "\\inf_{\\Omega \\succ 0} \\operatorname{tr} (\\Omega Y / c - X + X \\, r(c \\Omega^{-1}))"
    )
    claim = Step("The largest value that the blocks allow is", least)
    steps = (
        Step("Here", statement.rule()),
        Step("The value is the trace of", notation.expression(system.value)),
        Step(
            "Price the last block by Ω. Each P then costs a positive function of Ω, so it takes "
            "its bound. In the eigenvectors of Ω each column of each U is on its own, and the "
            "priced value is a concave quadratic in it. Its maximum is the stated function."
        ),
    )
    try:
        _prove_measured(system, statement)
    except Refuted as refutation:
        block = refutation.block or "value"
        return Check("perspective", block, "failed", claim, steps[:2], evidence=refutation.evidence)
    assumptions = SPECTRAL, DUALITY, MEASURED
    return Check("perspective", "wiring", "proved", claim, steps, assumptions=assumptions)


def _prove_measured(system: System, statement: Statement) -> None:
    *blocks, shares = system.blocks
    if statement.k:
        raise Refuted("These blocks take no square roots.")
    if not isinstance(shares.claim, Domain):
        raise Refuted("The last block does not share Y out.", block=shares.name)
    omega, X, Y = (sympy.Symbol(name, real=True, positive=True) for name in ("Omega", "X", "Y"))
    priced = sympy.expand(_linear(system.value) + omega * _linear(shares.claim.matrix))
    seen: set[Symbol | None] = set()
    for block in blocks:
        claim = block.claim
        pivot = single(
            claim.pivot if isinstance(claim, AboveSquare) else getattr(claim, "matrix", Expr())
        )
        if pivot is None or entry(pivot) != X:
            raise Refuted("Its pivot is not X.", block=block.name)
        if not isinstance(claim, AboveSquare):
            continue
        P, U = single(claim.unknown), single(claim.factor)
        if not (P and U and P.role == U.role == "unknown") or U.hermitian or {P, U.plain} & seen:
            raise Refuted("It does not have two unknowns of its own.", block=block.name)
        seen |= {P, U.plain}
        cost, gain = -priced.diff(entry(P)), priced.diff(entry(U))
        if not cost.is_positive:
            raise Refuted("The value gains by raising", notation.symbol(P), block.name)
        priced = priced.xreplace({entry(P): 0, entry(U): 0}) + X * gain**2 / (4 * cost)
    if not blocks:
        raise Refuted("No block requires", "X \\succeq 0", "domain X")
    residual = priced - omega * Y / named("c") + X - named("alpha") * X
    # The nodes' shares are compared one by one, which keeps each identity small.
    weights = [number(node.w) for node in nodes(statement.pattern)]
    parts = [(residual.xreplace(dict.fromkeys(weights, 0)), "value")]
    for node, w in zip(nodes(statement.pattern), weights, strict=True):
        own = residual.xreplace({other: 0 for other in weights if other != w})
        share = named("beta") * w * X * (1 - omega) / (number(node.s) * omega + number(node.t))
        parts.append((own - share, f"node {node.j}"))
    # A term in two weights would escape that, and is not linear in the weights.
    mixed = [t for t in sympy.Add.make_args(priced) if len(t.free_symbols & set(weights)) > 1]
    for part, name in [*parts, (sympy.Add(*mixed), "value")]:
        if not vanishes(part):
            text = "The value differs from the stated function by"
            raise Refuted(text, latex(sympy.factor(part)), name)


def _linear(expr: Expr) -> Any:
    if any(len(word) > 1 for _, word in expr.terms):
        raise Refuted("There is a product in", notation.expression(expr))
    return commutative(expr)


@lru_cache(maxsize=16)
def prove_fidelity(system: System) -> Check:
    (block,), R, S, K, adjoint = system.blocks, *map(matrix, ("R", "S", "K", "K^{*}"))
    change = {"X": R * R, "Y": S * S, "Z": R * K * S, "Z^{*}": S * adjoint * R}

    def changed(expr: Expr) -> Any:
        return noncommutative(expr).xreplace({matrix(name): new for name, new in change.items()})

    outer = sympy.Matrix([[R, 0], [0, S]])
    congruent = outer * sympy.Matrix([[1, K], [adjoint, 1]]) * outer
    found = sympy.Matrix([list(map(changed, row)) for row in block.entries])
    check = identity(
        "perspective",
        "wiring",
        Step(
            "The largest value that the block allows is",
            "\\operatorname{tr} (Y^{1/2} X Y^{1/2})^{1/2}",
        ),
        [
            Step("Write", "X = R^{2}, \\quad Y = S^{2}, \\quad Z = R K S"),
            Step("The block is then congruent to", notation.matrix([["I", "K"], ["K^{*}", "I"]])),
            Step(
                "So K is any contraction, and the value is",
                "\\operatorname{Re} \\operatorname{tr} R K S",
            ),
        ],
        *(found - congruent).applyfunc(remainder),
        remainder(changed(system.value) - R * K * S),
    )
    return replace(check, assumptions=(CLOSURE, TRACE_NORM))
