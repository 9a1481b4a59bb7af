"""A matrix function times other matrices, which is convex or concave only as a whole."""

from collections import namedtuple
from fractions import Fraction
from functools import reduce
from typing import Any

import cvxopt
import numpy as np
from picos import glyphs
from picos.expressions import Expression

from ...errors import ConvexityError, ModelError
from ...functions.entropies import quantum_entr
from ...linear.affine import NEGLIGIBLE, Array, largest
from ...linear.constants import ROUNDING_ALLOWANCE, as_matrix
from ...linear.enclosure import Ball, enclosing
from ...linear.hermitian import adjoint
from ...model.model import Model
from ..emission import sketch
from .application import Application, is_affine
from .data import Columns


class Product(Expression):  # type: ignore[misc]
    """The product left · F · right. A factor is None, an array, or the X of F = logm(X)."""

    Subtype = namedtuple("Subtype", ())

    def __init__(self, left: Any, middle: Any, right: Any, string: str) -> None:
        self.left, self.middle, self.right = left, middle, right
        order = middle.shape[0]
        if any(isinstance(A, Expression) and A.scalar for A in (left, right)):
            raise ConvexityError(f"{string} has a factor that varies, so it is not convex")
        if (left is not None and left.shape[1] != order) or (
            right is not None and right.shape[0] != order
        ):
            raise ModelError(f"the shapes do not fit in {string}")
        super().__init__("Product with a Matrix Function", string)

    @classmethod
    def of(cls, left: Any, middle: Any, right: Any, string: str) -> Any:
        """Returns the product.

        For V* F V, which has the curvature of F, that is a `Combination`.
        """
        product = cls(left, middle, right, string)
        if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
            if product.shape == (1, 1):
                return product.tr.renamed(string)
            factor = (
                np.vdot(adjoint(right), left).real / (np.vdot(right, right).real or 1)
                if left.T.shape == right.shape
                else 0
            )
            misfit = largest(left - factor * adjoint(right)) / largest(left) if factor else np.inf
            if misfit <= ROUNDING_ALLOWANCE:
                with enclosing(0):
                    left_factor = Ball.around(adjoint(right), Ball(left) / Fraction(factor))
                whole = (factor * middle._between(left_factor, right)).renamed(string)
                moved = (
                    f"In {string}, the left factor is moved by {misfit:.0e}, to match the right."
                )
                return whole if misfit <= NEGLIGIBLE else whole.assuming(moved)
        return product

    @property
    def tr(self) -> Any:
        """The trace."""
        if not self.square:
            raise ModelError(f"{self.string} is not square, so it has no trace")
        factors, string = (
            [A for A in (self.right, self.left) if A is not None],
            glyphs.trace(self.string),
        )
        if all(isinstance(A, np.ndarray) for A in factors):
            weight = factors[0] if len(factors) == 1 else factors[0] @ factors[1]
            return self.middle._inner(adjoint(weight), self.string).renamed(string)
        return self._entropy(factors).renamed(string)

    def _entropy(self, factors: list[Any]) -> Any:
        """Returns the trace as an entropy, by tr cX (w log X + B) = −cw S(X) + tr cXB."""
        (term, *others), (X, *more) = self.middle.terms, factors
        application, rest = term.application, self.middle.affine
        is_log = application.function.name == "logm" and term.operator is None and rest.constant
        own = application.arguments[0]
        if others or more or not is_log or (multiple := _multiple(X, own)) is None:
            raise ConvexityError(
                f"the trace of {self.string} is neither convex nor concave. With a factor that "
                "varies, only tr(X·logm(X)) is taken; for tr X (log X − log Y) use quantum_rel_entr"
            )
        entropy = Application.of(quantum_entr(own, **vars(application.options.negated())))
        c, is_exact = multiple
        total = type(self.middle).of(entropy)._times(-Fraction(c) * term.weight, self.string)
        if not is_exact:
            total = total.assuming(f"{X.string} is taken to be exactly {c!r} times {own.string}.")
        return total + (X * rest).tr.real

    def __mul__(self, other: Any) -> Any:
        string = glyphs.clever_mul(self.string, named(other))
        if (
            np.size(factor := as_factor(other, self.shape[1], 0)) == 1
            and isinstance(factor, np.ndarray)
            and self.shape[1] > 1
        ):
            return Product(self.left, self.middle * factor, self.right, string)
        return Product.of(self.left, self.middle, _joined(self.right, factor), string)

    def __rmul__(self, other: Any) -> Any:
        string = glyphs.clever_mul(named(other), self.string)
        if (
            np.size(factor := as_factor(other, self.shape[0], 1)) == 1
            and isinstance(factor, np.ndarray)
            and self.shape[0] > 1
        ):
            return Product(self.left, self.middle * factor, self.right, string)
        return Product.of(_joined(factor, self.left), self.middle, self.right, string)

    def __matmul__(self, other: Any) -> Any:
        return self * not_kronecker(other, self)

    def __rmatmul__(self, other: Any) -> Any:
        return self.__rmul__(not_kronecker(other, self))

    def __neg__(self) -> "Product":
        return Product(self.left, -self.middle, self.right, glyphs.clever_neg(self.string))

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise ConvexityError(f"{self.string} is neither convex nor concave; take its trace first")

    __add__ = __radd__ = __sub__ = __rsub__ = __le__ = __ge__ = __array__ = _refuse
    _lshift_implementation = _rshift_implementation = _replace_mutables = _freeze_mutables = _refuse

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        return (
            self.tr
            if function is np.trace and len(arguments) == 1 and not keywords
            else self._refuse()
        )

    # What PICOS asks of an expression.

    def _get_shape(self) -> tuple[int, int]:
        order = self.middle.shape[0]
        return order if self.left is None else self.left.shape[
            0
        ], order if self.right is None else self.right.shape[1]

    def _get_subtype(self) -> Any:
        return self.Subtype()

    def _is_convex(self) -> bool:
        return False

    _is_concave = _is_convex

    def _get_mutables(self) -> frozenset[Any]:
        parts = (self.left, self.middle, self.right)
        return frozenset().union(*(getattr(part, "mutables", ()) for part in parts))

    def _get_value(self) -> Any:
        parts = [
            getattr(A, "np2d", A) for A in (self.left, self.middle, self.right) if A is not None
        ]
        return cvxopt.matrix(reduce(np.matmul, parts))

    @classmethod
    def _predict(cls, subtype: Any, relation: Any, other: Any) -> Any:
        return NotImplemented


def as_factor(other: Any, length: int, axis: int) -> Any:
    """Returns an array, or an expression with variables.

    A flat vector is transposed if that gives it this length along `axis`.
    """
    if isinstance(other, Expression) and not other.constant:
        return other
    factor: Array = as_matrix("a factor", other)
    is_flat = not isinstance(other, Expression) and np.ndim(other) == 1
    return factor.T if is_flat and axis == 1 and len(factor) == length else factor


def not_kronecker(other: Any, own: Any) -> Any:
    """Returns the operand of @, unless it is a PICOS expression, for which @ means Kronecker."""
    if isinstance(other, Expression):
        raise ConvexityError(
            f"@ is PICOS's Kronecker product; for the inner product write weights | {own.string}"
        )
    return other


def named(other: Any) -> str:
    """Returns the text with which a factor prints."""
    if isinstance(other, Expression):
        return str(other.string)
    return sketch(as_matrix("a factor", other))


def _joined(first: Any, second: Any) -> Any:
    """Returns the product of two factors, where None is the identity."""
    if first is None or second is None:
        return second if first is None else first
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return first * second
    if first.shape[1] != len(second):
        raise ModelError(f"the shapes do not fit in a product: {first.shape} and {second.shape}")
    return first @ second


def _multiple(first: Any, second: Any) -> tuple[float, bool] | None:
    """Returns a real c with first = c · second to rounding, and whether equality is exact.

    It returns None if there is no such c.
    """
    if not (is_affine(first) and is_affine(second)):
        return None
    columns = Columns(Model(), first.variables | second.variables)
    a, b = columns.affine(first), columns.affine(second)
    if b.is_constant:
        return None
    place = divmod(int(abs(b.linear).argmax()), b.width)
    c = float((a.linear[place] / b.linear[place]).real)
    misfit = (a - c * b).magnitude
    return (c, misfit == 0) if misfit <= NEGLIGIBLE * a.magnitude else None
