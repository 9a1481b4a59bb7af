"""Finding the front end of a model or expression, and remembering what was last solved."""

from importlib import import_module
from typing import Any
from weakref import WeakKeyDictionary

from ..adapters import file
from ..adapters.emission import Emitted
from ..errors import ModelError
from ..files.cbf import FileModel

_SOLVED: WeakKeyDictionary[Any, tuple[object, list[Emitted]]] = WeakKeyDictionary()


def frontend_of(subject: Any) -> Any:
    """Its adapter's module. Types are told by their modules, so that MOSEK is never imported."""
    if isinstance(subject, FileModel):
        return file
    for kind in type(subject).__mro__:
        module = f"{kind.__module__}."
        if module.startswith("picos."):
            return import_module("..adapters.picos.frontend", __package__)
        if module.startswith(("mosek.fusion.", "picosquad.adapters.fusion.")):
            return import_module("..adapters.fusion.frontend", __package__)
    raise ModelError(
        "expected a PICOS problem, a Fusion model or what pq.read returns, "
        f"not {type(subject).__name__}"
    )


def remember(model: Any, records: list[Emitted]) -> None:
    _SOLVED[model] = frontend_of(model).state(model), records


def blocks_of(subject: Any) -> tuple[list[Emitted], bool]:
    """Those that `pq.solve` last solved, if nothing has changed since, and whether that is so."""
    frontend = frontend_of(subject)
    for model, (state, records) in _SOLVED.items():
        if model is subject and records and state == frontend.state(subject):
            return records, True
    return frontend.emitted(subject), False
