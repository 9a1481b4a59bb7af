"""Blocks and claims as LaTeX."""

import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction

from picosquad.representation.algebra import Expr, Scalar, Symbol
from picosquad.representation.blocks import AboveSquare, BelowMean, BelowNode, Block, Claim


def name(text: str) -> str:
    """T12 is T with the subscript 12."""
    if text in ("alpha", "beta"):
        return f"\\{text}"
    match = re.fullmatch(r"([A-Za-z])(\w+)", text)
    return f"{match[1]}_{{{match[2].replace('_', ',')}}}" if match else text


def rational(value: Fraction) -> str:
    if value.denominator == 1:
        return str(value)
    if value.denominator > 10**6:
        return f"{float(value):.6g}"
    return f"{'-' * (value < 0)}\\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"


def number(value: float, digits: int = 2) -> str:
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}\\cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def rounded(value: float, digits: int, rounding: str) -> float:
    """In the direction that `decimal` names, so that a bound is still one as printed."""
    return float(Context(digits, rounding).create_decimal(repr(float(value))))


def interval(low: float, high: float) -> str:
    """Rounded inwards, so that what holds on the interval holds on the printed one."""
    for digits in range(3, 18):
        ends = rounded(low, digits, ROUND_CEILING), rounded(high, digits, ROUND_FLOOR)
        if ends[0] <= ends[1]:
            break
    return " \\leq x \\leq ".join(number(end, digits) for end in ends)


def exactly(value: float) -> str:
    """With the digits that give back the same float."""
    mantissa, _, exponent = repr(value + 0.0).partition("e")
    mantissa = mantissa.removesuffix(".0")
    return f"{mantissa}\\cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def scalar(value: Scalar) -> str:
    """Without its sign, and empty if it is 1."""
    roots = " ".join(name(n) for n, e in value.powers if e == Fraction(1, 2))
    others = [
        name(n) if e == 1 else f"{name(n)}^{{{e}}}" for n, e in value.powers if e != Fraction(1, 2)
    ]
    size = [] if abs(value.rational) == 1 else [rational(abs(value.rational))]
    return " ".join([*size, *others, *([f"\\sqrt{{{roots}}}"] if roots else [])])


def symbol(factor: Symbol) -> str:
    return name(factor.name) + "^{*}" * factor.starred


def expression(expr: Expr, most: int = 7) -> str:
    terms = [
        f"{'-' if s.rational < 0 else '+'} {scalar(s)} {' '.join(map(symbol, word))}"
        for s, word in expr.terms
    ]
    if len(terms) > most:
        terms = [*terms[: most - 2], "+ \\cdots", terms[-1]]
    return " ".join(terms).removeprefix("+").strip() or "0"


def grouped(expr: Expr) -> str:
    is_plain = len(expr.terms) == 1 and expr.terms[0][0] == Scalar.of(1)
    return expression(expr) if is_plain else f"({expression(expr)})"


def matrix(rows: list[list[str]]) -> str:
    body = " \\\\ ".join(" & ".join(row) for row in rows)
    return f"\\begin{{bmatrix}} {body} \\end{{bmatrix}}" if len(rows) > 1 else body


def inequality(block: Block) -> str:
    stated, short = block.claim, {}
    if isinstance(stated, AboveSquare):
        short = {stated.factor: "U", stated.factor.H: "U^{*}"}
    rows = [[short.get(entry) or expression(entry, 4) for entry in row] for row in block.entries]
    return matrix(rows) + " \\succeq 0"


def claim(stated: Claim) -> str:
    if isinstance(stated, BelowMean):
        mean = f"{grouped(stated.first)} \\mathbin{{\\#}} {grouped(stated.second)}"
        return f"{expression(stated.unknown)} \\preceq {mean}"
    if isinstance(stated, BelowNode):
        node = stated.node
        t = "0" if node.at_zero else "1" if node.at_one else scalar(node.t)
        f = f"f_{{{t}}}" + "^{+}" * stated.positive
        bound = f"P_{{{f}}}({expression(stated.top, 3)}, {expression(stated.bottom, 3)})"
        return f"{expression(stated.unknown)} \\preceq " + (
            f"L^{{*}} {bound} L" if stated.L else bound
        )
    if isinstance(stated, AboveSquare):
        square = f"U^{{*}} {grouped(stated.pivot)}^{{-1}} U"
        factor = expression(stated.factor)
        meaning = f", \\quad U = {factor}" * (factor != "U")
        return f"{expression(stated.unknown)} \\succeq {square}{meaning}"
    return f"{expression(stated.matrix)} \\succeq 0"
