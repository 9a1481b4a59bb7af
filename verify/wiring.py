"""The claims of the blocks, chained with the weights and the scale, give the stated function.

Every unknown is bounded by one claim, and helps wherever else it occurs; so at the optimum each
equals its bound. What is left is an identity between perspectives of one pair of matrices, or
between functions of left and right multiplication, and that is an identity between numbers.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy

from picosquad.quadrature.function import Equation
from picosquad.representation.algebra import Expr, Symbol
from picosquad.representation.blocks import AboveSquare, BelowMean, BelowNode, Block, Domain, System
from picosquad.representation.description import NodePattern, Representation, nodes

from . import notation
from .findings import CONTRACTION, MONOTONE, SPECTRAL, Check, Refuted, Step
from .lemmas import node_perspective
from .symbolic import commutative, entry, latex, named, number, require_spaces, vanishes

_SQUARE_ROOT = Equation(((Fraction(1), Fraction(1, 2)),), ((Fraction(1), Fraction(0)),))


@dataclass(frozen=True)
class Statement:
    """The function that a Representation says it is, without its numbers."""

    layout: str
    is_lifted: bool
    weight: str | None
    #: The exponent of an exact power; or else the rule and what comes before it.
    power: Fraction | None = None
    pattern: NodePattern = (0, False, False)
    k: int = 0
    equation: Equation | None = None
    positive: bool = False

    @classmethod
    def of(cls, representation: Representation) -> "Statement":
        r, weight = representation.approximant, set(representation.constants) & {"K", "L"}
        shape = representation.layout, bool(representation.lifts), min(weight, default=None)
        if r is None:
            return cls(*shape, power=representation.g.degree)
        equation = r.g.equation if r.family == "iterated" else None
        return cls(*shape, None, r.rule.pattern, r.k, equation, r.is_positive_form)

    def __str__(self) -> str:
        if self.power is not None:
            inner = f"{'-' * (self.power < 0)} X \\mathbin{{\\#}}_{{{self.power}}} Y"
        else:
            inner = "P_{r}(Y, X)"
        if self.layout == "quasi" and not self.is_lifted:
            return "\\langle K, P_{r}(R_{Y}, L_{X}) K \\rangle"
        inner = f"L^{{*}} ({inner}) L" if self.weight else inner
        return f"\\operatorname{{tr}} {inner}" if self.layout in ("trace", "quasi") else inner

    def rule(self) -> str:
        total = (
            f"\\sum_{{j=1}}^{{{self.pattern[0]}}} w_{{j}} f_{{t_{{j}}}}" + "^{+}" * self.positive
        )
        if self.equation:
            return (
                f"P_{{r}} = P_{{q}} \\circ \\Phi^{{{self.k}}}, \\quad "
                f"q(x) = \\alpha + \\beta {total}(x)"
            )
        if self.k:
            return f"r(x) = \\alpha + 2^{{{self.k}}} \\beta {total}((x/c)^{{1/{2**self.k}}})"
        return f"r(x) = \\alpha + \\beta {total}(x/c)"


@lru_cache(maxsize=256)
def prove_wiring(system: System, statement: Statement) -> Check:
    claim = Step("The largest value that the blocks allow is", str(statement))
    steps = [] if statement.power is not None else [Step("Here", statement.rule())]
    text = "The value is the trace of" if statement.layout in ("trace", "quasi") else "The value is"
    steps.append(Step(text, notation.expression(system.value)))
    try:
        wiring = _Wiring(system, statement)
        steps.append(
            Step("Each unknown has one bound, and moving it towards that bound never hurts.")
        )
        wiring.prove(steps)
    except Refuted as refutation:
        block = refutation.block or "value"
        return Check(
            "perspective", block, "failed", claim, tuple(steps), evidence=refutation.evidence
        )
    assumptions = (SPECTRAL, MONOTONE, *[CONTRACTION] * wiring.is_cyclic)
    return Check("perspective", "wiring", "proved", claim, tuple(steps), assumptions=assumptions)


class _Wiring:
    def __init__(self, system: System, statement: Statement) -> None:
        self.system, self.statement = system, statement
        self.bounds: dict[Symbol, Block] = {}
        for block in system.blocks:
            if not isinstance(block.claim, Domain):
                unknown = single(block.claim.unknown)
                if unknown is None or unknown.role != "unknown" or unknown in self.bounds:
                    raise Refuted("It does not bound an unknown of its own.", block=block.name)
                self.bounds[unknown] = block
        self.is_split = statement.layout == "quasi" and not statement.is_lifted
        self.is_cyclic = False
        self.short: dict[Any, Any] = {}
        for block in system.blocks:
            try:
                self._require_monotone(block)
            except Refuted as refutation:
                raise Refuted(
                    refutation.evidence.text, refutation.evidence.formula, block.name
                ) from None
        self._require_helpful_value()
        self._require_domain()

    def _require_monotone(self, block: Block) -> None:
        claim = block.claim
        if isinstance(claim, Domain):
            self._require_sum(claim.matrix, with_unknowns=False)
        elif isinstance(claim, BelowMean):
            self._require_sum(claim.first)
            self._require_sum(claim.second)
        elif isinstance(claim, BelowNode):
            self._require_sum(claim.top)
            self._require_sum(claim.bottom, with_unknowns=claim.positive)
            if claim.L is not None and getattr(single(claim.L), "role", "") != "constant":
                raise Refuted("It is not compressed by the constant L.")
        else:
            self._require_sum(claim.pivot)
            for _, word in claim.factor.terms:
                require_spaces(word, claim.pivot.space, claim.unknown.space)
                if any(
                    f.plain in self.bounds or (f.role == "unknown" and not self.is_split)
                    for f in word
                ):
                    raise Refuted(
                        "An unknown occurs in the factor", notation.expression(claim.factor)
                    )

    def _require_sum(self, expr: Expr, with_unknowns: bool = True) -> None:
        """A positive combination of arguments and of unknowns that lie below something."""
        for scalar, word in expr.terms:
            is_below = with_unknowns and word[0] in self.bounds and not self._is_above(word[0])
            if (
                len(word) > 1
                or not number(scalar).is_positive
                or not (word[0].role == "argument" or is_below)
            ):
                raise Refuted(
                    "The bound need not grow with the unknowns in", notation.expression(expr)
                )
        if not expr.terms:
            raise Refuted("One side of the claim is zero.")

    def _is_above(self, unknown: Symbol) -> bool:
        return isinstance(self.bounds[unknown].claim, AboveSquare)

    def _require_helpful_value(self) -> None:
        for scalar, word in self.system.value.terms:
            require_spaces(word, word[0].rows, word[0].rows)
            for factor in (f.plain for f in word if f.role == "unknown"):
                # The offset multiplies unknowns only in the positive form, where it is g(0) >= 0.
                size = (
                    number(scalar).subs(named("alpha"), 1)
                    if self.statement.positive
                    else number(scalar)
                )
                others = [f for f in word if f.plain != factor]
                is_compression = not others or (
                    len(word) == 3 and word[0] == word[2].adjoint != word[2]
                )
                if factor not in self.bounds or not is_compression:
                    raise Refuted("The value is not bounded in", notation.symbol(factor))
                if not (size.is_negative if self._is_above(factor) else size.is_positive):
                    text = "The value gains by moving this unknown away from its bound:"
                    raise Refuted(text, notation.symbol(factor), self.bounds[factor].name)

    def _require_domain(self) -> None:
        diagonal = [
            block.entries[i][i] for block in self.system.blocks for i in range(len(block.entries))
        ]
        forced = {
            e.terms[0][1][0].name for e in diagonal if len(e.terms) == 1 == len(e.terms[0][1])
        }
        for argument in {"X", "Y"} - forced:
            raise Refuted("No block requires", f"{argument} \\succeq 0", f"domain {argument}")

    def prove(self, steps: list[Step]) -> None:
        statement = self.statement
        self.logs = self._logs_of_means()
        expected = self._expected(steps)
        if statement.weight:
            expected = [sympy.Symbol(statement.weight, real=True) ** 2 * term for term in expected]
        bounds = {entry(unknown): self._bound(block) for unknown, block in self.bounds.items()}
        terms = [
            term.xreplace(bounds) for term in sympy.Add.make_args(commutative(self.system.value))
        ]
        # The nodes' shares are compared one by one, which keeps each identity small.
        shares = defaultdict(list)
        for term in terms + [-term for term in expected]:
            shares[frozenset(s for s in term.free_symbols if s.name.startswith("w_"))].append(term)
        for weights, parts in shares.items():
            residual = self._at_best(sympy.Add(*parts))
            if not vanishes(residual):
                names = [
                    b.name for u, b in self.bounds.items() if weights & self._weights_of(u, bounds)
                ]
                text = "The value differs from the stated function by"
                raise Refuted(text, latex(sympy.together(residual)), ", ".join(names))
        if self.is_split:
            steps.append(
                Step(
                    "Let U and V* be the factors in a node's two blocks, and Δ = KY/c − XK. "
                    "In the eigenvectors of X and Y each entry of W is on its own, "
                    "and the value is a concave quadratic in it. "
                    "Its maximum gives the split identity",
                    "\\min_{W} \\frac{|U|^{2}}{x} + \\frac{|V|^{2}}{y/c} = "
                    "\\frac{w t |\\Delta|^{2}}{s x + t y/c}",
                )
            )
        steps.append(
            Step(
                "With every unknown at its bound, "
                "the value less the stated function is exactly zero."
            )
        )

    def _weights_of(self, unknown: Symbol, bounds: dict[Any, Any]) -> set[Any]:
        claim = self.bounds[unknown].claim
        return (
            {number(claim.node.w)}
            if isinstance(claim, BelowNode)
            else set(bounds[entry(unknown)].free_symbols)
        )

    def _at_best(self, expression: Any) -> Any:
        """At the free unknowns' stationary point: they occur only in subtracted squares."""
        free = [
            entry(s) for s in self.system.symbols if s.role == "unknown" and s not in self.bounds
        ]
        for W in expression.free_symbols.intersection(free):
            slope = expression.diff(W)
            expression = expression.xreplace({W: -slope.xreplace({W: 0}) / slope.diff(W)})
        return expression

    def _bound(self, block: Block) -> Any:
        claim = block.claim
        assert not isinstance(claim, Domain)
        if isinstance(claim, BelowMean):
            return commutative(claim.unknown)
        if isinstance(claim, AboveSquare):
            return commutative(claim.factor) ** 2 / commutative(claim.pivot)
        top, bottom = (
            self.short.get(side, side) for side in map(commutative, (claim.top, claim.bottom))
        )
        inverse = 1 / (number(claim.node.s) * bottom + number(claim.node.t) * top)
        weight = 1 if claim.L is None else commutative(claim.L) ** 2
        return weight * node_perspective(top, bottom, inverse, claim.positive)

    def _logs_of_means(self) -> dict[Any, Any]:
        """The logarithm of each mean at its bound, in terms of those of the sums under it."""
        means = {entry(u): b for u, b in self.bounds.items() if isinstance(b.claim, BelowMean)}
        equations, seen = [], set()
        for mean, block in means.items():
            assert isinstance(block.claim, BelowMean)
            sides = commutative(block.claim.first), commutative(block.claim.second)
            self.is_cyclic |= any(
                s in means and s not in seen for side in sides for s in side.free_symbols
            )
            seen.add(mean)
            equations.append(2 * _log(mean) - _log(sides[0]) - _log(sides[1]))
        unknowns = [_log(mean) for mean in means]
        solutions = list(sympy.linsolve(equations, unknowns)) if means else [()]
        if not solutions or any(value.has(*unknowns) for value in solutions[0]):
            raise Refuted(
                "The means do not fix each other.", block=", ".join(b.name for b in means.values())
            )
        self.unmatched = {mean: block.name for mean, block in means.items()}
        return dict(zip(unknowns, solutions[0], strict=True))

    def _mean(self, top: Any, bottom: Any, p: Fraction) -> Any:
        """The unknown whose bound is bottom #_p top."""
        if p in (0, 1):
            return top if p else bottom
        target = sympy.Rational(p) * _log(top) + sympy.Rational(1 - p) * _log(bottom)
        for mean in self.unmatched:
            if sympy.expand((_log(mean) - target).xreplace(self.logs)) == 0:
                del self.unmatched[mean]
                return mean
        wanted = f"({latex(bottom)}) \\mathbin{{\\#}}_{{{p}}} ({latex(top)})"
        raise Refuted("No block gives the mean", wanted, ", ".join(self.unmatched.values()))

    def _expected(self, steps: list[Step]) -> list[Any]:
        """The stated function's terms, from its definition."""
        statement = self.statement
        top, bottom = (sympy.Symbol(name, real=True, positive=True) for name in "YX")
        if statement.power is not None:
            mean = self._mean(top, bottom, abs(statement.power))
            steps.append(
                Step(f"The linear equations for the means' exponents give {abs(statement.power)}.")
            )
            return [mean if statement.power > 0 else -(bottom**2) / mean]
        equation, gain = (
            (statement.equation, 1) if statement.equation else (_SQUARE_ROOT, 2**statement.k)
        )
        top = top if statement.equation else top / named("c")
        for _ in range(statement.k):
            means = {
                p: self._mean(top, bottom, p) for p in {p for _, p in equation.h1 + equation.h2}
            }
            top, bottom = (
                sympy.expand(sympy.Add(*(sympy.Rational(c) * means[p] for c, p in h)))
                for h in (equation.h1, equation.h2)
            )
        if statement.k:
            steps.append(
                Step(f"After {statement.k} steps the chain of means reaches", latex(top, 4))
            )
        terms = [named("alpha") * bottom]
        # The nodes see these two sums only as wholes.
        sums = {top: "top", bottom: "bottom"}
        self.short = {side: named(name) for side, name in sums.items() if side.is_Add}
        top, bottom = (self.short.get(side, side) for side in (top, bottom))
        for node in nodes(statement.pattern):
            inverse = 1 / (number(node.s) * bottom + number(node.t) * top)
            share = node_perspective(top, bottom, inverse, statement.positive)
            terms.append(named("beta") * gain * number(node.w) * share)
        return terms


def _log(expression: Any) -> Any:
    return sympy.Symbol(f"log {sympy.expand(expression)}")


def single(expr: Expr) -> Symbol | None:
    """The matrix, if the expression is just one."""
    if len(expr.terms) != 1 or len(expr.terms[0][1]) != 1 or number(expr.terms[0][0]) != 1:
        return None
    return expr.terms[0][1][0]
