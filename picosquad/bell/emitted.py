"""What a `Behaviour` has put into a PICOS problem, which the verifier reads back from PICOS."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import picos
import scipy.sparse as sp

from ..adapters.picos.data import Columns, Writer, in_name_order
from ..linear.affine import Affine
from ..model.model import Model
from .moments import Form, Key
from .rule import EntropyRule
from .words import Word

#: The outcomes a and b and the inputs x and y. A party that is summed over has None for both, and
#: a correlator has None for the outcomes.
Event = tuple[int | None, int | None, int | None, int | None]

# The record hangs on its variable, so that it lives as long as any problem that has that variable.
_ATTRIBUTE = "_picosquad_relaxation"


@dataclass(frozen=True, eq=False)
class Moments:
    """A PICOS vector, and the word whose moment each entry is."""

    variable: Any
    places: dict[Word, int]

    @classmethod
    def of(cls, name: str, words: Iterable[Word]) -> "Moments":
        places = {word: i for i, word in enumerate(dict.fromkeys(words))}
        return cls(picos.RealVariable(name, len(places)), places)


@dataclass(frozen=True, eq=False)
class Matrix:
    name: str
    rows: list[Word]
    constraint: Any


@dataclass(frozen=True, eq=False)
class Entropy:
    key: Key
    rule: EntropyRule
    moments: Moments
    matrices: list[Matrix]
    caps: Any
    expression: Any


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The variables, constraints and expressions of one `Behaviour`, and what each stands for."""

    alice: tuple[int, ...]
    bob: tuple[int, ...]
    moments: Moments
    matrix: Matrix
    events: dict[Event, Any] = field(default_factory=dict)
    entropies: list[Entropy] = field(default_factory=list)

    def attach(self, moments: Moments) -> None:
        setattr(moments.variable, _ATTRIBUTE, self)


def relaxations_in(subject: Any) -> list[Relaxation]:
    """Returns those whose moments a PICOS problem or expression has. Any other model has none."""
    if isinstance(subject, picos.Problem):
        variables = subject.variables.values()
    else:
        variables = subject.variables if isinstance(subject, picos.expressions.Expression) else ()
    found = (getattr(variable, _ATTRIBUTE, None) for variable in in_name_order(variables))
    return list(dict.fromkeys(filter(None, found)))


def written(forms: list[Form], shape: tuple[int, int], name: str, *vectors: Moments) -> Any:
    """Returns the PICOS expression whose entries, row by row, are these forms."""
    writer = Writer([vector.variable for vector in vectors])
    rows, columns, values = [], [], []
    for row, form in enumerate(forms):
        for word, value in form.items():
            if word != Word():
                owner = bool(word.eve)
                rows.append(row)
                columns.append(writer.starts[int(owner)] + vectors[owner].places[word])
                values.append(value)
    linear = sp.csr_array((values, (rows, columns)), (len(forms), writer.starts[-1]))
    constant = np.array([form.get(Word(), 0.0) for form in forms])
    return writer.expression(Affine(shape, linear, constant), name)


def read_back(expression: Any, *vectors: Moments) -> list[Form]:
    """Returns the entries of a PICOS expression, row by row, from the numbers that PICOS holds."""
    affine = Columns(Model(), [vector.variable for vector in vectors]).affine(expression)
    words = [word for vector in vectors for word in vector.places]
    forms = [{Word(): constant} for constant in affine.value.ravel().tolist()]
    entries = affine.linear.tocoo()
    for row, column, value in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
        forms[row][words[column]] = value
    return forms
