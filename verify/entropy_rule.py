"""The proof that a device-independent entropy's rule, as emitted, lies below the logarithm."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy
from mpmath import iv

from picosquad.bell.rule import EntropyRule

from . import notation
from .enclosures import Polynomial, enclosure, precision, rational
from .findings import Check, Refuted, Step

_CLAIM = Step(
    "For all x > 0,",
    r"r(x) + \kappa (1 - 1/x) < \log x, \quad "
    r"r(x) = c - \sum_{j} \alpha_{j}^{2} / (\beta_{j} + \gamma_{j} x)",
)
# Points that are likely to separate the zeros of the gap's derivative. They only save time.
_SEPARATORS = np.exp(np.arange(-20, 20, 0.125) + 0.01).tolist()


def prove_entropy_rule(name: str, rule: EntropyRule) -> Check:
    """Returns the proof, which is about the exact values of the rule's floats."""
    check = Check("pade", "rule", "proved", _CLAIM, function=name)
    try:
        return replace(check, steps=_steps(rule))
    except Refuted as refutation:
        return replace(check, status="failed", evidence=refutation.evidence)


@lru_cache(maxsize=64)
def _steps(rule: EntropyRule) -> tuple[Step, ...]:
    nodes = list(zip(rule.alpha, rule.beta, rule.gamma, strict=True))
    if not all(0 < each < math.inf for each in (rule.kappa, *rule.beta, *rule.gamma)):
        raise Refuted("The numbers β, γ and κ are not all positive.")
    # The gap's derivative is (x − κ) / x² − Σ α²γ / (β + γx)², which is top / bottom.
    x = sympy.Poly(sympy.Symbol("x"), domain="QQ")
    top, bottom = x - rational(rule.kappa), x**2
    for alpha, beta, gamma in (map(rational, node) for node in nodes):
        square = (x * gamma + beta) ** 2
        top, bottom = top * square - bottom * (alpha**2 * gamma), bottom * square
    turns, least = Polynomial(top).sign_changes(_SEPARATORS, 70), math.inf
    with precision(40):
        for ends in turns:
            y = enclosure(*ends)
            r = rule.offset - sum(enclosure(a) ** 2 / (b + g * y) for a, b, g in nodes)
            gap = iv.log(y) - r - rule.kappa * (1 - 1 / y)
            if not gap.a > 0:
                raise Refuted(f"The rule is not below the logarithm at x = {float(y.a):.6g}.")
            least = min(least, float(gap.a))
    c, kappa = map(notation.exactly, (rule.offset, rule.kappa))
    return (
        Step("The emitted numbers are", rf"c = {c}, \quad \kappa = {kappa}"),
        *(
            Step(
                f"Node {j} has",
                r"\alpha = {}, \quad \beta = {}, \quad \gamma = {}".format(
                    *map(notation.exactly, node)
                ),
            )
            for j, node in enumerate(nodes, 1)
        ),
        Step(
            "Since r is bounded and κ > 0, the gap tends to infinity at both ends. Its derivative "
            f"is rational, with {len(turns)} changes of sign, which are isolated exactly. By "
            "interval arithmetic the gap at each is above",
            notation.number(0.9 * least),
        ),
    )
