"""Where a cone's arguments and its value live: vectors or Hermitian matrices, with their order.

An element is an array, or an `Affine`. Its packed form is the real vector that solvers see.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..linear.affine import Affine, Array, identity, largest
from ..linear.hermitian import (
    eigenpairs,
    is_diagonal,
    negativity,
    psd_eigenpairs,
    recomposed,
)
from ..linear.packing import pack, packed, packed_size, unpack, unpacking
from ..linear.program import Rows
from .tolerances import ROUNDING


@dataclass(frozen=True)
class Space(ABC):
    """`count` numbers or matrices of one `order`, each of which must be nonnegative or PSD."""

    count: int
    order: int
    is_complex: bool

    #: The kind of constraint that says that an element is positive.
    kind: ClassVar[Literal["nonneg", "psd"]]

    @property
    def length(self) -> int:
        """The length of a packed element."""
        return self.count * packed_size(self.order, self.is_complex)

    @property
    @abstractmethod
    def identity(self) -> Array:
        """The element whose eigenvalues are all 1."""

    @abstractmethod
    def rows(self, name: str) -> Rows:
        """Returns the solver's cone of packed positive elements."""

    @abstractmethod
    def variable(self, first: int) -> Affine:
        """Returns the element that is packed in the model's variables from this one on."""

    @abstractmethod
    def packed(self, element: Affine) -> Affine: ...

    @abstractmethod
    def pack(self, element: Array) -> Array: ...

    @abstractmethod
    def unpack(self, vector: Array) -> Array: ...

    @abstractmethod
    def total(self, element: Affine) -> Affine:
        """Returns the sum of its eigenvalues."""

    @abstractmethod
    def eigenvalues(self, element: Array) -> Array:
        """Returns its eigenvalues, with zeros for those that rounding cannot tell from 0."""

    @abstractmethod
    def negativity(self, element: Array) -> Array:
        """Returns how far the least eigenvalue of each number or matrix is below 0."""

    @abstractmethod
    def nearest_positive(self, element: Array) -> Array: ...

    @abstractmethod
    def is_definite(self, vector: Array) -> Array:
        """Returns whether each packed number or matrix is positive by more than rounding."""

    @abstractmethod
    def norms(self, vector: Array) -> Array:
        """Returns the norm of each packed number or matrix."""

    @abstractmethod
    def maxima(self, vector: Array) -> Array:
        """Returns the greatest entry of each packed number or matrix."""

    @abstractmethod
    def eigenvalue_error(self, element: Array, precision: float) -> float:
        """Returns how far computed eigenvalues may be off, if entries have this precision."""


class Vectors(Space):
    """Real vectors, which are positive if each entry is nonnegative."""

    kind = "nonneg"

    def __init__(self, count: int) -> None:
        super().__init__(count, 1, False)

    @property
    def identity(self) -> Array:
        return np.ones((self.count, 1))

    def rows(self, name: str) -> Rows:
        return Rows("nonneg", self.count, name)

    def variable(self, first: int) -> Affine:
        return Affine.from_columns((self.count, 1), identity(self.count), first)

    def packed(self, element: Affine) -> Affine:
        return element.real

    def pack(self, element: Array) -> Array:
        return element.ravel()

    def unpack(self, vector: Array) -> Array:
        return vector

    def total(self, element: Affine) -> Affine:
        return element.inner(np.ones(element.shape))

    def eigenvalues(self, element: Array) -> Array:
        return element.ravel()

    def negativity(self, element: Array) -> Array:
        return np.maximum(-element, 0)

    def nearest_positive(self, element: Array) -> Array:
        return np.maximum(element, 0)

    def is_definite(self, vector: Array) -> Array:
        return vector > 0

    def norms(self, vector: Array) -> Array:
        return np.asarray(np.abs(vector))

    def maxima(self, vector: Array) -> Array:
        return vector

    def eigenvalue_error(self, element: Array, precision: float) -> float:
        return 0.0


class Matrices(Space):
    """Hermitian or real symmetric matrices of one order, which are positive if they are PSD."""

    kind = "psd"

    def __init__(self, order: int, is_complex: bool) -> None:
        super().__init__(1, order, is_complex)

    @property
    def identity(self) -> Array:
        return np.eye(self.order)

    def rows(self, name: str) -> Rows:
        return Rows("hermitian" if self.is_complex else "psd", self.order, name)

    def variable(self, first: int) -> Affine:
        basis = unpacking(self.order, self.is_complex)
        return Affine.from_columns((self.order, self.order), basis, first)

    def packed(self, element: Affine) -> Affine:
        return packed(element, self.is_complex)

    def pack(self, element: Array) -> Array:
        return pack(element, self.is_complex)

    def unpack(self, vector: Array) -> Array:
        return unpack(vector, self.order, self.is_complex)

    def total(self, element: Affine) -> Affine:
        return element.trace

    def eigenvalues(self, element: Array) -> Array:
        return eigenpairs(element)[0]

    def negativity(self, element: Array) -> Array:
        return np.array(negativity(element))

    def nearest_positive(self, element: Array) -> Array:
        return recomposed(*psd_eigenpairs(element)) if negativity(element) else element

    def is_definite(self, vector: Array) -> Array:
        return np.asarray(is_definite(self.unpack(vector)))

    def norms(self, vector: Array) -> Array:
        return np.asarray(np.linalg.norm(vector))

    def maxima(self, vector: Array) -> Array:
        return np.asarray(largest(vector))

    def eigenvalue_error(self, element: Array, precision: float) -> float:
        return 0.0 if is_diagonal(element) else precision * float(np.linalg.norm(element))


def is_definite(matrix: Array) -> bool:
    """Returns whether a Hermitian matrix is positive definite by more than rounding."""
    values = np.linalg.eigvalsh(matrix)
    return bool(values[0] > len(matrix) * ROUNDING * values[-1])
