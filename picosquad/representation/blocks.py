"""Linear matrix inequalities, each with the inequality that it claims to be."""

from dataclasses import dataclass
from functools import cached_property

from .algebra import Expr, Scalar, Symbol


@dataclass(frozen=True)
class Node:
    """A node t, its complement s = 1 − t and its weight. At the ends t is exactly 0 or 1."""

    j: int
    t: Scalar
    s: Scalar
    w: Scalar

    @property
    def at_zero(self) -> bool:
        return self.t.rational == 0

    @property
    def at_one(self) -> bool:
        return self.s.rational == 0


@dataclass(frozen=True)
class Domain:
    """The claim that matrix ⪰ 0."""

    matrix: Expr


@dataclass(frozen=True)
class BelowMean:
    """The claim that unknown ⪯ first # second, the geometric mean, and that equality is allowed."""

    unknown: Expr
    first: Expr
    second: Expr


@dataclass(frozen=True)
class BelowNode:
    """The claim that unknown ⪯ L* P_f(top, bottom) L, where f is f_t, or f_t⁺ if `positive`."""

    unknown: Expr
    node: Node
    top: Expr
    bottom: Expr
    L: Expr | None = None
    positive: bool = False


@dataclass(frozen=True)
class AboveSquare:
    """The claim that unknown ⪰ factor* pivot⁻¹ factor."""

    unknown: Expr
    factor: Expr
    pivot: Expr


Claim = Domain | BelowMean | BelowNode | AboveSquare


@dataclass(frozen=True)
class Block:
    """An LMI: the matrix of `entries` is PSD. The verifier proves its `claim`."""

    name: str
    entries: tuple[tuple[Expr, ...], ...]
    claim: Claim

    @cached_property
    def spaces(self) -> tuple[str, ...]:
        """The name of the space of each row of entries."""
        return tuple(next(e for e in row if e.terms).space for row in self.entries)


def lmi(name: str, entries: list[list[Expr]], claim: Claim) -> Block:
    return Block(name, tuple(map(tuple, entries)), claim)


def domain(*arguments: Expr) -> list[Block]:
    """Returns the block X ⪰ 0 for each argument X."""
    return [lmi(f"domain {X.symbols[0].name}", [[X]], Domain(X)) for X in arguments]


@dataclass(frozen=True)
class System:
    """LMIs for a function, which is the largest `value` that they allow, at any size."""

    blocks: tuple[Block, ...]
    value: Expr

    @cached_property
    def symbols(self) -> list[Symbol]:
        entries = [entry for block in self.blocks for row in block.entries for entry in row]
        return list(dict.fromkeys(s for entry in [*entries, self.value] for s in entry.symbols))
