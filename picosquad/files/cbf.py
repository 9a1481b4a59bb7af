"""Reading a CBF file as a model. `cbf_syntax` parses the text, and this module gives it meaning."""

import math
import re
import warnings
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from ..errors import ModelError
from ..functions import entropies, keys, perspectives, powers, scalar
from ..functions.base import Call
from ..functions.statements import Statement
from ..linear.affine import Affine, Array, stacked
from ..linear.packing import from_triangle, lower_triangle, packed_size, unpacked, upper_triangle
from .cbf_syntax import ConeLine, Document
from .lines import MAX_ORDER

Dialect = Literal["standard", "qics"]

_STANDARD = {"F", "L+", "L-", "L=", "Q", "QR", "EXP", "SVECPSD"}
_MATRIX_CONE = re.compile(r"(?:@(\d{1,9}):)?([SH])VEC(PSD|QE|QRE|QCE|QKD|ORE|TRE|MGM|TGM)")
# How many scalars, and then how many matrices, each of these cones holds.
_MEMBERS = {
    "PSD": (0, 1), "QE": (2, 1), "QRE": (1, 2), "QCE": (1, 1), "QKD": (1, 1),
    "ORE": (0, 3), "TRE": (1, 2), "MGM": (0, 3), "TGM": (1, 2),
}  # fmt: skip


def dialect_of(document: Document) -> Dialect:
    """Returns the dialect that the file's cones suggest. It warns if that may be the wrong one."""
    if {cone.name for cones in document.cones.values() for cone in cones} - _STANDARD:
        return "qics"
    if _is_ambiguous(document):
        warnings.warn(
            f"{document.lines.path} is read as standard CBF, but QICS may have written it, with "
            'other signs and another order of matrix entries. If so, give dialect="qics" '
            '(--dialect qics); dialect="standard" silences this warning.',
            stacklevel=3,
        )
    return "standard"


def stated(document: Document, dialect: Dialect) -> tuple[Statement, dict[str, Affine]]:
    """Returns the problem and its named variables."""
    reader = _Reader(document, dialect)
    return reader.statement, reader.variables


def _is_ambiguous(document: Document) -> bool:
    """Returns whether QICS may have written the file, and would then have meant another problem."""
    cones = [cone for section in document.cones.values() for cone in section]
    # Up to order 2, the two triangles are packed alike.
    if any(cone.name == "SVECPSD" and cone.size > 3 for cone in cones):
        return True
    constants = document.coordinates.get("BCOORD")
    if constants is None or not constants.values.any():
        return False
    return any(cone.name == "SVECPSD" for cone in cones) or _has_qics_layout(document)


def _has_qics_layout(document: Document) -> bool:
    """Returns whether the file is laid out as QICS writes it.

    QICS puts all its cones on the variables or all on the rows, and the equalities last.
    """
    variables, rows = ([cone.name for cone in document.cones[key]] for key in ("VAR", "CON"))
    rows = rows[:-1] if rows[-1:] == ["L="] else rows
    cones = rows if variables == ["F"] else variables
    return (
        document.version == 4
        and not document.maximise
        and not any(document.orders.values())
        and list(document.coordinates) == ["OBJACOORD", "ACOORD", "BCOORD"]
        and (variables == ["F"] or not rows)
        and set(cones) <= {"L+", "Q"}
    )


class _Reader:
    """Builds the `statement` and the named `variables` of a parsed file."""

    def __init__(self, document: Document, dialect: Dialect) -> None:
        self.document, self.dialect = document, dialect
        self.statement = Statement()
        model = self.statement.model
        self.variables = {"x": model.variable(document.count("VAR"))}
        firsts = []
        for index, order in enumerate(document.orders["PSDVAR"]):
            firsts.append(model.width)
            matrix = unpacked(model.variable(packed_size(order, False)), order, False)
            self.variables[f"X{index}"] = matrix
            model.require("psd", matrix, f"PSDVAR {index}")
        self.firsts = np.array(firsts, int)
        objective = self._rows(1, "OBJACOORD", "OBJFCOORD", Affine.of(document.offset))
        model.set_objective(objective, document.maximise)
        (b, values), count = self._entries("BCOORD", 1), document.count("CON")
        constants = _added_up(count, b[:, 0], Affine.of(-values if dialect == "qics" else values))
        rows = self._rows(count, "ACOORD", "FCOORD", constants)
        self._lmis()
        for section, members in (("VAR", self.variables["x"]), ("CON", rows)):
            start = 0
            for cone in document.cones[section]:
                try:
                    self._cone(cone, members.picked(np.arange(start, start + cone.size)))
                except ModelError as error:
                    raise document.lines.error(f"{cone.name:.40}: {error}", cone.line) from None
                start += cone.size

    def _entries(self, section: str, width: int) -> tuple[Array, Array]:
        """Returns the indices, `width` to an entry, and the values of a coordinate section."""
        given = self.document.coordinates.get(section)
        return (given.indices, given.values) if given else (np.zeros((0, width), int), np.zeros(0))

    def _rows(self, count: int, scalars: str, matrices: str, constants: Affine) -> Affine:
        """Returns `count` affine rows, whose coefficients are in the two named sections."""
        has_row = int(scalars == "ACOORD")
        a, a_values = self._entries(scalars, 1 + has_row)
        f, f_values = self._entries(matrices, 3 + has_row)
        rows = _added_up(count, a[:, 0] * has_row, self._terms(a[:, -1], a_values)) + constants
        if not len(f):
            return rows
        place, scale = _packed_place(f[:, -2], f[:, -1])
        terms = self._terms(self.firsts[f[:, -3]] + place, f_values)
        scaled = terms.mapped(sp.diags_array(scale, format="csr"))
        return rows + _added_up(count, f[:, 0] * has_row, scaled)

    def _terms(self, columns: Array, values: Array) -> Affine:
        """Returns a column with one term in each row."""
        count, width = len(values), self.statement.model.width
        linear = sp.csr_array((values, columns, np.arange(count + 1)), (count, width))
        return Affine((count, 1), linear, np.zeros(count))

    def _lmis(self) -> None:
        """Adds the matrix inequalities of PSDCON."""
        orders, model = self.document.orders["PSDCON"], self.statement.model
        starts = np.cumsum([0, *(packed_size(order, False) for order in orders)])
        (h, h_values), (d, d_values) = self._entries("HCOORD", 4), self._entries("DCOORD", 3)
        terms = stacked([self._terms(h[:, 1], h_values), Affine.of(d_values)])
        matrix, i, j = np.vstack([h[:, [0, 2, 3]], d]).T
        entries = _added_up(starts[-1], starts[matrix] + _packed_place(i, j)[0], terms)
        for index, order in enumerate(orders):
            places = starts[index] + _packed_place(*np.indices((order, order)).reshape(2, -1))[0]
            model.require("psd", entries.picked(places, (order, order)), f"PSDCON {index}")

    def _cone(self, cone: ConeLine, members: Affine) -> None:
        """Requires these variables or rows to lie in the cone."""
        statement, model, size = self.statement, self.statement.model, cone.size
        name = f"{cone.name} on line {cone.line}"
        if cone.name == "L=":
            model.require("zero", members, name)
        elif cone.name in ("L+", "L-"):
            model.require("nonneg", members if cone.name == "L+" else -members, name)
        elif cone.name == "Q":
            model.require("soc", members.reshaped((1, size)), name)
        elif cone.name == "QR" and size >= 2:
            statement.rotated_cone(members, name)
        elif cone.name == "EXP" and size == 3:
            statement.exponential_cone(members, name)
        elif cone.name in ("CE", "CRE") and size >= 3 and (cone.name == "CE" or size % 2):
            t, rest = members.picked(np.arange(1)), np.arange(1, size)
            x, y = (rest[1:], rest[:1]) if cone.name == "CE" else np.split(rest, 2)
            terms = self._apply(
                scalar.rel_entr(None, None), cone, members.picked(x), members.picked(y)
            )
            model.require("nonneg", t - terms.inner(np.ones(len(x))), name)
        elif match := _MATRIX_CONE.fullmatch(cone.name):
            self._matrix_cone(cone, members, match[3], match[2] == "H", int(match[1] or 0))
        elif cone.name in ("QR", "EXP", "CE", "CRE"):
            raise ModelError(f"this cone cannot have size {size}")
        elif cone.name != "F":
            raise ModelError("unknown or unsupported cone")

    def _matrix_cone(
        self, cone: ConeLine, members: Affine, kind: str, is_complex: bool, entry: int
    ) -> None:
        """Adds a cone of packed matrices. `entry` is the index of its parameters in their table."""
        scalars, count = _MEMBERS[kind]
        length = max(cone.size - scalars, 0) // count
        order = math.isqrt(length if is_complex else 2 * length)
        if order == 0 or scalars + count * packed_size(order, is_complex) != cone.size:
            raise ModelError(f"this cone cannot have size {cone.size}")
        if order > MAX_ORDER:
            raise ModelError(f"the order {order} is above the limit of {MAX_ORDER:,}")
        is_lower = self.dialect == "standard" and cone.name == "SVECPSD"
        layout = (lower_triangle if is_lower else upper_triangle)(order, is_complex)
        parts = [members.picked(np.arange(i, i + 1)) for i in range(scalars)] + [
            from_triangle(
                members.picked(scalars + i * length + np.arange(length)),
                layout,
                order,
                is_complex,
            )
            for i in range(count)
        ]
        name, model = f"{cone.name} on line {cone.line}", self.statement.model
        bound, *arguments = parts
        if kind == "PSD":
            model.require("psd", bound, name)
            return
        if kind == "QE":
            arguments = [
                arguments[1],
                arguments[0].mapped(np.eye(order).reshape(-1, 1), (order, order)),
            ]
        call = self._function(kind, entry)
        value = self._apply(call, cone, *arguments)
        value = value if call.function.convex else -value
        if scalars:
            model.require("nonneg", bound - value.trace, name)
        else:
            model.require("psd", bound - value, name)

    def _function(self, kind: str, entry: int) -> Call:
        """Returns the function whose epigraph or hypograph is this kind of cone."""
        document = self.document
        if kind == "QCE":
            return entropies.quantum_cond_entr(
                None, *_looked_up(document.subsystems, entry, "QCECONES")
            )
        if kind == "QKD":
            return keys.quantum_key_entr(None, *_looked_up(document.channels, entry, "QKDCONES"))
        if kind in ("MGM", "TGM"):
            return powers.matrix_geo_mean(
                None, None, _looked_up(document.powers, entry, "MGMCONES")
            )
        return (perspectives.op_rel_entr if kind in ("ORE", "TRE") else entropies.quantum_rel_entr)(
            None, None
        )

    def _apply(self, call: Call, cone: ConeLine, *arguments: Affine) -> Affine:
        names = tuple(f"{parameter} of line {cone.line}" for parameter in call.function.parameters)
        return self.statement.apply(call.function, *arguments, names=names)


def _added_up(count: int, rows: Array, terms: Affine) -> Affine:
    """Returns a column of this length, with each term added to its row."""
    entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
    return terms.mapped(sp.csr_array(entries, (count, len(rows))))


def _looked_up(table: list[Any], entry: int, section: str) -> Any:
    if entry >= len(table):
        raise ModelError(f"entry {entry} is out of range: {section} has {len(table)}")
    return table[entry]


def _packed_place(i: Array, j: Array) -> tuple[Array, Array]:
    """Returns the packed index of a symmetric matrix's entry (i, j), and its scale factor."""
    low, high = np.minimum(i, j), np.maximum(i, j)
    return high * (high + 1) // 2 + low, np.where(i == j, 1, np.sqrt(2))
