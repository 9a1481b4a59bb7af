"""What `solve`, `check` and `verify` need of a Fusion model."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import scipy.sparse as sp
from mosek.fusion import Model, Variable

from ...errors import ModelError
from ...linear.affine import Affine, Array, largest, stacked
from ...linear.packing import lower_triangle
from ...linear.program import Kind, Program, Rows
from ..emission import Emitted
from .complex import ComplexExpression, is_expression
from .reading import Reading, bound_of, by_name, split_name, task_data
from .registry import Placed, registry_of
from .task import ConicRows, coefficients, value_at

read = Reading


def state(subject: Any) -> object:
    """Changes with the model and its parameters, and when MOSEK's own optimizer solves it."""
    if not isinstance(subject, Model):
        return None
    data = task_data(subject)
    own = data.solution()
    return (
        data.width,
        data.task.getnumcon(),
        data.task.getnumacc(),
        data.fingerprint(),
        None if own is None else own.tobytes(),
    )


def emitted(subject: Any) -> list[Emitted]:
    """The blocks in a model's task, or those behind the expression that a function returned."""
    if isinstance(subject, Model):
        M, placed = subject, registry_of(subject).placed
    else:
        M, placed = _source_of(subject)
    data = task_data(M)
    linear, affine = data.linear_rows(), data.affine_rows()
    conic: dict[str, list[ConicRows]] = defaultdict(list)
    for each in sorted(data.conic_rows(), key=lambda each: split_name(each.name)):
        conic[split_name(each.name)[0]].append(each)
    groups, solution = by_name(linear.names), data.solution()

    def held(name: str) -> tuple[Rows, Affine]:
        if name in groups:
            lower, upper = linear.lower[groups[name]], linear.upper[groups[name]]
            cone = Rows("zero" if (lower == upper).all() else "nonneg", len(lower), name)
            return cone, linear.rows.picked(groups[name]) - Affine.of(lower)
        if name not in conic:
            return Rows("zero", 0, name), Affine.of(np.zeros(0))
        indices, shift = (
            np.concatenate([getattr(c, part) for c in conic[name]]) for part in ("indices", "shift")
        )
        rows, first = affine.picked(indices) - Affine.of(shift), conic[name][0]
        if first.domain != "svec_psd_cone":
            kind: Kind = "soc" if first.domain == "quadratic_cone" else "zero"
            return Rows(kind, len(first.indices), name, len(conic[name])), rows
        order = math.isqrt(2 * rows.size)
        return Rows("psd", order, name), rows.mapped(lower_triangle(order).T.tocsr())

    records = []
    for one in placed:
        cones, rows = zip(*map(held, one.names), strict=True)
        count = len(one.columns)
        own = sp.csr_array((np.ones(count), (one.columns, np.arange(count))), (data.width, count))
        x = Affine((data.width, 1), own, np.eye(1, data.width).ravel())
        program = Program(Affine.of(0.0), stacked(rows).substituted(x), cones)
        point = None if solution is None else one.assembly.x.at(solution[one.columns]).ravel()
        model, log = one.reduced.model, one.reduced.log
        records.append(
            Emitted([one.use], model, one.assembly, "the MOSEK task", program, log, point)
        )
    return records


def _source_of(expression: Any) -> tuple[Any, list[Placed]]:
    M = (
        expression.getModel()
        if isinstance(expression, Variable)
        else getattr(expression, "_model", None)
    )
    if M is None:
        raise ModelError(
            "give the Fusion model, or an expression that a picosquad function returned"
        )
    variables = coefficients(
        expression.real if isinstance(expression, ComplexExpression) else expression
    )[1]
    return M, [
        one for one in registry_of(M).placed if np.isin(one.columns[one.bound], variables).any()
    ]


def slacks(M: Any, is_ours: bool) -> dict[str, float]:
    """How far each returned expression is from its function, at the last solution."""
    registry = registry_of(M)
    x = registry.solution if is_ours else task_data(M).solution()
    gaps = {}
    for placed in registry.placed if x is not None else []:
        assert x is not None
        own = x[placed.columns]
        gaps[placed.use.label] = largest(bound_of(placed).at(own) - placed.use.value_at(own))
    return gaps


def look_up(values: dict[str, Any], expression: Any) -> Array:
    """An expression's value at a stored solution, in its own shape."""
    if isinstance(expression, ComplexExpression):
        return look_up(values, expression.real) + 1j * look_up(values, expression.imag)
    if not is_expression(expression):
        raise ModelError(
            f"a result holds variables and expressions, not {type(expression).__name__}"
        )
    stored = values.get("fusion", {"scalars": np.zeros(0), "bars": np.zeros(0)})
    return value_at(expression, stored["scalars"], stored["bars"])
