"""What `solve`, `check` and `verify` need of a problem that was read from a file."""

from typing import Any

from ..files.cbf import FileModel
from ..functions.statements import Statement
from ..solving.answer import Answer
from .emission import Emitted, assemble


class Reading:
    def __init__(self, problem: FileModel) -> None:
        self.problem = problem
        self.statement = problem._statement

    def deliver(self, answer: Answer) -> dict[str, Any]:
        if answer.x is None:
            return {}
        named = {name: matrix.at(answer.x) for name, matrix in self.problem._variables.items()}
        return {"named": named | {"x": named["x"].ravel()}}


read = Reading


def state(problem: FileModel) -> object:
    """Such a problem cannot change."""
    return None


def emitted(problem: FileModel) -> list[Emitted]:
    statement: Statement = problem._statement
    reduced, assembly = assemble(statement)
    holder = "the assembled program"
    return [Emitted(statement.uses, reduced.model, assembly, holder, assembly.program, reduced.log)]


def slacks(problem: FileModel, is_ours: bool) -> dict[str, float]:
    return {}
