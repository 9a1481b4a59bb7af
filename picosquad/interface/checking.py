"""`pq.check`: how far each function's blocks were from the function, at the solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..adapters.emission import Emitted
from ..errors import ModelError
from ..evidence.values import value_near
from ..functions.base import Use
from ..linear.affine import Array, largest
from ..options import tolerance
from ..solving.rule_fitting import rule_errors
from .frontends import (
    blocks_of,
    call_frontend,
    has_changed_since_its_solve,
    solve_without_blocks,
)


@dataclass(frozen=True, eq=False)
class FunctionCheck:
    """The result of `pq.check` for one function."""

    function: str
    #: Its exact value at the solution.
    value: Any
    #: The largest distance of the approximant from that value.
    error: float
    #: In Fusion, the largest distance of the returned expression from that value.
    slack: float | None
    ok: bool


@dataclass(frozen=True)
class SolutionCheck:
    """The result of `pq.check`, which is true if every function is `ok`."""

    functions: tuple[FunctionCheck, ...]

    @property
    def ok(self) -> bool:
        return all(function.ok for function in self.functions)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(
            f"{'ok  ' if each.ok else 'LOOK'} {each.function}: error {each.error:.1e}"
            + ("" if each.slack is None else f", slack {each.slack:.1e}")
            for each in self.functions
        ) or "the model has no picosquad function"  # fmt: skip


def check(model: Any, tol: float = 1e-6) -> SolutionCheck:
    """Returns each function's actual error at the last solution, and each Fusion bound's slack.

    That is a fact about one point. Only `pq.solve` bounds the distance to the optimum. After an
    "optimal" `pq.solve`, the errors of the quadrature rules that it chose count as acceptable.

    Parameters
    ----------
    model
        A model that has been solved, and not changed since.
    tol : number
        A function is `ok` if its error and its slack are at most tol · max(1, |value|).

    Examples
    --------
    >>> import picos, picosquad as pq
    >>> X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    >>> P += X.tr == 1
    >>> P.maximize = pq.quantum_entr(X)
    >>> solution = P.solve(solver="cvxopt")
    >>> pq.check(P).ok
    True
    """
    tol = tolerance(tol)
    if has_changed_since_its_solve(model):
        raise ModelError("the model has changed, and has no solution to check; solve it first")
    found: list[tuple[Use, Array | None, Emitted | None]]
    if native := solve_without_blocks(model):
        uses, x = native
        found, is_ours = [(use, x, None) for use in uses], True
    else:
        records, is_ours = blocks_of(model)
        found = [(use, record.x, record) for record in records for use in record.uses]
    if any(x is None for _, x, _ in found):
        raise ModelError("the model as it now stands has no solution to check; solve it first")
    slacks = call_frontend(model, "slacks", dict[str, float](), is_ours)
    checks = []
    for use, x, record in found:
        assert x is not None
        # PICOS's own solve returns no auxiliary variables, and an inactive constraint leaves them
        # undetermined, so they are set to their optimal values.
        x = record.model.completed(x) if record else x
        value, slack = use.value_at(x), slacks.get(use.label)
        size, error = largest(value), _error(record, use, x) if record else 0.0
        # `pq.solve` has judged its point by the exact functions, however coarse a rule was.
        is_judged = record and record.status == "optimal" and not use.options.pinned
        worst = max(0 if is_judged else error, slack or 0)
        ok = bool(np.isfinite(size)) and worst <= tol * max(1, size)
        checks.append(
            FunctionCheck(use.label, value.item() if value.size == 1 else value, error, slack, ok)
        )
    return SolutionCheck(tuple(checks))


def _error(record: Emitted, use: Use, x: Array) -> float:
    """Returns the sum of the errors of the use's cones at x, weighted as they enter its value."""
    total = 0.0
    for part in record.assembly.parts:
        if part.cone.label != use.label:
            continue
        cone, spectrum = part.cone, value_near(part.cone, x).spectrum
        errors = cone.share * cone.summed(spectrum, rule_errors(part.plan.approximant, spectrum))
        if cone.is_separable:
            error = use.function.entry_error(np.abs(errors), spectrum.top)
        else:
            error = largest(cone.codomain.unpack(errors))
        total += error
    return float(total and total * use.function.gain(*(a.at(x) for a in use.arguments)))
