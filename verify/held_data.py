"""The data that PICOS, MOSEK or a solver holds, against the Representation. This is numerical.

Both are evaluated at one random point, where two different affine maps differ with probability
one. The Representation is evaluated here with dense products, apart from the code that lowers it.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from picosquad.adapters.emission import Emitted, Link
from picosquad.linear.affine import Affine, Array, largest
from picosquad.linear.packing import real_embedding
from picosquad.linear.program import Rows
from picosquad.model.assembly import Part
from picosquad.representation.algebra import Expr, Symbol
from picosquad.representation.blocks import Block

from .findings import HOMOGENEITY, Check, Refuted, Step

TOLERANCE = 1e-11


class Comparison:
    def __init__(self, record: Emitted) -> None:
        self.record, assembly = record, record.assembly
        self.y = np.random.default_rng(0).standard_normal(
            max(assembly.program.width, assembly.x.width, record.held.width)
        )
        x = assembly.x.at(self.y).ravel()
        for part in assembly.parts:
            for name, columns in part.copies.items():
                self.y[columns] = part.cone.packed_argument(name).at(x).ravel() / _units(part)[name]
        self.x = assembly.x.at(self.y).ravel()
        rows = record.held.rows.at(self.y).ravel()
        self.held = [(cone, rows[span]) for cone, span in record.held.sections()]
        self.position = {span.start: i for i, (_, span) in enumerate(assembly.program.sections())}

    def blocks(self, part: Part) -> Check:
        holder = self.record.holder
        claim = Step(
            f"The blocks in {holder} are the proved ones, entry by entry. This check is numerical."
        )
        point, worst = _Point(part, self.x, self.y), 0.0
        names = [cone.name for cone in part.fragment.program.cones]
        try:
            if len(self.held) != len(self.record.assembly.program.cones):
                raise Refuted("The number of constraints differs.", block="constraints")
            for block in part.representation.system.blocks:
                if block.name in names:
                    cone, rows = self.held[self.position[part.rows.start] + names.index(block.name)]
                    worst = max(worst, point.distance(block, cone, rows))
                elif any(
                    s.name not in part.representation.constants
                    for e in block.entries[0]
                    for s in e.symbols
                ):
                    raise Refuted("The block is missing.", block=block.name)
            worst = max(worst, point.distance_of_value(self.x[part.cone.columns]))
        except Refuted as refutation:
            return Check("adapter", refutation.block, "failed", claim, evidence=refutation.evidence)
        found = (
            f"At a random point the {len(names)} blocks and the value "
            f"agree to {worst:.1e} of their terms."
        )
        return Check("adapter", "data", "checked", claim, (Step(found),), (), (HOMOGENEITY,))

    def other_rows(self) -> Check:
        """The rows that tie the cones' values and arguments to the rest of the model."""
        claim = Step(
            f"The other rows in {self.record.holder} are the model's. This check is numerical."
        )
        for name, held, expected, terms in self._other_rows():
            if not _agree(held, expected, terms):
                return Check("adapter", name, "failed", claim, evidence=Step("These rows differ."))
        found = Step("At a random point the objective and every constraint agree.")
        return Check("adapter", "other rows", "checked", claim, (found,))

    def _other_rows(self) -> Iterator[tuple[str, Array, Array, float]]:
        """Each as it is held, and as the model states it, apart from the code that assembles."""
        record, assembly = self.record, self.record.assembly
        objective = record.model.objective
        yield (
            "objective",
            record.held.objective.at(self.y),
            objective.at(self.x),
            self._terms(objective),
        )
        blocks = [range(part.rows.start, part.rows.stop) for part in assembly.parts]
        sections = zip(assembly.program.sections(), self.held, strict=False)
        for index, ((cone, span), (found, held)) in enumerate(sections):
            if index < len(assembly.constraints):
                own = assembly.constraints[index].rows
                expected, terms = own.at(self.x).ravel(), self._terms(own)
            elif any(span.start in rows for rows in blocks):
                continue
            else:
                # It ties a copy to its argument, and at this point the two are equal.
                expected, terms = np.zeros(cone.length), largest(self.y)
            if (cone.kind, found.kind) == ("hermitian", "psd"):
                expected = real_embedding(cone.size) @ expected
                cone = Rows("psd", 2 * cone.size)
            is_same_cone = (cone.kind, cone.size) == (found.kind, found.size)
            yield found.name, held if is_same_cone else np.full(1, np.nan), expected, terms

    def _terms(self, rows: Affine) -> float:
        """Their size, which sets the rounding where they cancel."""
        return largest(abs(rows.linear) @ np.abs(self.x[: rows.width]))


def check_links(links: list[Link]) -> Check:
    """Of one function, whose blocks see copies of its arguments."""
    claim = Step(
        "The arguments of the blocks are the expressions that were given, at the present values "
        "of any parameters. This check is numerical."
    )
    for link in links:
        if not _agree(link.taken, link.given):
            evidence = Step("The blocks are not tied to this argument.")
            return Check("adapter", link.name, "failed", claim, evidence=evidence)
    gap = max(largest(link.taken - link.given) for link in links)
    found = Step(f"At a random point they differ by {gap:.1e}.")
    return Check("adapter", "arguments", "checked", claim, (found,))


def _agree(held: Array, expected: Array, terms: float = 0) -> bool:
    allowed = TOLERANCE * max(1, largest(expected), terms)
    return held.shape == expected.shape and bool(np.abs(held - expected).max(initial=0) <= allowed)


def _units(part: Part) -> dict[str, float]:
    """Every perspective is homogeneous in both arguments, and that of a power in each alone.

    The plan's own methods are not called, since they are what is being checked.
    """
    unit, source = part.plan.unit, part.representation
    ratio = part.plan.ratio if source.approximant is None else 1.0
    return {"X": unit, "Y": unit * ratio, "value": unit * ratio ** float(source.g.degree or 0)}


class _Point:
    """Every symbol's value, as a stack of matrices: one, or one of order 1 for each entry."""

    def __init__(self, part: Part, x: Array, y: Array) -> None:
        self.part, self.source = part, part.representation
        self.is_vector = self.source.layout == "entrywise"
        self.values = {
            name: self.source.constants[name][None]
            for name in self.source.constants.keys() & {"K", "L"}
        }
        for name, argument in part.cone.arguments.items():
            value = argument.at(x) / _units(part)[name]
            self.values[name] = value.reshape(-1, 1, 1) if self.is_vector else value[None]
        for lift in self.source.lifts:
            (value,) = (
                self.values[lift.argument].conj() if lift.conjugated else self.values[lift.argument]
            )
            other = np.eye(self.source.dimensions["n"] // len(value))
            self.values[lift.argument] = np.kron(
                *((value, other) if lift.side == "left" else (other, value))
            )[None]
        for symbol in self.source.system.symbols:
            if symbol.role == "unknown":
                columns, shift = (
                    part.fragment.columns[symbol.name],
                    part.first_unknown - part.fragment.inputs,
                )
                self.values[symbol.name] = self._unknown(
                    symbol, y[columns.start + shift : columns.stop + shift]
                )

    def _unknown(self, symbol: Symbol, vector: Array) -> Array:
        rows, columns = (self.source.dimensions[space] for space in (symbol.rows, symbol.columns))
        if self.is_vector:
            return vector.reshape(-1, 1, 1)
        if symbol.hermitian:
            return _unpacked(vector, rows)[None]
        if self.source.is_complex:
            vector = vector[: rows * columns] + 1j * vector[rows * columns :]
        return vector.reshape(1, rows, columns)

    def _terms(self, expr: Expr) -> list[Array]:
        def matrix(factor: Symbol) -> Array:
            value = self.values[factor.name]
            return value.conj().swapaxes(1, 2) if factor.starred else value

        return [
            np.reshape(scalar.evaluate(self.source.numbers), (-1, 1, 1))
            * reduce(np.matmul, map(matrix, word))
            for scalar, word in expr.terms
        ]

    def distance(self, block: Block, cone: Rows, rows: Array) -> float:
        edges = np.cumsum([0, *(self.source.dimensions[space] for space in block.spaces)])
        held, worst = self._held(block.name, int(edges[-1]), cone, rows), 0.0
        # A second-order cone holds the diagonal as a sum and a difference.
        diagonal = (
            sum(np.abs(term) for i, row in enumerate(block.entries) for term in self._terms(row[i]))
            if self.is_vector
            else 0
        )
        for i, row in enumerate(block.entries):
            for j, entry in enumerate(row):
                found = held[:, edges[i] : edges[i + 1], edges[j] : edges[j + 1]]
                place = f"entry ({i + 1}, {j + 1})"
                worst = max(
                    worst,
                    _distance(self._terms(entry), found, block.name, place, diagonal * (i == j)),
                )
        return worst

    def distance_of_value(self, held: Array) -> float:
        terms, layout = self._terms(self.source.system.value), self.source.layout
        held = held / _units(self.part)["value"]
        if layout == "matrix":
            return _distance(terms, _unpacked(held, terms[0].shape[-1])[None], "value", "the value")
        traces = [np.trace(term, axis1=1, axis2=2).real.reshape(-1, 1, 1) for term in terms]
        size = sum(np.abs(term).max(axis=(1, 2), keepdims=True) for term in terms)
        return _distance(traces, held.reshape(-1, 1, 1), "value", "the value", size)

    def _held(self, name: str, order: int, cone: Rows, rows: Array) -> Array:
        length, found = self.source.length, (cone.kind, cone.size, cone.count)
        if self.is_vector and order == 1 and found == ("nonneg", length, 1):
            return rows.reshape(-1, 1, 1)
        if self.is_vector and order == 2 and found == ("soc", 3, length):
            total, difference, twice = rows.reshape(-1, 3).T
            doubled = np.array([[total + difference, twice], [twice, total - difference]])
            return np.asarray(doubled / 2).transpose(2, 0, 1)
        if found == ("hermitian" if self.source.is_complex else "psd", order, 1):
            return _unpacked(rows, order)[None]
        if self.source.is_complex and found == ("psd", 2 * order, 1):
            (real, minus), (imag, again) = (
                _unpacked(rows, 2 * order).reshape(2, order, 2, order).swapaxes(1, 2)
            )
            if max(largest(real - again), largest(imag + minus)) > TOLERANCE * largest(rows):
                raise Refuted("The real matrix does not embed a Hermitian one.", block=name)
            return np.array([real + 1j * imag])
        raise Refuted(
            f"It is held as {cone.count} {cone.kind} cones of size {cone.size}.", block=name
        )


def _distance(
    terms: list[Array], found: Array, block: str, place: str, extra: Array | float = 0
) -> float:
    size = extra + sum(np.abs(term).max(axis=(1, 2), keepdims=True) for term in terms)
    gap = np.abs(found - sum(terms)) / np.maximum(size, 1e-300)
    if not gap.max() <= TOLERANCE:
        raise Refuted(
            f"In {place} the held data are off by {min(gap.max(), 1):.1e} of the terms.",
            block=block,
        )
    return float(gap.max())


def _unpacked(vector: Array, order: int) -> Array:
    half = np.zeros((order, order), complex)
    real = order * (order + 1) // 2
    half.T[np.tril_indices(order)] = vector[:real]
    if len(vector) > real:
        half.T[np.tril_indices(order, -1)] += 1j * vector[real:]
    strict = np.triu(half, 1) / np.sqrt(2)
    matrix: Array = np.diag(half.diagonal()) + strict + strict.conj().T
    return matrix
