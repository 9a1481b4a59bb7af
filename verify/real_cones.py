"""How blocks reach a solver: Hermitian ones as real ones, and those of order 2 as SOCs."""

from functools import cache
from typing import Any

import sympy

from . import notation
from .findings import Check, Step
from .lemmas import identity
from .symbolic import latex, matrix


@cache
def real_embedding(table: tuple[tuple[tuple[int, str], ...], ...]) -> Check:
    parts = {"real": matrix("A"), "imag": matrix("B")}
    embedded = sympy.Matrix([[sign * parts[part] for sign, part in row] for row in table])
    turn = sympy.Matrix([[1, sympy.I], [1, -sympy.I]])
    H, conjugate = (parts["real"] + sign * sympy.I * parts["imag"] for sign in (1, -1))
    shown = notation.matrix([[latex(entry) for entry in row] for row in embedded.tolist()])
    return identity(
        "schur",
        "real embedding",
        Step("", f"A + iB \\succeq 0 \\iff {shown} \\succeq 0"),
        [
            Step("Take the congruence with", notation.matrix([["1", "i"], ["1", "-i"]])),
            Step("It leaves twice the matrix and its conjugate, which has the same eigenvalues:",
                 notation.matrix([["2(A + iB)", "0"], ["0", "2(A - iB)"]])),
        ],
        *(turn * embedded * turn.H - 2 * sympy.Matrix([[H, 0], [0, conjugate]])).expand(),
    )  # fmt: skip


@cache
def second_order(table: tuple[tuple[int, ...], ...]) -> Check:
    a, b, d = sympy.symbols("a b d", real=True)
    block = sympy.Matrix([[a, b], [b, d]])
    rows: Any = sympy.Matrix(table) * block.reshape(4, 1)
    vector = ", ".join(latex(row) for row in rows[1:])
    return identity(
        "schur",
        "second-order cone",
        Step(
            "",
            f"{notation.matrix([['a', 'b'], ['b', 'd']])} \\succeq 0 \\iff "
            f"\\|({vector})\\| \\leq {latex(rows[0])}",
        ),
        [
            Step(
                "The bound is the trace, "
                "and its square less the norm's is four times the determinant."
            )
        ],
        rows[0] - block.trace(),
        sympy.expand(rows[0] ** 2 - rows[1] ** 2 - rows[2] ** 2 - 4 * block.det()),
    )
