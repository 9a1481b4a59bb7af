"""A certificate's numbers, rows and matrices as text, in the names of `Symbols`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from .checker import Block
from .symbols import Symbols, Variable

#: In a row, the key of the constant. The other keys are columns.
CONSTANT = -1
WIDEST_GRID = 96


class Number(NamedTuple):
    """A number, with the radius of its real part and that of its imaginary part."""

    value: complex
    radius: complex = 0


Row = dict[int, Number]
ONE = Number(1)


def real_text(value: float, radius: float = 0) -> str:
    text = repr(float(value) + 0.0).removesuffix(".0").replace("-", "−", 1 if value < 0 else 0)
    return f"({text} ± {radius:.2g})" if radius else text


def sum_text(terms: Iterable[tuple[Number, str]]) -> str:
    """Returns the sum of each number times its symbol. The constant's symbol is empty."""
    pieces = []
    for (value, radius), symbol in terms:
        if (value.real or radius.real) and (value.imag or radius.imag) and symbol:
            pieces.append(f"+ ({sum_text([(Number(value, radius), '')])}) {symbol}")
            continue
        for part, width, unit in ((value.real, radius.real, ""), (value.imag, radius.imag, "i")):
            if part or width:
                size = real_text(abs(part), width)
                size = "" if size == "1" and (unit or symbol) else size
                pieces += ["−" if part < 0 else "+", size + unit, symbol]
    text = " ".join(filter(None, pieces))
    return f"−{text[2:]}" if text.startswith("−") else text[2:] or "0"


def grouped(text: str) -> str:
    """Returns the text as one factor, in brackets unless it is a single symbol or number."""
    return f"({text})" if " " in text or text.startswith("−") else text


class Expressions:
    """Writes blocks as text. Matrices that need a name get one, and a line in `definitions`."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.definitions: list[str] = []
        self._defined: dict[Any, str] = {}

    def rows(self, block: Block) -> list[Row]:
        """Returns the block's rows in the rescaled variables."""
        rows = []
        for b, terms, radii in zip(block.constants, block.terms, block.radii, strict=True):
            row = {}
            for (column, a), radius in zip(terms, radii[1:], strict=True):
                factor = self.symbols.of_column[column].factor
                row[column] = Number(_quotient(a, factor), radius / abs(factor))
            row[CONSTANT] = Number(b, radii[0])
            rows.append({key: number for key, number in row.items() if any(number)})
        return rows

    def scalars(self, block: Block) -> list[str]:
        return list(map(self.scalar, self.rows(block)))

    def scalar(self, row: Row) -> str:
        """Returns a row as a sum, in which a Re z + i a Im z is written a z."""
        by_entry: dict[Any, dict[bool, int]] = defaultdict(dict)
        for column in sorted(row.keys() - {CONSTANT}):
            symbol = self.symbols.of_column[column]
            by_entry[symbol.variable, symbol.i, symbol.j][symbol.is_imaginary] = column
        terms = []
        for (variable, i, j), columns in by_entry.items():
            own = [
                (row[column], str(self.symbols.of_column[column])) for column in columns.values()
            ]
            if len(columns) == 2:
                (a, r), (b, s) = row[columns[False]], row[columns[True]]
                merged = Number(a, complex(max(r.real, s.imag), max(r.imag, s.real)))
                if b == 1j * a:
                    own = [(merged, variable.entry(i, j))]
                elif b == -1j * a and variable.is_hermitian:
                    own = [(merged, variable.entry(j, i))]
            terms += own
        return sum_text([*terms, (row.get(CONSTANT, Number(0)), "")])

    def whole_vector(self, block: Block) -> str | None:
        """Returns the name of the real variable whose entries are just the block's rows."""
        rows = self.rows(block)
        for variable in self._variables_in(rows[:1]):
            if variable.structure == "real" and len(variable.parts) == len(rows) > 1:
                own = [part and {part[0]: ONE} for part in variable.parts]
                return variable.name if own == rows else None
        return None

    def matrix(self, block: Block) -> str:
        """Returns it as a sum of whole variables, multiples of I, and one matrix for the rest."""
        rows, terms = self.rows(block), []
        occurrences: dict[int, list[int]] = defaultdict(list)
        for index, row in enumerate(rows):
            for key in row:
                occurrences[key].append(index)

        def take(keys: list[int], indices: list[int], symbol: str) -> None:
            """Moves these numbers from the rows to one term, if they are all the same."""
            found = [rows[index][key] for key, index in zip(keys, indices, strict=True)]
            value = found[0].value
            if all(abs(each.value - value) <= 4 * math.ulp(value.real) for each in found):
                terms.append((Number(value, max(each.radius.real for each in found)), symbol))
                for key, index in zip(keys, indices, strict=True):
                    del rows[index][key], occurrences[key][-1]

        for variable in self._variables_in(rows):
            if variable.is_hermitian and variable.shape[0] == block.size and all(variable.parts):
                columns = [part[0] for part in variable.parts if part]
                if all(occurrences[column] == [k] for k, column in enumerate(columns)):
                    take(columns, list(range(len(columns))), variable.name)
        diagonal = [index for index, (i, j, _) in enumerate(block.places) if i == j]
        for key in sorted(occurrences, key=lambda key: (key == CONSTANT, key)):
            if occurrences[key] == diagonal:
                symbol = "I" if key == CONSTANT else f"{self.symbols.of_column[key]} I"
                take([key] * block.size, diagonal, symbol)
        if any(rows):
            terms.append((ONE, self._hermitian(block, rows)))
        return sum_text(terms)

    def weight(self, weight: Any, height: int) -> str:
        """Returns a name for a function's weight."""
        breadth = weight["columns"]
        count = height * breadth
        values, radii = (
            [float(each) for each in given] + [0.0] * (2 * count - len(given))
            for given in (weight["entries"], weight.get("radii", []))
        )
        entries = {}
        for k in range(count):
            value, radius = (complex(parts[k], parts[count + k]) for parts in (values, radii))
            entries[divmod(k, breadth)] = sum_text([(Number(value, radius), "")])
        return self._define("L", entries, (height, breadth), {})

    def _variables_in(self, rows: list[Row]) -> list[Variable]:
        columns = sorted({key for row in rows for key in row} - {CONSTANT})
        return list(dict.fromkeys(self.symbols.of_column[column].variable for column in columns))

    def _hermitian(self, block: Block, rows: list[Row]) -> str:
        """Returns a name for the Hermitian matrix that has these rows."""
        upper: dict[tuple[int, int], Row] = defaultdict(dict)
        for (i, j, is_imaginary), row in zip(block.places, rows, strict=True):
            unit, entry = 1j if is_imaginary else 1, upper[i, j]
            for key, (value, radius) in row.items():
                before = entry.get(key, Number(0))
                entry[key] = Number(before.value + unit * value, before.radius + unit * radius)
        entries = {place: self.scalar(upper[place]) for place in sorted(upper)}
        lower = {
            (j, i): self.scalar({key: Number(z.conjugate(), r) for key, (z, r) in row.items()})
            for (i, j), row in upper.items()
            if i != j
        }
        is_constant = all(row.keys() <= {CONSTANT} for row in rows)
        return self._define("C" if is_constant else "M", entries, (block.size, block.size), lower)

    def _define(
        self,
        letter: str,
        entries: dict[tuple[int, int], str],
        shape: tuple[int, int],
        mirrored: dict[tuple[int, int], str],
    ) -> str:
        """Names a matrix. It is shown as a grid if that fits, and else without the `mirrored`."""
        key = shape, tuple(entries.items())
        if key in self._defined:
            return self._defined[key]
        name = self._defined[key] = self.symbols.fresh(f"{letter}{len(self._defined) + 1}")
        (height, breadth), every = shape, entries | mirrored
        widths = [max(len(every[i, j]) for i in range(height)) for j in range(breadth)]
        if sum(widths) + 3 * breadth + len(name) + 8 <= WIDEST_GRID:
            for i in range(height):
                start = f"{name} =" if i == 0 else " " * (len(name) + 2)
                cells = (every[i, j].rjust(width) for j, width in enumerate(widths))
                self.definitions.append(f"{start} [ {' , '.join(cells)} ]")
            return name
        kind, which = ("Hermitian ", " on and above the diagonal") if mirrored else ("", "")
        heading = f"{name} is the {kind}{height}×{breadth} matrix whose nonzero entries{which} are"
        self.definitions.append(heading)
        self.definitions += [
            f"  {name}[{i},{j}] = {text}" for (i, j), text in entries.items() if text != "0"
        ]
        return name


def _quotient(a: float, factor: float) -> float:
    """Returns a / factor, as a short decimal if that is within the rounding of the division."""
    if abs(factor) == 1:
        return a * factor
    exact = a / factor
    short = float(f"{exact:.15g}")
    return short if abs(short - exact) <= 4 * math.ulp(exact) else exact
