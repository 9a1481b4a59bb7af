"""Entries of blocks as SymPy expressions, and exact tests on those."""

from collections import defaultdict
from functools import cache, lru_cache
from typing import Any

import sympy

from picosquad.representation.algebra import Expr, Scalar, Symbol, Word

from . import notation
from .findings import Refuted


@cache
def named(name: str) -> Any:
    """Every named number is positive, except the offset."""
    return sympy.Symbol(notation.name(name), real=True, positive=(name != "alpha") or None)


def number(scalar: Scalar) -> Any:
    powers = (named(name) ** sympy.Rational(exponent) for name, exponent in scalar.powers)
    return sympy.Mul(sympy.Rational(scalar.rational), *powers)


def matrix(name: str) -> Any:
    return sympy.Symbol(name, commutative=False)


def noncommutative(expr: Expr) -> Any:
    """An adjoint is a symbol of its own."""
    return sympy.Add(
        *(
            number(s) * sympy.Mul(*(matrix(notation.symbol(f)) for f in word))
            for s, word in expr.terms
        )
    )


@cache
def entry(symbol: Symbol) -> Any:
    """What the matrix is in one dimension, or in one entry of a basis of eigenvectors."""
    plain = symbol.plain
    return sympy.Symbol(notation.name(plain.name), real=True, positive=plain.hermitian or None)


def commutative(expr: Expr) -> Any:
    return sympy.Add(*(number(s) * sympy.Mul(*map(entry, word)) for s, word in expr.terms))


def coefficients(expression: Any) -> dict[Any, Any]:
    """The number in front of each product of matrices."""
    found = defaultdict(list)
    for term in sympy.Add.make_args(sympy.expand(expression)):
        numbers, matrices = term.args_cnc()
        found[sympy.Mul(*matrices)].append(sympy.Mul(*numbers))
    return {word: sympy.Add(*numbers) for word, numbers in found.items()}


def remainder(expression: Any) -> Any:
    """Zero exactly when the noncommutative polynomial is, given that each s is 1 − t."""
    return sympy.Add(*(c * word for word, c in coefficients(expression).items() if not vanishes(c)))


def vanishes(expression: Any) -> bool:
    return bool(expression == 0 or _vanishes(_on_nodes(expression)))


def is_positive(expression: Any) -> bool:
    return bool(expression.is_positive or sympy.factor(_on_nodes(expression)).is_positive)


@lru_cache(maxsize=4096)
def _vanishes(expression: Any) -> bool:
    return bool(sympy.expand(sympy.numer(sympy.together(expression))) == 0)


def _on_nodes(expression: Any) -> Any:
    """With t = v² / (1 + v²) and s = 1 / (1 + v²), which is every node inside (0, 1).

    The other symbols are renamed in order, so that all the nodes of a rule share one test.
    """
    nodes: dict[str, Any] = {}
    change = {}
    for index, symbol in enumerate(sorted(expression.free_symbols, key=lambda each: each.name)):
        if symbol.name[:2] in ("t_", "s_"):
            v = nodes.setdefault(symbol.name[2:], sympy.Symbol(f"v{len(nodes)}", positive=True))
            change[symbol] = (v**2 if symbol.name[0] == "t" else 1) / (1 + v**2)
        else:
            change[symbol] = sympy.Symbol(f"u{index}", real=True, positive=symbol.is_positive)
    return expression.xreplace(change)


def require_spaces(word: Word, rows: str, columns: str) -> None:
    """A product must map between these spaces; a lost adjoint does not."""
    spaces = [rows, *(space for f in word for space in (f.rows, f.columns)), columns]
    if spaces[::2] != spaces[1::2]:
        raise Refuted("The sizes do not fit in this product:", " ".join(map(notation.symbol, word)))


def latex(expression: Any, most: int = 5) -> str:
    terms = sympy.Add.make_args(expression)
    text: str = sympy.latex(sympy.Add(*terms[:most]))
    # Without these a long formula can break across lines.
    return text.replace("\\left", "").replace("\\right", "") + " + \\cdots" * (len(terms) > most)
