"""Makes `Model.objective` replace the whole of the last objective, as its manual says it does.

Fusion leaves the old one's PSD terms in the task, and puts its parameters' terms back at the next
flush. Afterwards nothing tells them from the new one's, so they must go when it is set.
"""

import functools
from typing import Any

from mosek.fusion import Expr, Model, ObjectiveSense

from .complex import is_expression
from .small_entries import dropped_from
from .task import coefficients


def install() -> None:
    plain = Model.objective

    @functools.wraps(plain)
    def objective(M: Any, *arguments: Any) -> None:
        task = M.getTask()
        (count, *terms), dropped = task.getbarcblocktriplet(), dropped_from(task)
        small_terms, dropped.cost = dropped.cost, []
        for matrix in set(terms[0]):
            task.putbarcj(matrix, [], [])
        try:
            plain(M, *_with_parameters(M, arguments))
        except Exception:
            if count:
                task.putbarcblocktriplet(*terms)
            dropped.cost = small_terms
            raise

    Model.objective = objective


def _with_parameters(M: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Returns the arguments, with a zero parameter added if the last objective had parameters.

    Fusion drops the old parameters' terms only when the new objective has a parameter too.
    """
    held = getattr(M, "_Model__obj_blocks", None)
    if not (arguments and held is not None and held.code_used):
        return arguments
    *before, value = arguments
    if is_expression(value) and coefficients(value)[3]:
        return arguments
    if not any(isinstance(each, ObjectiveSense) for each in before):
        before.append(ObjectiveSense.Minimize)
    value = value if is_expression(value) else Expr.constTerm(float(value))
    return *before, Expr.add(
        Expr.sum(value) if value.getSize() == 1 else value, Expr.sum(M.parameter())
    )
