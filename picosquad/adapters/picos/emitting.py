"""Our functions as ordinary PICOS constraints, for PICOS's own solvers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import picos
from picos.constraints import DummyConstraint, LMIConstraint, SOCConstraint

from ...linear.affine import Affine, Array, stacked
from ...linear.packing import pack, packed, real_embedding, unpacked
from ...linear.program import Program, Rows
from ...model.model import Model
from ..emission import Emitted, assemble
from .builtin import CONSTRAINTS, EXPRESSIONS
from .data import Columns, Writer
from .expression import Bound, Combination
from .reading import Translator, in_picos_terms

# PICOS stores a column pointer for every entry of a variable in each constraint that has it. With
# many second-order cones, the new variables therefore come in vectors of at most this length.
_CHUNK = 256


@dataclass(frozen=True, eq=False)
class Parts:
    """The objective and the constraints of a problem that contain our functions."""

    objective: tuple[str, Any] | None
    constraints: list[Any]

    @classmethod
    def of(cls, problem: Any, with_builtin: bool) -> "Parts":
        expressions = (Combination, *(EXPRESSIONS if with_builtin else ()))
        kinds = (Bound, *(CONSTRAINTS if with_builtin else ()))
        is_ours = isinstance(problem.objective.function, expressions)
        constraints = [c for c in problem.constraints.values() if isinstance(c, kinds)]
        return cls(tuple(problem.objective) if is_ours else None, constraints)


class Emission:
    """The blocks of those parts, as PICOS variables and constraints."""

    def __init__(self, parts: Parts) -> None:
        sources = [*parts.constraints, *(parts.objective or ())[1:]]
        self.translator = translator = Translator({v for h in sources for v in h.variables})
        self.has_objective = parts.objective is not None
        given = list(translator.columns.variables)
        if parts.objective:
            translator.objective(*parts.objective)
        self.numbers = {c: translator.constraint(c) for c in parts.constraints}
        self.reduced, self.assembly = assemble(translator.statement)
        self.program, _ = self.assembly.program.embedded()
        extra = self.program.width - sum(variable.dim for variable in given)
        chunk = _CHUNK if any(cone.kind == "soc" for cone in self.program.cones) else max(extra, 1)
        self.unknowns = [
            picos.RealVariable("__unknowns", min(chunk, extra - start))
            for start in range(0, extra, chunk)
        ]
        self.variables = given + self.unknowns
        writer = Writer(self.variables)
        self.objective = writer.expression(self.program.objective, "objective")
        self.constraints = [
            _constraints(writer, cone, self.program.rows.picked(np.arange(rows.start, rows.stop)))
            for cone, rows in self.program.sections()
        ]

    def add_to(self, problem: Any) -> None:
        """Replaces the parts by their blocks in a copy of their problem."""
        for constraint in self.numbers:
            problem.remove_constraint(constraint.id)
        problem.add_list_of_constraints([c for group in self.constraints for c in group])
        if self.has_objective:
            maximise = self.translator.model.maximise
            problem.objective = ("max", -self.objective) if maximise else ("min", self.objective)
        for variable in self.variables[: len(self.variables) - len(self.unknowns)]:
            if variable.name not in problem.variables:
                problem.add_constraint(DummyConstraint(variable))

    def duals(self, solved: dict[Any, Any]) -> dict[Any, Any]:
        """Returns the duals of the replaced constraints, from those of their replacements."""
        count = len(self.assembly.constraints)
        found: dict[int, Array] = {}
        for constraint, (replacement, *_) in zip(
            self.assembly.constraints, self.constraints[:count], strict=True
        ):
            dual = solved.get(replacement)
            if dual is None or constraint.kind in ("zero", "soc"):
                continue
            rows = np.array(picos.Constant(dual).np2d)
            if constraint.kind == "psd":
                rows = pack((rows + rows.T) / 2, False)
                if constraint.expression.is_complex:
                    rows = real_embedding(constraint.expression.order).T @ rows
            found[constraint.origin] = constraint.unpacked(rows.ravel())
        return {
            c: in_picos_terms(c, found[n]) if n in found else None for c, n in self.numbers.items()
        }

    def emitted(self) -> Emitted:
        """Returns the record of the blocks, with their data read back from the PICOS objects."""
        columns = Columns(Model(), self.variables)
        cones, rows = [], []
        for group in self.constraints:
            read = [_read(columns, constraint) for constraint in group]
            cones.append(Rows(read[0][0].kind, read[0][0].size, read[0][0].name, len(read)))
            rows += [part for _, part in read]
        held = Program(columns.affine(self.objective), stacked(rows), cones)
        model, given = (
            self.reduced.model,
            self.variables[: len(self.variables) - len(self.unknowns)],
        )
        x = Columns(Model(), given).values(model.width)
        uses = self.translator.statement.uses
        return Emitted(uses, model, self.assembly, "PICOS", held, self.reduced.log, x)


def _constraints(writer: Writer, cone: Rows, rows: Affine) -> list[Any]:
    """Returns the PICOS constraints that put these rows in the cone."""
    if cone.kind == "soc":
        entries = np.arange(rows.size).reshape(cone.count, cone.size)
        return [
            SOCConstraint(
                writer.expression(rows.picked(each[1:]), cone.name),
                writer.expression(rows.picked(each[:1]), "bound"),
            )
            for each in entries
        ]
    if cone.kind == "psd":
        return [writer.expression(unpacked(rows, cone.size, False), cone.name) >> 0]
    expression = writer.expression(rows, cone.name)
    return [expression == 0 if cone.kind == "zero" else expression >= 0]


def _read(columns: Columns, constraint: Any) -> tuple[Rows, Affine]:
    """Returns the cone and the rows of a PICOS constraint, which inverts `_constraints`."""
    if isinstance(constraint, SOCConstraint):
        rows = stacked([columns.affine(constraint.ub), columns.affine(constraint.ne)])
        return Rows("soc", rows.size, constraint.ne.string), rows
    matrix, name = (
        columns.affine(constraint.lhs) - columns.affine(constraint.rhs),
        constraint.lhs.string,
    )
    if isinstance(constraint, LMIConstraint):
        return Rows("psd", matrix.order, name), packed(matrix, False)
    return Rows("zero" if constraint.is_equality() else "nonneg", matrix.size, name), matrix
