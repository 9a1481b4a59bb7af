"""Exact, noncommutative expressions for the entries of blocks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, overload


@dataclass(frozen=True)
class Scalar:
    """A rational times rational powers of named numbers, such as −√t₁ w₁."""

    rational: Fraction
    powers: tuple[tuple[str, Fraction], ...] = ()

    @classmethod
    def of(cls, value: "Scalar | Fraction | int") -> "Scalar":
        return value if isinstance(value, Scalar) else cls(Fraction(value))

    @classmethod
    def named(cls, name: str) -> "Scalar":
        return cls(Fraction(1), ((name, Fraction(1)),))

    @overload
    def __mul__(self, other: "Scalar | Fraction | int") -> "Scalar": ...
    @overload
    def __mul__(self, other: "Expr") -> "Expr": ...
    def __mul__(self, other: "Scalar | Fraction | int | Expr") -> "Scalar | Expr":
        if isinstance(other, Expr):
            return other.__rmul__(self)
        other = Scalar.of(other)
        powers = dict(self.powers)
        for name, exponent in other.powers:
            powers[name] = powers.get(name, 0) + exponent
        kept = tuple(sorted(item for item in powers.items() if item[1]))
        return Scalar(self.rational * other.rational, kept)

    def __truediv__(self, other: "Scalar") -> "Scalar":
        return self * Scalar(1 / other.rational, tuple((n, -e) for n, e in other.powers))

    def __neg__(self) -> "Scalar":
        return Scalar(-self.rational, self.powers)

    @cached_property
    def _floats(self) -> tuple[float, list[tuple[str, float]]]:
        return float(self.rational), [(name, float(exponent)) for name, exponent in self.powers]

    def evaluate(self, numbers: Mapping[str, Any]) -> Any:
        """Returns its value, given the value of each named number."""
        value, powers = self._floats
        for name, exponent in powers:
            value = value * numbers[name] ** exponent
        return value


def sqrt(value: Scalar) -> Scalar:
    if value.rational not in (0, 1):
        raise ValueError(f"the square root of {value.rational} is not rational")
    return Scalar(value.rational, tuple((name, e / 2) for name, e in value.powers))


@dataclass(frozen=True)
class Symbol:
    """A matrix from the space `columns` to the space `rows`."""

    name: str
    role: Literal["argument", "constant", "unknown"]
    rows: str
    columns: str
    hermitian: bool
    starred: bool = False

    @property
    def adjoint(self) -> "Symbol":
        if self.hermitian:
            return self
        return replace(self, rows=self.columns, columns=self.rows, starred=not self.starred)

    @property
    def plain(self) -> "Symbol":
        """The symbol without its star."""
        return self.adjoint if self.starred else self


Word = tuple[Symbol, ...]


@dataclass(frozen=True)
class Expr:
    """A sum of scalars times products of matrices."""

    terms: tuple[tuple[Scalar, Word], ...] = ()

    def __add__(self, other: "Expr") -> "Expr":
        collected: dict[tuple[Any, Word], Fraction] = {}
        for scalar, word in self.terms + other.terms:
            key = scalar.powers, word
            collected[key] = collected.get(key, 0) + scalar.rational
        return Expr(tuple((Scalar(r, powers), w) for (powers, w), r in collected.items() if r))

    def __sub__(self, other: "Expr") -> "Expr":
        return self + -other

    def __neg__(self) -> "Expr":
        return Expr(tuple((-scalar, word) for scalar, word in self.terms))

    def __rmul__(self, factor: Scalar | Fraction | int) -> "Expr":
        factor = Scalar.of(factor)
        return Expr(tuple((factor * s, word) for s, word in self.terms if factor.rational))

    def __truediv__(self, divisor: Scalar) -> "Expr":
        return Expr(tuple((scalar / divisor, word) for scalar, word in self.terms))

    def __matmul__(self, other: "Expr") -> "Expr":
        return Expr(tuple((a * b, u + v) for a, u in self.terms for b, v in other.terms))

    @property
    def H(self) -> "Expr":
        """The adjoint."""
        return Expr(tuple((s, tuple(f.adjoint for f in reversed(w))) for s, w in self.terms))

    @property
    def symbols(self) -> list[Symbol]:
        """The matrices that occur in it, without their stars."""
        return list(dict.fromkeys(factor.plain for _, word in self.terms for factor in word))

    @property
    def space(self) -> str:
        """The name of the space of its rows."""
        return self.terms[0][1][0].rows


def total(parts: list[Expr]) -> Expr:
    """Returns the sum of the parts, with like terms collected."""
    return Expr() + Expr(tuple(term for part in parts for term in part.terms))


def argument(name: str, space: str) -> Expr:
    return _alone(Symbol(name, "argument", space, space, True))


def constant(name: str, rows: str, columns: str) -> Expr:
    return _alone(Symbol(name, "constant", rows, columns, False))


def hermitian_unknown(name: str, space: str) -> Expr:
    return _alone(Symbol(name, "unknown", space, space, True))


def general_unknown(name: str, rows: str, columns: str) -> Expr:
    return _alone(Symbol(name, "unknown", rows, columns, False))


def _alone(symbol: Symbol) -> Expr:
    return Expr(((Scalar.of(1), (symbol,)),))
