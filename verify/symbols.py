"""What a certificate's variables and constraints are called, from its untrusted `names`.

A name only renames a variable of the file and rescales it, so no choice of names can make the
printed formulas another model. A label is free text, and is marked as such.
"""

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .checker import Block, Model, NotACertificate, expect, fields, items, numbers, whole

STRUCTURES = "real", "complex", "symmetric", "hermitian"
LONGEST_NAME, LONGEST_LABEL, LABEL_WIDTH = 40, 400, 72
# Greek letters that look like no Latin letter, and like no sign in a formula.
_LETTER = "A-Za-z_αβγδεζηθκλμξπρστφχψωΓΔΘΛΞΠΦΨΩ"
_RESERVED = {"I", "i", "Re", "Im", "tr", "log", "agm"}


def is_factor(number: float) -> bool:
    """Returns whether a variable may be rescaled by it. Packed matrices need √½."""
    return 0.25 <= abs(number) <= 4


@dataclass(frozen=True, eq=False)
class Variable:
    """A matrix whose real and imaginary parts are multiples of the file's variables."""

    name: str
    shape: tuple[int, int]
    structure: str
    #: For each of its `places`, a column and the factor on it; or None, if it has no column.
    parts: list[tuple[int, float] | None]
    remark: str = ""

    @cached_property
    def places(self) -> list[tuple[int, int, bool]]:
        """For each part, its entry (i, j) and whether it is the imaginary part there."""
        height, breadth = self.shape
        real = imaginary = [(i, j) for i in range(height) for j in range(breadth)]
        if self.is_hermitian:
            real = [(i, j) for j in range(height) for i in range(j + 1)]
            imaginary = [(i, j) for i, j in real if i != j]
        if self.structure in ("real", "symmetric"):
            imaginary = []
        return [(i, j, False) for i, j in real] + [(i, j, True) for i, j in imaginary]

    @property
    def is_hermitian(self) -> bool:
        return self.structure in ("symmetric", "hermitian")

    def entry(self, i: int, j: int) -> str:
        if self.shape == (1, 1):
            return self.name
        return f"{self.name}[{i + j}]" if 1 in self.shape else f"{self.name}[{i},{j}]"

    def declaration(self) -> str:
        height, breadth = self.shape
        kind = self.structure.replace("hermitian", "Hermitian")
        if 1 not in self.shape:
            kind = f"{height}×{breadth} {kind} matrix"
        else:
            kind += " number" if height == breadth else f" vector of length {height * breadth}"
        partly = "" if all(self.parts) else "only some of its entries are variables of the file"
        return "; ".join(filter(None, [f"{self.name}: {kind}", self.remark, partly]))


@dataclass(frozen=True)
class Symbol:
    """Says that a part of an entry of the variable is `factor` times one of the file's columns."""

    variable: Variable
    i: int
    j: int
    is_imaginary: bool
    factor: float

    @property
    def is_real_entry(self) -> bool:
        structure = self.variable.structure
        return structure in ("real", "symmetric") or (structure, self.i) == ("hermitian", self.j)

    def __str__(self) -> str:
        entry = self.variable.entry(self.i, self.j)
        if self.is_real_entry:
            return entry
        return f"Im {entry}" if self.is_imaginary else f"Re {entry}"


class Symbols:
    """A symbol for each of a model's columns, and the labels of its parts."""

    def __init__(self, model: Model, names: Any) -> None:
        self.variables: list[Variable] = []
        self.of_column: dict[int, Symbol] = {}
        #: By "the objective", "constraint 0", "function 0" and so on.
        self.labels: dict[str, str] = {}
        #: Why the file's names are not used, if they are malformed.
        self.fault = ""
        self._taken: set[str] = set()
        named: list[Variable] = []
        if names is not None:
            try:
                self.labels, named = _read(model, names)
            except NotACertificate as error:
                self.fault, names = str(error), None
        for index, variable in enumerate(named):
            self._add_named(index, variable)
        if names is not None:
            for index, function in enumerate(model.functions):
                letter = "T" if function.value.is_matrix else "t"
                self._adopt(function.value, f"{letter}{index}", f"a helper, for function {index}")
            for index, block in enumerate(model.blocks):
                if block.is_matrix and block.size > 1:
                    self._adopt(block, f"H{index}", "a helper")
        rest = [(column, 1.0) for column in range(model.width) if column not in self.of_column]
        if rest:
            name, remark = ("x", "") if names is None else ("h", "the other helpers")
            self._add(Variable(self.fresh(name), (len(rest), 1), "real", [*rest], remark))

    def fresh(self, name: str) -> str:
        """Returns the name, lengthened until it is nothing else's, and reserves it."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _add(self, variable: Variable) -> None:
        self.variables.append(variable)
        for part, place in zip(variable.parts, variable.places, strict=True):
            if part:
                self.of_column[part[0]] = Symbol(variable, *place, part[1])

    def _add_named(self, index: int, given: Variable) -> None:
        name, remark = _safe_name(given.name), ""
        if name in self._taken:
            name, remark = f"{name}#{index}", f"NOT the same variable as {name}, whose name it has"
        self._add(Variable(self.fresh(name), given.shape, given.structure, given.parts, remark))

    def _adopt(self, block: Block, name: str, remark: str) -> None:
        """Makes the block a variable, if each of its rows is a multiple of a nameless column."""
        if any(block.constants) or any(len(terms) != 1 for terms in block.terms):
            return
        parts = [terms[0] for terms in block.terms]
        is_free = all(j not in self.of_column and is_factor(a) for j, a in parts)
        if is_free and len(dict(parts)) == len(parts):
            structure = {"psd": "symmetric", "hermitian": "hermitian"}.get(block.kind, "real")
            shape = block.size, block.size if block.is_matrix else 1
            self._add(Variable(self.fresh(name), shape, structure, [*parts], remark))


def _read(model: Model, names: Any) -> tuple[dict[str, str], list[Variable]]:
    """Returns the labels and the variables. Raises NotACertificate if they are malformed."""
    objective, constraints, functions, listed = fields(
        names, "names", "objective constraints functions variables"
    )
    texts = [
        objective,
        *items(constraints, "the constraints' labels", len(model.constraints)),
        *items(functions, "the functions' labels", len(model.functions)),
    ]
    expect(all(isinstance(text, str) for text in texts), "a label is not text")
    owners = [model.objective, *model.constraints]
    keys = [block.what for block in owners] + [function.what for function in model.functions]
    variables = [_variable(each, model.width) for each in items(listed, "the named variables")]
    columns = [part[0] for variable in variables for part in variable.parts if part]
    expect(len(set(columns)) == len(columns), "one variable of the file has two names")
    return dict(zip(keys, texts, strict=True)), variables


def _variable(value: Any, width: int) -> Variable:
    name, shape, structure, listed = fields(value, "a variable", "name shape structure parts")
    expect(isinstance(name, str), "a name is not text")
    expect(structure in STRUCTURES, f"a variable's structure must be one of {STRUCTURES}")
    listed = items(listed, "a variable's parts")
    height, breadth = (whole(n, "a length", 1, len(listed)) for n in items(shape, "a shape", 2))
    is_square = height == breadth or structure in ("real", "complex")
    counts = {"complex": 2 * height * breadth, "symmetric": height * (height + 1) // 2}
    is_right = is_square and len(listed) == counts.get(structure, height * breadth)
    expect(is_right, "a variable's parts do not fit its shape")
    parts = [None if part is None else _part(part, width) for part in listed]
    return Variable(name, (height, breadth), structure, parts)


def _part(value: Any, width: int) -> tuple[int, float]:
    column, factor = items(value, "a part of a variable", 2)
    (factor,) = numbers([factor], "a part of a variable")
    expect(is_factor(factor), "a variable's factor must be from 1/4 to 4 in size")
    return whole(column, "a variable's column", 0, width - 1), factor


def _safe_name(name: str) -> str:
    """Returns a plain name as it is, and any other in quotes, with escapes for all but ASCII."""
    is_plain = re.fullmatch(f"[{_LETTER}][{_LETTER}0-9]*(#[0-9]+)?", name)
    if is_plain and name not in _RESERVED and len(name) <= LONGEST_NAME:
        return name
    return ascii(name if len(name) <= LONGEST_NAME else name[:LONGEST_NAME] + "...")


def label_lines(label: str) -> Iterator[str]:
    """Yields a label as lines that begin with #, and are too short for a terminal to wrap."""
    text = " ".join(label.split())
    text = text if len(text) <= LONGEST_LABEL else text[:LONGEST_LABEL] + "..."
    shown = "".join(letter if _is_harmless(letter) else ascii(letter)[1:-1] for letter in text)
    is_wide = any(unicodedata.east_asian_width(letter) in "WF" for letter in shown)
    for line in textwrap.wrap(shown, LABEL_WIDTH // 2 if is_wide else LABEL_WIDTH):
        yield f"# {line}"


def _is_harmless(letter: str) -> bool:
    """Returns whether it neither controls a terminal nor turns the line's direction."""
    return letter.isprintable() and unicodedata.bidirectional(letter) not in ("R", "AL", "AN")
