"""What the front ends share: emitting blocks for their own solvers, and records of those blocks."""

from dataclasses import dataclass
from typing import Any, Protocol

from ..evidence.best_bounds import Status
from ..functions.base import Use
from ..functions.statements import Statement
from ..linear.affine import Affine, Array
from ..linear.program import Program
from ..model.assembly import Assembler, Assembly
from ..model.model import Model
from ..model.plan import represent, written_plan
from ..model.transforms import convexify
from ..options import Options
from ..reductions.pipeline import Reduced, as_written
from ..reductions.record import Reduction
from ..solving.answer import Answer


@dataclass(frozen=True, eq=False)
class Emitted:
    """The blocks that were generated, together with the data as read back from where they went.

    The verifier compares the two.
    """

    uses: list[Use]
    model: Model
    assembly: Assembly
    #: Where the blocks went, in words, such as "PICOS" or "the MOSEK task".
    holder: str
    #: The assembly's program as read back from the holder, in the same variables and order.
    held: Program
    reductions: list[Reduction]
    #: The model's variables at the solution, where that is known.
    x: Array | None = None
    #: The status of `pq.solve`, if that chose the quadrature rules. Of the options, it obeys only
    #: `m` and `k`.
    status: Status | None = None


@dataclass(frozen=True, eq=False)
class Link:
    """A function's argument at a random point: as the blocks take it, and as the user gave it."""

    function: str
    name: str
    taken: Array
    given: Array


def sketch(constant: Array) -> str:
    """Returns the short text for a constant: a number, or the shape of an array."""
    return (
        f"{constant.item():g}" if constant.size == 1 else f"[{'×'.join(map(str, constant.shape))}]"
    )


def assemble(statement: Statement) -> tuple[Reduced, Assembly]:
    """Returns the model without reductions, and its program with the rules of its options.

    The program's first variables are those that the model had before any function was placed.
    """
    reduced = as_written(convexify(statement.model).model)
    plans = [written_plan(cone) for cone in reduced.model.cones]
    return reduced, Assembler(reduced.model, reduced.subspace).assemble(plans)


def assembled(statement: Statement) -> Emitted:
    """Returns the record of the blocks for a front end whose own solver never gets them."""
    (reduced, assembly), holder = assemble(statement), "the assembled program"
    return Emitted(statement.uses, reduced.model, assembly, holder, assembly.program, reduced.log)


def require_memory(use: Use) -> None:
    """Raises ModelError for options that cannot be met, without building any block."""
    if use.options == Options():
        return
    model = Model(width=max(argument.width for argument in use.arguments))
    use.place(model)
    for cone in as_written(model).model.cones:
        represent(cone, written_plan(cone))


def solved(statement: Statement, answer: Answer) -> list[Emitted]:
    """Returns the record of the blocks that `pq.solve` solved, or [] if it used none."""
    if answer.source is None or answer.source.assembly is None:
        return []
    assembly, reduction = answer.source.assembly, answer.source.reduction
    holder, held = f"the data given to {answer.solver}", assembly.program
    status = answer.verdict.status
    return [
        Emitted(
            statement.uses, reduction.model, assembly, holder, held, reduction.log, answer.x, status
        )
    ]


class Reading(Protocol):
    """A user's model, read once for one solve."""

    statement: Statement
    #: Each of the user's variables by name, in terms of the model's.
    variables: dict[str, Affine]

    def deliver(self, answer: Answer) -> dict[str, Any]:
        """Writes the answer into the user's model, and returns its variables as plain data."""
