"""Each block is the inequality that it claims: a Schur complement in noncommuting symbols."""

import itertools
from functools import lru_cache
from typing import Any

import sympy

from picosquad.representation.blocks import AboveSquare, BelowMean, BelowNode, Block, Domain

from . import notation
from .findings import CLOSURE, MONOTONE, SCHUR, Check, Refuted, Step
from .lemmas import node_perspective
from .symbolic import (
    coefficients,
    is_positive,
    latex,
    matrix,
    noncommutative,
    number,
    remainder,
    require_spaces,
    vanishes,
)

M = matrix("M")


@lru_cache(maxsize=2048)
def prove_block(block: Block) -> Check:
    claim = block.claim
    if not isinstance(claim, Domain | BelowMean | BelowNode | AboveSquare):
        return Check(
            "schur", block.name, "unsupported", Step(f"A claim of kind {type(claim).__name__}.")
        )
    stated, steps = (
        Step("", notation.claim(claim)),
        [Step("The block is", notation.inequality(block))],
    )
    try:
        entries = _hermitian_entries(block)
        if isinstance(claim, Domain):
            _multiple(
                entries[0] if len(entries) == 1 else sympy.S.Zero,
                noncommutative(claim.matrix),
                "The block",
            )
            return Check("schur", block.name, "proved", stated, tuple(steps))
        if entries.shape != (2, 2):
            raise Refuted("The block is not two by two.")
        _prove(entries, claim, steps)
    except Refuted as refutation:
        return Check(
            "schur", block.name, "failed", stated, tuple(steps), evidence=refutation.evidence
        )
    conditions = (Step("The side condition is", "M \\succ 0"),)
    assumptions = (SCHUR, CLOSURE, *[MONOTONE] * isinstance(claim, BelowMean))
    return Check("schur", block.name, "proved", stated, tuple(steps), conditions, assumptions)


def _hermitian_entries(block: Block) -> Any:
    if not all(any(entry.terms for entry in row) for row in block.entries):
        raise Refuted("A whole row of the block is zero.")
    for i, row in enumerate(block.entries):
        for j, entry in enumerate(row):
            for _, word in entry.terms:
                require_spaces(word, block.spaces[i], block.spaces[j])
            if (difference := entry - block.entries[j][i].H).terms:
                text = (
                    f"The block is not Hermitian: entry ({i + 1}, {j + 1}) less its mirror image is"
                )
                raise Refuted(text, notation.expression(difference))
    return sympy.Matrix([[noncommutative(entry) for entry in row] for row in block.entries])


def _prove(entries: Any, claim: BelowMean | BelowNode | AboveSquare, steps: list[Step]) -> None:
    unknown = noncommutative(claim.unknown)
    pivot, surplus = _claimed(claim, unknown)
    if isinstance(claim, BelowNode) and (change := _naming_sums(claim)):
        entries = entries.xreplace(change).expand()
        pivot, surplus = _claimed(claim, unknown, change)
        steps.append(Step("Call the two arguments of the perspective A and B."))
    if not isinstance(claim, BelowMean):
        entries = _isolated(entries, unknown, steps)
    scale = _multiple(entries[1, 1], pivot, "The pivot")
    complement = entries[0, 0] - entries[0, 1] * M**-1 * entries[1, 0] / scale
    short = {}
    if isinstance(claim, AboveSquare) and len(claim.factor.terms) > 1:
        short = {
            noncommutative(claim.factor): matrix("U"),
            noncommutative(claim.factor.H): matrix("U^{*}"),
        }
    steps.append(Step("The pivot is a positive multiple of", f"M = {latex(pivot)}"))
    steps.append(Step("The Schur complement is", latex(complement.xreplace(short))))
    # One matrix is written in terms of the pivot, so that the pivot's inverse can cancel.
    word, coefficient = next(iter(coefficients(pivot).items()))
    if not word.is_Symbol:
        raise Refuted("The pivot is not a sum of single matrices.")
    rest = sympy.expand(pivot - coefficient * word)
    in_pivot = {word: (M - rest) / coefficient}
    _multiple(complement.xreplace(in_pivot), surplus.xreplace(in_pivot), "The complement", unknown)
    steps.append(Step("Expanded, that is a positive multiple of", latex(surplus.xreplace(short))))
    if isinstance(claim, BelowMean):
        steps.append(Step("The mean makes this zero, and every solution lies below the mean."))


def _claimed(
    claim: BelowMean | BelowNode | AboveSquare, unknown: Any, change: dict[Any, Any] | None = None
) -> tuple[Any, Any]:
    """The matrix M that the claim inverts, and what the claim says is PSD."""
    if isinstance(claim, BelowMean):
        return noncommutative(claim.second), noncommutative(claim.first) - unknown * M**-1 * unknown
    if isinstance(claim, AboveSquare):
        square = noncommutative(claim.factor.H) * M**-1 * noncommutative(claim.factor)
        return noncommutative(claim.pivot), unknown - square
    top, bottom = (
        noncommutative(side).xreplace(change or {}).expand() for side in (claim.top, claim.bottom)
    )
    bound = node_perspective(top, bottom, M**-1, claim.positive)
    if claim.L is not None:
        bound = noncommutative(claim.L.H) * bound * noncommutative(claim.L)
    return number(claim.node.s) * bottom + number(claim.node.t) * top, bound - unknown


def _naming_sums(claim: BelowNode) -> dict[Any, Any]:
    """A linear change of variables after which long sums for the arguments are single symbols."""
    sums = [noncommutative(claim.top), noncommutative(claim.bottom)]
    if not any(each.is_Add for each in sums):
        return {}
    top, bottom = (coefficients(each) for each in sums)
    for pair in itertools.combinations(dict.fromkeys([*top, *bottom]), 2):
        system = sympy.Matrix([[each.get(word, 0) for word in pair] for each in (top, bottom)])
        if all(word.is_Symbol for word in pair) and system.det() != 0:
            rest = sympy.Matrix(sums) - system * sympy.Matrix(pair)
            solved = system.inv() * (sympy.Matrix([matrix("A"), matrix("B")]) - rest)
            return dict(zip(pair, solved.expand(), strict=True))
    return {}


def _isolated(entries: Any, unknown: Any, steps: list[Step]) -> Any:
    """After a congruence that leaves the unknown in the first entry alone."""
    first, mixed = (coefficients(entries[0, j]).get(unknown, 0) for j in (0, 1))
    if first == 0:
        return entries[::-1, ::-1]
    change = sympy.Matrix([[1, 0], [-mixed / first, 1]])
    entries = (change * entries * change.T).applyfunc(remainder)
    if mixed != 0:
        rows = [[latex(entry, 4) for entry in row] for row in entries.tolist()]
        added = "Adding a multiple of the first row and column to the second gives"
        steps.append(Step(added, notation.matrix(rows)))
    return entries


def _multiple(found: Any, claimed: Any, what: str, word: Any = None) -> Any:
    """The positive number that makes `claimed` into `found`."""
    mine, theirs = coefficients(found), coefficients(claimed)
    if word not in theirs:
        word = next((each for each, value in theirs.items() if not vanishes(value)), None)
    ratio = mine.get(word, sympy.S.Zero) / theirs[word] if word is not None else sympy.S.Zero
    residual = remainder(found - (ratio if is_positive(ratio) else 1) * claimed)
    if residual != 0 or not is_positive(ratio):
        raise Refuted(f"{what} is not the claimed one. The residual is", latex(residual))
    return ratio
