"""Converts affine expressions between PICOS's, which stack columns, and ours, which stack rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import cvxopt
import numpy as np
import scipy.sparse as sp
from picos.expressions import AffineExpression, BinaryVariable, IntegerVariable

from ...errors import ModelError
from ...linear.affine import Affine, Array
from ...linear.constants import IMAGINARY_ALLOWANCE
from ...linear.hermitian import real_if_possible
from ...model.model import Model


class Columns:
    """Gives each PICOS variable its place among a model's variables."""

    def __init__(self, model: Model, variables: Iterable[Any] = ()) -> None:
        self.model = model
        self.variables: list[Any] = []
        self._places: dict[int, slice] = {}
        for variable in variables:
            self.place(variable)

    def place(self, variable: Any) -> slice:
        """Returns the variable's columns in the model, and allocates them on first use."""
        if variable.id not in self._places:
            self._places[variable.id] = slice(self.model.width, self.model.width + variable.dim)
            self.model.width += variable.dim
            self.variables.append(variable)
        return self._places[variable.id]

    def affine(self, expression: Any) -> Affine:
        """Returns an affine PICOS expression, or an array, in the model's variables."""
        if isinstance(expression, np.ndarray):
            return Affine.of(expression)
        rows, columns = expression.shape
        pieces = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for variable, coefficients in expression._linear_coefs.items():
            i, j, values = _triplets(coefficients)
            pieces.append((i % rows * columns + i // rows, j + self.place(variable).start, values))
        i, j, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
        linear = sp.csr_array(
            (real_if_possible(values), (i, j)), (rows * columns, self.model.width)
        )
        constant = np.array(cvxopt.matrix(expression._constant_coef)).reshape(columns, rows).T
        if not (np.isfinite(values).all() and np.isfinite(constant).all()):
            raise ModelError(f"{expression.string} contains NaN or infinity")
        return Affine((rows, columns), linear, real_if_possible(1.0 * constant.ravel()))

    def values(self, width: int) -> Array | None:
        """Returns the variables' present values as one vector, or None if one has no value."""
        x = np.zeros(width)
        for variable in self.variables:
            if not variable.valued:
                return None
            x[self.place(variable)] = np.array(cvxopt.matrix(variable.internal_value)).ravel()
        return x


def real_part(expression: Any) -> Any:
    """Returns the real part of an affine expression that is real up to rounding, or else None."""
    if not expression.complex:
        return expression
    own = Columns(Model()).affine(expression)
    is_real = own.imag.magnitude <= IMAGINARY_ALLOWANCE * own.real.magnitude
    return expression.real.renamed(expression.string) if is_real else None


def in_name_order(variables: Iterable[Any]) -> list[Any]:
    return sorted(variables, key=lambda variable: (variable.name, variable.id))


def refuse_integers(variables: Iterable[Any]) -> None:
    for variable in variables:
        if isinstance(variable, IntegerVariable | BinaryVariable):
            raise ModelError(
                f"{variable.name} is an integer variable, and pq.solve takes only continuous ones"
            )


class Writer:
    """Turns real affine matrices over these variables, in this order, into PICOS expressions."""

    def __init__(self, variables: Sequence[Any]) -> None:
        self.variables = variables
        self.starts = np.cumsum([0, *(variable.dim for variable in variables)])

    def expression(self, matrix: Affine, name: str) -> Any:
        rows, columns = matrix.shape
        entries = matrix.linear.tocoo()
        i = entries.row % columns * rows + entries.row // columns
        owner = np.searchsorted(self.starts, entries.col, side="right") - 1
        coefficients = {(): cvxopt.matrix(matrix.value.T.ravel())}
        for index in np.unique(owner):
            variable, mine = self.variables[index], owner == index
            j = entries.col[mine] - self.starts[index]
            coefficients[variable] = cvxopt.spmatrix(
                entries.data[mine], i[mine].tolist(), j.tolist(), (matrix.size, variable.dim)
            )
        return AffineExpression(name, matrix.shape, coefficients)


def _triplets(matrix: Any) -> tuple[Array, Array, Array]:
    if isinstance(matrix, cvxopt.spmatrix):
        i, j, values = (np.array(part).ravel() for part in (matrix.I, matrix.J, matrix.V))
        return i.astype(int), j.astype(int), values
    dense = np.array(matrix)
    i, j = np.nonzero(dense)
    return i, j, dense[i, j]
