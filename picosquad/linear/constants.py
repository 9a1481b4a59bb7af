"""Constants as users hold them, checked and turned into arrays."""

import math
from collections.abc import Sequence
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ModelError
from ..options import number
from .affine import Array, largest
from .enclosure import Ball, enclosing
from .hermitian import EPSILON, adjoint, eigenpairs, real_if_possible, recomposed

# How far, relative to its largest entry, a double-precision matrix may be from Hermitian or PSD.
ROUNDING_ALLOWANCE = 1e-9

# An imaginary part this small, relative to the real one, is the rounding of complex products.
IMAGINARY_ALLOWANCE = 1e-12

_IN_FUSION = " (only the functions in picosquad.fusion take those, and only as X, Y, x or y)"


def as_array(name: str, value: Any) -> Array:
    """Returns the value as an array of doubles. Raises ModelError unless it is finite."""
    array = _as_stored(name, value)
    array = array.astype(complex if array.dtype.kind == "c" else float)
    if not np.isfinite(array).all():
        raise ModelError(f"{name} contains NaN or infinity")
    if array.size == 0:
        raise ModelError(f"{name} is empty")
    return real_if_possible(array)


def real_up_to_rounding(array: Array) -> Array:
    """Returns the real part if the imaginary part is only rounding, and else the array."""
    is_real = largest(array.imag) <= IMAGINARY_ALLOWANCE * largest(array.real)
    return array.real if is_real else array


def as_number(name: str, value: Any, least: float, most: float) -> float:
    """Returns a real number in [least, most], given as one or as a constant with one entry."""
    if not isinstance(value, Real | str | None) and (array := as_array(name, value)).size == 1:
        value = real_up_to_rounding(array).item()
    return number(name, value, least, most)


def as_exponent(name: str, value: Any, least: float, most: float) -> Fraction:
    """Returns exactly the number that was given: a fraction itself, or the value of a float."""
    checked = as_number(name, value, least, most)
    return (
        Fraction(int(value.numerator), int(value.denominator))
        if isinstance(value, Rational)
        else Fraction(checked)
    )


def as_matrix(name: str, value: Any) -> Array:
    """Returns the value as a finite matrix. A vector becomes a column."""
    array = as_array(name, value)
    if array.ndim > 2:
        raise ModelError(f"{name} must be a matrix, but has shape {array.shape}")
    return array if array.ndim == 2 else array.reshape(-1, 1)


def as_operators(name: str, given: Any) -> tuple[Array, ...]:
    """Returns the user's list as arrays of one shape, or raises ModelError."""
    is_list = isinstance(given, Sequence) or getattr(given, "ndim", 0) == 3
    if not is_list or isinstance(given, str) or len(given) == 0:
        raise ModelError(f"{name} must be a list of one or more matrices")
    operators = tuple(as_matrix(f"{name}[{i}]", operator) for i, operator in enumerate(given))
    if len({operator.shape for operator in operators}) > 1:
        raise ModelError(f"the operators in {name} must all have the same shape")
    return operators


def as_psd(name: str, value: Any) -> Array:
    """Returns the value as a PSD matrix, and raises ModelError if it is not one.

    Asymmetry and negative eigenvalues that its own precision explains are removed.
    """
    stored = _as_stored(name, value)
    matrix = as_matrix(name, stored)
    require_square(name, matrix.shape)
    precision = float(np.finfo(stored.dtype).eps) if stored.dtype.kind in "fc" else EPSILON
    precision = max(precision, EPSILON)
    allowance = max(ROUNDING_ALLOWANCE, 4 * len(matrix) * precision)
    asymmetry = largest(matrix - adjoint(matrix))
    if asymmetry > allowance * largest(matrix):
        raise ModelError(f"{name} is not Hermitian: it is {asymmetry:.3g} away from its adjoint")
    matrix = real_if_possible((matrix + adjoint(matrix)) / 2)
    values, vectors = eigenpairs(matrix, precision if precision == EPSILON else precision / 8)
    if values.min() < -allowance * largest(values):
        raise ModelError(
            f"{name} is not positive semidefinite: it has the eigenvalue {values.min():.3g}"
        )
    if values.min() < 0 or (values.min() == 0 and precision > EPSILON):
        return recomposed(np.maximum(values, 0), vectors)
    return matrix


def as_psd_ball(name: str, value: Any) -> Ball:
    """Returns a ball at `as_psd` of the matrix that holds its Hermitian part as it was given."""
    matrix = as_psd(name, value)
    with enclosing(0):
        given = Ball(as_matrix(name, value))
        return Ball.around(matrix, (given + given.adjoint) * 0.5)


def require_same_shape(names: tuple[str, str], *shapes: tuple[int, int]) -> None:
    if shapes[0] == shapes[1]:
        return
    for name, shape, other in zip(names, shapes, shapes[::-1], strict=True):
        if other == (math.prod(shape),) * 2:
            require_square(name, shape)
    raise ModelError(f"the shapes differ: {names[0]} is {shapes[0]} and {names[1]} is {shapes[1]}")


def require_square(name: str, shape: tuple[int, ...]) -> None:
    if shape[0] == shape[1]:
        return
    if 1 in shape:
        raise ModelError(
            f"{name} must be a square matrix, but is a vector of length {max(shape)}; for a "
            "state vector psi, pass its density matrix np.outer(psi, psi.conj())"
        )
    raise ModelError(f"{name} must be square, but is {shape[0]}×{shape[1]}")


def _holds_variables(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_holds_variables, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_holds_variables, value))
    return _library(value) == "picos" and not getattr(value, "constant", True)


def _library(value: Any) -> str:
    """Returns the package of the value's class. Our PICOS expressions count as PICOS's."""
    module = type(value).__module__
    return "picos" if module.startswith("picosquad.adapters.picos") else module.partition(".")[0]


def _as_stored(name: str, value: Any) -> Array:
    """Returns the numbers as an array, in the precision in which they are stored.

    Other libraries' types are recognised without importing those libraries.
    """
    library = _library(value)
    if library == "picos":
        if not getattr(value, "constant", False):
            raise ModelError(f"{name} must be a constant, but depends on variables")
        value = value.np2d
    elif library == "cvxpy":
        if not value.is_constant() or value.parameters():
            raise ModelError(
                f"{name} is a CVXPY expression; use CVXPY's own atoms, which pq.solve takes"
            )
        return _as_stored(name, value.value)
    elif library == "qutip":
        value = value.full()
    elif library == "cvxopt":
        import cvxopt

        value = cvxopt.matrix(value)
    elif library == "mosek":
        if not hasattr(value, "getDataAsArray"):
            raise ModelError(f"{name} must be a constant, but is a Fusion expression{_IN_FUSION}")
        value = np.reshape(value.getDataAsArray(), (value.numRows(), value.numColumns()))
    elif type(value).__module__.startswith("picosquad.adapters.fusion"):
        raise ModelError(f"{name} must be a constant, but is a Fusion expression{_IN_FUSION}")
    elif sp.issparse(value):
        value = value.toarray()
    elif _holds_variables(value):
        # NumPy would replace each variable by its value from the last solve.
        raise ModelError(
            f"{name} is a list with variables in it; make it one expression, as picos.block does, "
            "with a variable that bounds it in place of any entry that is not affine"
        )
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None:
            array = array.astype(complex)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    if array.dtype.kind not in "biufc":
        raise ModelError(f"{name} must be a rectangular array of numbers, not {value!r:.60}")
    return array
