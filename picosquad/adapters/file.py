"""What `solve`, `check` and `verify` need of a problem that was read from a file."""

from typing import Any

from ..files.problem import FileModel
from ..linear.enclosure import is_enclosing
from ..solving.answer import Answer
from .emission import Emitted, assembled
from .written import Written, abridged, declared

_RELATIONS = {"zero": "= 0", "nonneg": "≥ 0", "soc": "is in a quadratic cone", "psd": "≽ 0"}


class Reading:
    """The reading of a file's problem; see `emission.Reading`."""

    def __init__(self, problem: FileModel) -> None:
        stated = problem._read_again() if is_enclosing() else problem
        self.statement, self.variables = stated._statement, stated._variables

    def deliver(self, answer: Answer) -> dict[str, Any]:
        if answer.x is None:
            return {}
        named = {name: matrix.at(answer.x) for name, matrix in self.variables.items()}
        return {"named": named | {"x": named["x"].ravel()}}


read = Reading


def revision(problem: FileModel) -> object:
    """Returns None, since a problem from a file cannot change."""
    return None


own_solution = revision


def written(problem: FileModel) -> Written:
    """Returns the problem in words. A file has no names, so cones and lines stand for them."""
    model = problem._statement.model
    constraints = (
        f"{each.name}: a {'×'.join(map(str, each.expression.shape))} expression "
        + _RELATIONS[each.kind]
        for each in model.constraints
    )
    variables = [
        declared(name, variable.shape, "real" if name == "x" else "PSD")
        for name, variable in problem._variables.items()
        if variable.size
    ]
    return Written(
        problem.path.name,
        "maximise" if model.maximise else "minimise",
        "the file's linear objective",
        abridged(constraints, len(model.constraints)),
        abridged(variables, len(variables)),
    )


def emitted(problem: FileModel) -> list[Emitted]:
    return [assembled(problem._statement)]
