"""Two statements that are wrong as the paper prints them, refuted by search."""

from collections.abc import Callable
from fractions import Fraction
from itertools import product
from typing import Any

import sympy

from picosquad.formulations.means import exact_power
from picosquad.representation.blocks import Block

from . import notation
from .findings import Check, Step
from .report import Report
from .symbolic import commutative


def refute_slips() -> Report:
    """A report of two failed checks, each with an exact counterexample.

    Examples
    --------
    >>> from picosquad.verify import refute_slips
    >>> [check.status for check in refute_slips().checks]
    ['failed', 'failed']
    """
    (mean,) = exact_power(Fraction(1, 2), False).blocks
    return Report((error_bound(lambda ratio: ratio), mean_equivalence(mean)))


def error_bound(wrap: Callable[[Any], Any]) -> Check:
    """Proposition 1 at m = 1 and k = 0, with `wrap` around the base of its last factor."""
    x = sympy.Symbol("x", positive=True)
    root = sympy.sqrt(x)
    error, bound = (
        abs(2 * (x - 1) / (x + 1) - sympy.log(x)),
        (root - 1 / root) ** 2 * wrap((root - 1) / (root + 1)),
    )
    claim = Step("", f"|r_{{1}}(x) - \\log x| \\leq {sympy.latex(bound)}")
    points = [sympy.Rational(a, b) ** 2 for a, b in product(range(1, 6), repeat=2)]
    for point in points:
        if (error > bound).subs(x, point):
            found = (
                f"x = {sympy.latex(point)}: \\quad "
                f"{sympy.latex(error.subs(x, point))} > {sympy.latex(bound.subs(x, point))}"
            )
            return Check(
                "bound",
                "Proposition 1",
                "failed",
                claim,
                evidence=Step("A counterexample is", found),
            )
    return Check(
        "bound", "Proposition 1", "checked", claim, (Step(f"It holds at {len(points)} points."),)
    )


def mean_equivalence(block: Block) -> Check:
    """That the mean's block is the hypograph itself, and not only a part with the same top."""
    claim = Step("", f"X \\mathbin{{\\#}} Y \\succeq Z \\iff {notation.inequality(block)}")
    matrix = sympy.Matrix([[commutative(entry) for entry in row] for row in block.entries])
    symbols = sorted(matrix.free_symbols, key=str)
    for x, y, z in product((1, 4), (1, 4), range(2, -4, -1)):
        at_point = matrix.subs(zip(symbols, (x, y, z), strict=True))
        if bool(sympy.sqrt(x * y) >= z) != at_point.is_positive_semidefinite:
            found = f"X = {x}, \\quad Y = {y}, \\quad Z = {z}: \\quad \\det = {at_point.det()}"
            return Check(
                "schur", "mean block", "failed", claim, evidence=Step("A counterexample is", found)
            )
    return Check("schur", "mean block", "checked", claim)
