"""From a Representation to rows of floats. Every adapter and solver takes its data from here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
import scipy.sparse as sp

from ..linear.affine import Affine, Array, Sparse, identity
from ..linear.packing import general_basis, packing, unpacking
from ..linear.program import Program, Rows, block_diagonal
from .algebra import Expr, Symbol, Word
from .description import Lift, Representation

# [[a, b], [b, d]] ⪰ 0 exactly when (a + d, a − d, 2b) is in the second-order cone.
SECOND_ORDER = ((1, 0, 0, 1), (1, 0, 0, -1), (0, 1, 1, 0))

# Row, column, variable and coefficient of each nonzero; the variable −1 is the constant 1.
_Entries = tuple[Array, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Fragment:
    """The blocks over their own variables: the packed arguments first, then the unknowns.

    The program's objective is the represented value, as a packed column.
    """

    program: Program
    columns: dict[str, slice]
    inputs: int


def lower(representation: Representation) -> Fragment:
    """Returns the representation's blocks and value as sparse rows of floats."""
    return _Lowering(representation).fragment()


class _Lowering:
    """Evaluates each term of each block, and collects the nonzeros."""

    def __init__(self, representation: Representation) -> None:
        self.source = representation
        self.is_entrywise = representation.takes_vectors
        self.lifts = {lift.argument: lift for lift in representation.lifts}
        self.columns: dict[str, slice] = {}
        self.width = self.inputs = 0
        self.words: dict[object, _Entries] = {}
        symbols = representation.system.symbols
        arguments = sorted((s for s in symbols if s.role == "argument"), key=lambda s: s.name)
        for symbol in [*arguments, *(s for s in symbols if s.role == "unknown")]:
            if symbol.name not in representation.constants:
                start, self.width = self.width, self.width + self._basis(symbol).shape[1]
                self.columns[symbol.name] = slice(start, self.width)
                self.inputs = self.width if symbol.role == "argument" else self.inputs

    def fragment(self) -> Fragment:
        source, length = self.source, self.source.length
        pieces: list[tuple[Array, Array, Array]] = []
        cones, packings, start = [], [], 0
        for block in source.system.blocks:
            entries = [entry for row in block.entries for entry in row]
            if not any(f.name in self.columns for e in entries for _, w in e.terms for f in w):
                continue
            edges = np.cumsum([0, *(source.dimensions[space] for space in block.spaces)])
            order = int(edges[-1])
            for index, entry in enumerate(entries):
                top, left = (edges[place] for place in divmod(index, len(block.entries)))
                for row, column, variable, value in self._terms(entry, self._product):
                    if self.is_entrywise:
                        position = row * len(entries) + index
                    else:
                        position = (row + top) * order + column + left
                    pieces.append((start + position, variable, value))
            start += length * order * order
            cone, operator = self._cone(block.name, order)
            cones.append(cone)
            packings.append(operator)
        rows = self._packed(pieces, block_diagonal(packings)) if cones else Affine.of(np.zeros(0))
        return Fragment(Program(self._value(), rows, cones), self.columns, self.inputs)

    def _cone(self, name: str, order: int) -> tuple[Rows, Sparse]:
        """Returns a block's cone, and the map from the block's entries to the cone's rows."""
        source = self.source
        if not self.is_entrywise:
            cone = Rows("hermitian" if source.is_complex else "psd", order, name)
            return cone, packing(order, source.is_complex)
        if order == 1:
            return Rows("nonneg", source.length, name), identity(source.length)
        return Rows("soc", 3, name, source.length), _second_order(source.length)

    def _value(self) -> Affine:
        """Returns the represented value: a packed matrix, a vector, or a trace."""
        source = self.source
        is_traced = not (source.takes_vectors or source.gives_matrix)
        terms = self._terms(source.system.value, self._trace if is_traced else self._product)
        if source.gives_matrix:
            order = source.dimensions.get("r", source.orders["X"])
            pieces = [(i * order + j, variable, value) for i, j, variable, value in terms]
            return self._packed(pieces, packing(order, source.is_complex))
        pieces = [(i, variable, value) for i, _, variable, value in terms]
        return self._packed(pieces, identity(source.length))

    def _packed(self, pieces: list[tuple[Array, Array, Array]], operator: Sparse) -> Affine:
        """Returns `operator` times the entries, given as (position, variable, coefficient)."""
        position, variable, value = (np.concatenate(part) for part in zip(*pieces, strict=True))
        shape = (operator.shape[1], self.width + 1)
        entries = sp.csr_array((value, (position, variable % (self.width + 1))), shape)
        both = (operator @ entries).real
        both.eliminate_zeros()
        constant = both[:, self.width :].toarray().ravel()
        return Affine((len(constant), 1), both[:, : self.width], constant)

    def _terms(self, expr: Expr, evaluate: Callable[[Word], Affine]) -> list[_Entries]:
        """Returns the nonzeros of each term, where `evaluate` gives the value of a word."""
        terms = []
        for scalar, word in expr.terms:
            # Words that differ only in which unknown of a shape they hold share their entries.
            key = (
                evaluate.__name__,
                *(
                    (f.rows, f.columns, f.hermitian, f.starred) if f.role == "unknown" else f
                    for f in word
                ),
            )
            if key not in self.words:
                self.words[key] = _entries(evaluate(word))
            row, column, variable, value = self.words[key]
            first = next((self.columns[f.name].start for f in word if f.name in self.columns), None)
            coefficient = scalar.evaluate(self.source.numbers)
            coefficient = coefficient[row] if np.ndim(coefficient) else coefficient
            terms.append(
                (row, column, variable if first is None else variable + first, coefficient * value)
            )
        return terms

    def _product(self, word: Word) -> Affine:
        left, middle, right = self._split(word)
        if left is None and right is None:
            return middle
        rows, columns = middle.shape
        return middle.between(
            np.eye(rows) if left is None else left, np.eye(columns) if right is None else right
        )

    def _trace(self, word: Word) -> Affine:
        left, middle, right = self._split(word)
        around = [part for part in (right, left) if part is not None]
        return middle.inner(reduce(np.matmul, around).conj().T) if around else middle.trace

    def _split(self, word: Word) -> tuple[Array | None, Affine, Array | None]:
        """Returns the constants left of the variable factor, that factor, and those right of it."""
        place = next((i for i, factor in enumerate(word) if factor.name in self.columns), 0)
        left, right = (
            reduce(np.matmul, [self._matrix(factor).value for factor in side]) if side else None
            for side in (word[:place], word[place + 1 :])
        )
        return left, self._matrix(word[place]), right

    def _matrix(self, symbol: Symbol) -> Affine:
        """Returns a constant's value, or a variable matrix in variables numbered from 0."""
        if symbol.name in self.source.constants:
            matrix = Affine.of(self.source.constants[symbol.name])
        else:
            matrix = Affine.from_columns(self._shape(symbol.plain), self._basis(symbol.plain), 0)
        if symbol.name in self.lifts:
            matrix = _lifted(matrix, self.lifts[symbol.name], self.source.dimensions[symbol.rows])
        return matrix.adjoint if symbol.starred else matrix

    def _shape(self, symbol: Symbol) -> tuple[int, int]:
        source = self.source
        if self.is_entrywise:
            return source.length, 1
        if symbol.role == "argument":
            return source.orders[symbol.name], source.orders[symbol.name]
        return source.dimensions[symbol.rows], source.dimensions[symbol.columns]

    def _basis(self, symbol: Symbol) -> Sparse:
        """Returns the map from a symbol's real variables to its entries."""
        rows, columns = self._shape(symbol)
        if symbol.hermitian and not self.is_entrywise:
            return unpacking(rows, self.source.is_complex)
        return general_basis(rows * columns, self.source.is_complex)


def _entries(matrix: Affine) -> _Entries:
    """Returns the nonzeros of a matrix that is constant, or else has no constant term."""
    if matrix.is_constant:
        position = np.flatnonzero(matrix.constant)
        variable, value = np.full(len(position), -1), matrix.constant[position]
    else:
        linear = matrix.linear
        position = np.repeat(np.arange(matrix.size), np.diff(linear.indptr))
        variable, value = linear.indices, linear.data
    return position // matrix.shape[1], position % matrix.shape[1], variable, value


def _lifted(matrix: Affine, lift: Lift, order: int) -> Affine:
    """Returns A ⊗ I or I ⊗ A of this order, with A conjugated if the lift says so."""
    if lift.conjugated:
        matrix = Affine(matrix.shape, matrix.linear.conj(), matrix.constant.conj())
    # The Kronecker product of the entries' numbers, counted from 1, says where each one goes.
    factors = [np.arange(1, matrix.size + 1).reshape(matrix.shape), np.eye(order // matrix.order)]
    source = np.kron(*(factors if lift.side == "left" else factors[::-1])).astype(int).ravel()
    target = np.flatnonzero(source)
    shape = (order * order, matrix.size)
    operator = sp.csr_array((np.ones(len(target)), (target, source[target] - 1)), shape)
    return matrix.mapped(operator, (order, order))


@lru_cache(maxsize=32)
def _second_order(length: int) -> Sparse:
    return sp.kron(identity(length), sp.csr_array(np.array(SECOND_ORDER, float)), format="csr")
