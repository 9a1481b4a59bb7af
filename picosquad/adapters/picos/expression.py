"""The PICOS expression and constraint that hold our functions."""

import operator
from collections import namedtuple
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cvxopt
import numpy as np
from picos import glyphs
from picos.constraints import Constraint
from picos.expressions import ComplexAffineExpression, Constant, Expression, WeightedSum
from picos.expressions.data import convert_operands

from ...errors import ConvexityError, ModelError
from ...functions.composition import Inner
from ...linear.affine import Array, largest
from ...linear.constants import ROUNDING_ALLOWANCE, as_matrix, as_psd
from ...linear.hermitian import negativity, real_if_possible
from ...model.bends import ONLY_ALONE
from .application import Application


@dataclass(frozen=True, eq=False)
class Term:
    """weight · f(...), or weight · ⟨inner, f(...)⟩ for an `inner` that keeps the curvature."""

    application: Application
    weight: float = 1.0
    inner: Array | None = None

    def value(self) -> Array:
        value = self.application.value()
        if self.inner is not None:
            used = self.inner != 0
            value = np.sum(self.inner[used].conj() * value[used]).real.reshape(1, 1)
        return self.weight * value


class Combination(Expression):  # type: ignore[misc]
    """An affine expression plus functions that are all convex or all concave."""

    Subtype = namedtuple("Subtype", ("convex", "is_matrix"))

    def __init__(self, affine: Any, terms: tuple[Term, ...], string: str) -> None:
        self.affine, self.terms = affine, terms
        curvatures = {term.application.function.convex == (term.weight > 0) for term in terms}
        if len(curvatures) > 1:
            raise ConvexityError(f"{string} adds convex and concave terms, so it is neither")
        (self._convex,) = curvatures
        alone = [term.application for term in terms if term.application.stands_alone]
        if alone and (len(terms) > 1 or not affine.constant):
            raise ConvexityError(f"{alone[0].string} {ONLY_ALONE}")
        self._stands_alone = bool(alone)
        kinds = {
            term.application.function.output == "matrix" for term in terms if term.inner is None
        }
        if len(kinds) > 1 and affine.shape != (1, 1):
            raise ConvexityError(f"{string} mixes the matrix order with that of entries")
        #: Whether it is convex or concave in the Löwner order, and not entry by entry.
        self.is_matrix = True in kinds and affine.shape != (1, 1)
        super().__init__(f"{glyphs.shape(affine.shape)} {self._curvature.title()} Function", string)

    @classmethod
    def of(cls, application: Application) -> "Combination":
        zero = Constant("0", 0, application.shape)
        return cls(zero, (Term(application),), application.string)

    @property
    def _curvature(self) -> str:
        return "convex" if self._convex else "concave"

    def as_inner(self) -> Inner:
        order = "matrix" if self.is_matrix else "entries"
        is_nonnegative = self.affine.constant and self._keeps_curvature(self.affine.np2d)
        is_nonnegative &= all(
            t.weight > 0 and t.application.function.is_nonnegative for t in self.terms
        )
        return Inner(
            self.string,
            self._convex,
            order if len(self) > 1 else None,
            is_nonnegative,
            self._stands_alone,
        )

    # What PICOS asks of an expression.

    def _get_shape(self) -> Any:
        return self.affine.shape

    def _get_subtype(self) -> Any:
        return self.Subtype(self._convex, self.is_matrix)

    def _is_convex(self) -> bool:
        return self._convex

    def _is_concave(self) -> bool:
        return not self._convex

    def _get_mutables(self) -> frozenset[Any]:
        parts = [self.affine, *(e for term in self.terms for e in term.application.expressions)]
        return frozenset().union(*(part.mutables for part in parts))

    def _get_value(self) -> Any:
        total = np.array(cvxopt.matrix(self.affine.safe_value_as_matrix))
        return cvxopt.matrix(real_if_possible(sum((term.value() for term in self.terms), total)))

    def _replace_mutables(self, mapping: Any) -> "Combination":
        return self._changed(lambda part: part._replace_mutables(mapping))

    def _freeze_mutables(self, subset: Any) -> "Combination":
        return self._changed(lambda part: part._freeze_mutables(subset))

    def _changed(self, change: Callable[[Any], Any]) -> "Combination":
        terms = tuple(
            replace(term, application=term.application.changed(change)) for term in self.terms
        )
        return Combination(change(self.affine), terms, self.string)

    @classmethod
    def _predict(cls, subtype: Any, relation: Any, other: Any) -> Any:
        below, above = (
            (operator.__lshift__, operator.__le__),
            (operator.__rshift__, operator.__ge__),
        )
        allowed = (below if subtype.convex else above)[: 1 if subtype.is_matrix else 2]
        return Bound.make_type() if relation in allowed else NotImplemented

    # Arithmetic.

    @convert_operands(sameShape=True)  # type: ignore[untyped-decorator]
    def __add__(self, other: Any) -> Any:
        return self._plus(other, glyphs.clever_add(self.string, other.string))

    @convert_operands(sameShape=True)  # type: ignore[untyped-decorator]
    def __radd__(self, other: Any) -> Any:
        return self._plus(other, glyphs.clever_add(other.string, self.string))

    @convert_operands(sameShape=True)  # type: ignore[untyped-decorator]
    def __sub__(self, other: Any) -> Any:
        return self._plus(-other, glyphs.clever_sub(self.string, other.string))

    @convert_operands(sameShape=True)  # type: ignore[untyped-decorator]
    def __rsub__(self, other: Any) -> Any:
        return (-self)._plus(other, glyphs.clever_sub(other.string, self.string))

    def _plus(self, other: Any, string: str) -> Any:
        other = other.refined
        if other.shape != self.shape:
            raise ModelError(f"the shapes differ in {string}: {self.shape} and {other.shape}")
        if isinstance(other, Combination):
            return Combination(self.affine + other.affine, self.terms + other.terms, string)
        if isinstance(other, ComplexAffineExpression):
            return Combination(self.affine + other, self.terms, string)
        if self._stands_alone:
            raise ConvexityError(f"{self.string} {ONLY_ALONE}")
        if not (other.convex if self._convex else other.concave):
            raise ConvexityError(f"{string} is neither convex nor concave")
        return WeightedSum((self, other))

    def __neg__(self) -> Any:
        return self._times(-1.0, glyphs.clever_neg(self.string))

    def __mul__(self, other: Any) -> Any:
        factor = self._factor(other)
        return self._times(factor, glyphs.clever_mul(glyphs.scalar(factor), self.string))

    def __rmul__(self, other: Any) -> Any:
        if self.shape[1] == 1 < self.shape[0] and self._constant(other).shape == self.shape[::-1]:
            return self | self._constant(other).T
        return self * other

    def __matmul__(self, other: Any) -> Any:
        raise ConvexityError(
            f"@ is PICOS's Kronecker product; for the inner product write weights | {self.string}"
        )

    __rmatmul__ = __matmul__

    def __truediv__(self, other: Any) -> Any:
        divisor = self._factor(other)
        if divisor == 0:
            raise ZeroDivisionError(f"cannot divide {self.string} by zero")
        return self._times(1 / divisor, glyphs.div(self.string, glyphs.scalar(divisor)))

    def _times(self, factor: float, string: str) -> Any:
        if factor == 0:
            return Constant("0", 0, self.shape)
        terms = tuple(replace(term, weight=factor * term.weight) for term in self.terms)
        return Combination(factor * self.affine, terms, string)

    def _constant(self, other: Any) -> Array:
        if isinstance(other, Expression) and not other.constant:
            raise ConvexityError(f"the product of {self.string} and {other.string} is not convex")
        return as_matrix(f"a factor of {self.string}", other)

    def _factor(self, other: Any) -> float:
        factor = self._constant(other)
        if factor.size != 1 or np.iscomplexobj(factor):
            raise ConvexityError(f"{self.string} can be scaled by a real number, or paired by |")
        return float(factor.item())

    def __or__(self, other: Any) -> Any:
        """The inner product with a constant: PSD for a matrix function, and else nonnegative."""
        weight = self._constant(other)
        if weight.size == 1 == len(self):
            return self * weight
        weight = np.full(self.shape, weight.item()) if weight.size == 1 else weight
        if weight.shape != self.shape:
            raise ModelError(f"the shapes differ: {self.string} and a constant of {weight.shape}")
        name = getattr(other, "string", glyphs.matrix(glyphs.shape(self.shape)))
        sign = -1 if (np.trace(weight) if self.is_matrix else weight.sum()).real < 0 else 1
        weight = sign * weight
        if self.is_matrix and not self._keeps_curvature(weight):
            with suppress(ModelError):
                # Only the constant as it was given shows the precision that it was rounded to.
                weight = as_psd(name, other)
        if self._keeps_curvature(weight):
            return self._paired(weight, "")._times(sign, glyphs.dotp(name, self.string))
        needed = "semidefinite" if self.is_matrix else "of one sign"
        raise ConvexityError(f"a constant paired with {self.string} must be {needed}")

    __ror__ = __or__

    def _keeps_curvature(self, weight: Array) -> bool:
        if not self.is_matrix:
            return not np.iscomplexobj(weight) and bool(weight.min() >= 0)
        fault = max(negativity(weight), largest(weight - weight.conj().T))
        return fault <= ROUNDING_ALLOWANCE * largest(weight)

    def _paired(self, weight: Array, string: str) -> "Combination":
        if not self._keeps_curvature(weight):
            raise ConvexityError(f"{string} is neither convex nor concave")
        terms = tuple(replace(t, inner=weight) if t.inner is None else t for t in self.terms)
        return Combination((self.affine | Constant(weight)).real, terms, string)

    @property
    def real(self) -> "Combination":
        """The real part, of anything but a matrix function."""
        if self.is_matrix:
            raise ConvexityError(f"take the trace of {self.string}, or pair it, before .real")
        return Combination(self.affine.real, self.terms, self.string)

    @property
    def tr(self) -> "Combination":
        """The trace."""
        if not self.square:
            raise ModelError(f"{self.string} is not square, so it has no trace")
        return self._paired(np.eye(self.shape[0]), glyphs.trace(self.string))

    @property
    def sum(self) -> "Combination":
        """The sum of the entries."""
        return self._paired(np.ones(self.shape), glyphs.sum(self.string))

    def __getitem__(self, index: Any) -> "Combination":
        """One entry; a single index counts down the columns, as in PICOS."""
        weight = np.zeros(self.shape)
        view = weight if isinstance(index, tuple) else weight.T.flat
        view[index] = 1
        if weight.sum() != 1:
            raise ModelError(f"take one entry of {self.string} at a time, or slice its argument")
        return self._paired(weight, glyphs.slice(self.string, str(index).strip("()")))

    # Comparisons.

    @convert_operands(sameShape=True)  # type: ignore[untyped-decorator]
    def __le__(self, other: Any) -> Any:
        return self._compared(other, Constraint.LE, False)

    @convert_operands(sameShape=True)  # type: ignore[untyped-decorator]
    def __ge__(self, other: Any) -> Any:
        return self._compared(other, Constraint.GE, False)

    def _lshift_implementation(self, other: Any) -> Any:
        return self._compared(other, Constraint.LE, True)

    def _rshift_implementation(self, other: Any) -> Any:
        return self._compared(other, Constraint.GE, True)

    def __eq__(self, other: object) -> Any:
        raise ConvexityError(f"{self.string} is {self._curvature}, so an equality is not convex")

    __hash__ = Expression.__hash__

    def _compared(self, other: Any, relation: str, as_matrices: bool) -> Any:
        if self._convex != (relation == Constraint.LE):
            side = "above" if self._convex else "below"
            raise ConvexityError(f"{self.string} is {self._curvature}: bound it only from {side}")
        if as_matrices != self.is_matrix and len(self) > 1:
            use = "<< or >>" if self.is_matrix else "<= or >="
            raise ConvexityError(f"{self.string} is {self._curvature} only in the order of {use}")
        surplus = other - self if self._convex else self - other
        if not isinstance(surplus, Combination):
            return surplus >= 0
        if not self.is_matrix and surplus.affine.complex:
            raise ModelError(f"{other.string} must be real to be compared with {self.string}")
        return Bound(self, relation, other)


class Bound(Constraint):  # type: ignore[misc]
    """A convex expression below, or a concave one above, another."""

    Subtype = namedtuple("Subtype", ())

    def __init__(self, lhs: Combination, relation: str, rhs: Any) -> None:
        self.lhs, self.relation, self.rhs = lhs, relation, rhs
        super().__init__(lhs._typeStr.partition(" ")[2], printSize=True)

    @property
    def surplus(self) -> Combination:
        """The concave expression that must be nonnegative, or PSD."""
        surplus: Combination = (
            self.rhs - self.lhs if self.relation == self.LE else self.lhs - self.rhs
        )
        return surplus

    def _subtype(self) -> Any:
        return self.Subtype()

    @classmethod
    def _cost(cls, subtype: Any) -> int:
        return 1

    def _expression_names(self) -> Any:
        return iter(("lhs", "rhs"))

    def _str(self) -> Any:
        below, above = (
            (glyphs.psdle, glyphs.psdge) if self.lhs.is_matrix else (glyphs.le, glyphs.ge)
        )
        return (below if self.relation == self.LE else above)(self.lhs.string, self.rhs.string)

    def _get_size(self) -> Any:
        return self.lhs.shape

    def _get_slack(self) -> Any:
        return self.surplus.safe_value
