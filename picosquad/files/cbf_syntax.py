"""The parser of the Conic Benchmark Format, with QICS's extensions."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..linear.affine import Array
from .lines import MAX_ORDER, MAX_SCALARS, Lines


@dataclass(frozen=True)
class ConeLine:
    """A cone as the file declares it, with the number of its line."""

    name: str
    size: int
    line: int


@dataclass(frozen=True, eq=False)
class Coordinates:
    indices: Array
    values: Array


@dataclass(eq=False)
class Document:
    """The sections of a file, checked for syntax and for indices out of range."""

    lines: Lines
    version: int = 0
    maximise: bool = False
    offset: float = 0.0
    #: The cones of the sections VAR and CON.
    cones: dict[str, list[ConeLine]] = field(default_factory=lambda: {"VAR": [], "CON": []})
    #: The orders of the matrices of the sections PSDVAR and PSDCON.
    orders: dict[str, list[int]] = field(default_factory=lambda: {"PSDVAR": [], "PSDCON": []})
    coordinates: dict[str, Coordinates] = field(default_factory=dict)
    #: The parameters of QICS's cones, from the sections QCECONES, QKDCONES and MGMCONES.
    subsystems: list[tuple[list[int], list[int]]] = field(default_factory=list)
    channels: list[tuple[list[Array], list[Array]]] = field(default_factory=list)
    powers: list[float] = field(default_factory=list)

    def count(self, section: str) -> int:
        """Returns the number of scalars in VAR or CON, or of matrices in PSDVAR or PSDCON."""
        if section in self.orders:
            return len(self.orders[section])
        return sum(cone.size for cone in self.cones[section])


# What each index of a coordinate section counts. A matrix is followed by a row and a column.
_INDICES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "BCOORD": ("CON",),
    "FCOORD": ("CON", "PSDVAR"),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}
_NOUNS = {"VAR": "variable", "CON": "row", "PSDVAR": "matrix variable", "PSDCON": "LMI"}


def parse(lines: Lines) -> Document:
    """Returns the sections of the file, or raises a ModelError that names the faulty line."""
    document, seen = Document(lines), set[str]()
    for fields in lines:
        keyword = fields[0].upper()
        if not seen and keyword != "VER":
            raise lines.error(f"a CBF file begins with VER, not {' '.join(fields)!r:.40}")
        if keyword == "CHANGE":
            raise lines.error("a sequence of problems (CHANGE) is not supported; give each a file")
        if keyword in ("POWCONES", "POW*CONES"):
            raise lines.error(f"power cones ({keyword}) are not supported")
        if len(fields) > 1 or (keyword not in _INDICES and keyword not in _SECTIONS):
            raise lines.error(f"expected a section's keyword, but found {' '.join(fields)!r:.60}")
        if keyword in seen:
            raise lines.error(f"the section {keyword} appears twice")
        seen.add(keyword)
        (_coordinates if keyword in _INDICES else _SECTIONS[keyword])(document, keyword)
    for needed in ({"VER"}, {"OBJSENSE"}, {"VAR", "PSDVAR"}):
        if not seen & needed:
            raise lines.error(
                f"the file has no {min(needed, key=len)} section; it may be truncated"
            )
    if document.count("CON") and not seen & {"ACOORD", "FCOORD", "BCOORD"}:
        raise lines.error("the file declares rows but has no ACOORD section; it may be truncated")
    return document


def _version(document: Document, _: str) -> None:
    lines = document.lines
    document.version = lines.integer(lines.take("the version", 1)[0], "the version", 4, 1)


def _sense(document: Document, _: str) -> None:
    (sense,) = document.lines.take("MIN or MAX", 1)
    if sense.upper() not in ("MIN", "MAX"):
        raise document.lines.error(f"expected MIN or MAX, but found {sense!r:.40}")
    document.maximise = sense.upper() == "MAX"


def _offset(document: Document, _: str) -> None:
    document.offset = document.lines.real(document.lines.take("the objective's constant", 1)[0])


def _cones(document: Document, keyword: str) -> None:
    lines = document.lines
    total, count = (
        lines.declared(field, f"the size declared for {keyword}")
        for field in lines.take("the numbers of scalars and of cones", 2)
    )
    for _ in range(count):
        name, size = lines.take("a cone's name and size", 2)
        cone = ConeLine(name.upper(), lines.declared(size, "a cone's size", least=1), lines.number)
        document.cones[keyword].append(cone)
    if document.count(keyword) != total:
        raise lines.error(
            f"the cones of {keyword} hold {document.count(keyword)} scalars, not {total}"
        )


def _orders(document: Document, keyword: str) -> None:
    lines, entries = document.lines, 0
    for _ in range(lines.declared(lines.take("a count", 1)[0], "the number of matrices")):
        order = lines.declared(lines.take("an order", 1)[0], "a matrix's order", MAX_ORDER, 1)
        document.orders[keyword].append(order)
        if (entries := entries + order**2) > MAX_SCALARS:
            raise lines.error(f"the matrices have more entries than the limit of {MAX_SCALARS:,}")


def _coordinates(document: Document, keyword: str) -> None:
    lines, kinds = document.lines, _INDICES[keyword]
    limits = [(f"the {_NOUNS[kind]} index", document.count(kind) - 1) for kind in kinds]
    matrix = next((place for place, kind in enumerate(kinds) if kind in document.orders), None)
    width = len(kinds) + (0 if matrix is None else 2)
    count = lines.declared(lines.take("a count", 1)[0], f"the count of {keyword}", 10 * MAX_SCALARS)
    indices, values, numbers, what = [], [], [], f"{width + 1} fields of an entry of {keyword}"
    for _ in range(count):
        fields = lines.take(what, width + 1)
        entry = [lines.integer(f, *limit) for f, limit in zip(fields, limits, strict=False)]
        if matrix is not None:
            last = document.orders[kinds[matrix]][entry[matrix]] - 1
            entry += [lines.integer(f, "the matrix index", last) for f in fields[-3:-1]]
        indices.append(entry)
        values.append(lines.real(fields[-1]))
        numbers.append(lines.number)
    places = np.array(indices, int).reshape(-1, width)
    if matrix is not None:
        places[:, -2:].sort(axis=1)
    lines.refuse_repeats(places, numbers, f"coordinate of {keyword}", matrix is not None)
    document.coordinates[keyword] = Coordinates(places, np.array(values))


def _integers(document: Document, _: str) -> None:
    lines = document.lines
    line = lines.number
    if lines.declared(lines.take("a count", 1)[0], "the count of INT"):
        raise lines.error("integer variables (INT) are not supported", line)


def _table_length(lines: Lines) -> int:
    return lines.declared(lines.take("the numbers of cones and of parameters", 2)[0], "the count")


def _subsystems(document: Document, _: str) -> None:
    lines = document.lines
    for _entry in range(_table_length(lines)):
        lines.take("the number of subsystems", 1)
        dims = [
            lines.declared(f, "a dimension", MAX_ORDER, 1) for f in lines.take("the dimensions")
        ]
        if len(dims) > 30 or math.prod(dims) > MAX_ORDER:
            raise lines.error(f"the dimensions multiply to more than the limit of {MAX_ORDER:,}")
        listed = " ".join(lines.take("the subsystems that are traced out"))
        # QICS prints a Python list or tuple here.
        if listed[0] + listed[-1] in ("[]", "()"):
            listed = listed[1:-1].replace(",", " ")
        traced = listed.split()
        document.subsystems.append(
            (dims, [lines.integer(f, "a subsystem", len(dims) - 1) for f in traced])
        )


def _channels(document: Document, _: str) -> None:
    lines, entries = document.lines, 0

    def operators() -> list[Array]:
        nonlocal entries
        header = lines.take("nonzeros, count, rows, columns and is_complex", 5)
        nonzeros, count = (lines.declared(f, "a count", least=i) for i, f in enumerate(header[:2]))
        shape = [count, *(lines.declared(f, "a dimension", MAX_ORDER, 1) for f in header[2:4])]
        if (entries := entries + math.prod(shape)) > MAX_SCALARS:
            raise lines.error(f"the operators have more entries than the limit of {MAX_SCALARS:,}")
        is_complex = lines.integer(header[4], "is_complex", 1)
        stack, places, numbers = np.zeros(shape, complex), [], []
        for _entry in range(nonzeros):
            fields = lines.take("an operator's index, row, column and value", 4 + is_complex)
            place = [
                lines.integer(f, "an index", size - 1)
                for f, size in zip(fields, shape, strict=False)
            ]
            stack[tuple(place)] = complex(*map(lines.real, fields[3:]))
            places.append(place)
            numbers.append(lines.number)
        lines.refuse_repeats(
            np.array(places, int).reshape(-1, 3), numbers, "coordinate of QKDCONES"
        )
        return list(stack)

    for _entry in range(_table_length(lines)):
        document.channels.append((operators(), operators()))


def _powers(document: Document, _: str) -> None:
    lines = document.lines
    for _entry in range(_table_length(lines)):
        lines.take("the number of parameters", 1)
        document.powers.append(lines.real(lines.take("a power", 1)[0]))


_SECTIONS = {
    "VER": _version,
    "OBJSENSE": _sense,
    "OBJBCOORD": _offset,
    "VAR": _cones,
    "CON": _cones,
    "INT": _integers,
    "PSDVAR": _orders,
    "PSDCON": _orders,
    "QCECONES": _subsystems,
    "QKDCONES": _channels,
    "MGMCONES": _powers,
}
