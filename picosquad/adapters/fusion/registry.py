"""Records of what we added to each Fusion model, which its task alone would not tell."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from mosek.fusion import Model

from ...errors import ModelError
from ...functions.base import Use
from ...linear.affine import Affine, Array
from ...model.assembly import Assembly
from ...reductions.pipeline import Reduced
from .blocks import Layout
from .task import Terms

# The prefix of the name of everything that a function adds, as in "quantum_entr#1: node 2".
OURS = re.compile(r"[a-z_]+#\d+: ")


@dataclass(frozen=True, eq=False)
class Placed:
    """One function in a model. Its own vector holds its arguments, its bound and its unknowns."""

    label: str
    use: Use
    #: Each expression argument's place in the vector, and the equality that puts it there.
    inputs: dict[int, tuple[slice, str]]
    #: The terms of each such argument's real and imaginary part, which hold no Fusion object.
    terms: dict[int, list[tuple[complex, Terms]]]
    #: The place in the vector of the variable that bounds the function.
    bound: slice
    is_complex: bool
    #: The task's index of each entry of the vector.
    columns: Array
    reduced: Reduced
    assembly: Assembly
    layout: Layout
    #: The Fusion constraint, or PSD variable and equality, that holds each of the program's cones.
    names: list[str]
    #: The expression arguments that have no name of the user's.
    unnamed: list[int]


@dataclass(eq=False)
class Registry:
    placed: list[Placed] = field(default_factory=list)
    #: For each variable of the task that bounds a non-constant function, that function.
    bounds: dict[int, Placed] = field(default_factory=dict)
    #: The order of each Hermitian variable.
    hermitian: dict[str, int] = field(default_factory=dict)
    counter: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    #: The task's variables as `pq.solve` last found them.
    solution: Array | None = None
    #: The task's variables and each function's arguments, in the model that `pq.solve` last read.
    read: tuple[Affine, dict[str, tuple[Affine, ...]]] | None = None


_REGISTRIES: WeakKeyDictionary[Any, Registry] = WeakKeyDictionary()


def registry_of(M: Any) -> Registry:
    if not isinstance(M, Model):
        raise ModelError(f"the model must be a mosek.fusion.Model, not {type(M).__name__}")
    try:
        M.getTask()
    except AttributeError:
        raise ModelError("the Fusion model has been disposed of") from None
    return _REGISTRIES.setdefault(M, Registry())


def parametrised_arguments(M: Any) -> dict[str, Any]:
    """Returns the arguments that hold parameters, by the names of their equalities.

    They refer to the model, so in the registry they would keep it alive for ever.
    """
    arguments: dict[str, Any] = vars(M).setdefault("_picosquad_arguments", {})
    return arguments
