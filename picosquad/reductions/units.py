"""New units for variables of which one unit counts for almost nothing.

A tiny coefficient matters where its variable has far to go. Left as it is, a solver would stop
short of the optimum and see no fault, and a reduction could take the coefficient for rounding.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..linear.affine import Affine, Array, largest, largest_by, stacked
from ..model.model import Model

# A variable is ordinary if somewhere one unit of it is at least this, beside the other terms.
ORDINARY = 1e-2


@dataclass(frozen=True, eq=False)
class Rescaled:
    """The model has a new variable in place of each large one, which it leaves unused."""

    model: Model
    #: The variables as they were written, in terms of the model's.
    written: Affine | None = None

    def completed(self, x: Array) -> Array:
        if self.written is None:
            return x
        return np.append(self.written.at(x), x[self.written.size :])


def in_own_units(model: Model) -> Rescaled:
    units = _units(model)
    large = np.flatnonzero(units > 1)
    if len(large) == 0:
        return Rescaled(model)
    columns = np.arange(model.width)
    columns[large] = model.width + np.arange(len(large))
    linear = sp.csr_array((units, (np.arange(model.width), columns)))
    x = Affine((model.width, 1), linear, np.zeros(model.width))
    rescaled = replace(
        model,
        width=x.width,
        objective=model.objective.substituted(x),
        constraints=[replace(c, expression=c.expression.substituted(x)) for c in model.constraints],
        cones=[
            replace(c, top=c.top.substituted(x), bottom=c.bottom.substituted(x))
            for c in model.cones
        ],
    )
    return Rescaled(rescaled, x)


def _units(model: Model) -> Array:
    """Powers of two, shared by the large variables that occur together."""
    rows, group, anchor = _groups(model)
    entries = rows.linear.tocoo()
    where, column, size = group[entries.row], entries.col, np.abs(entries.data)
    is_ordinary = model.value_columns
    while True:
        beside = largest_by(where, size * is_ordinary[column], len(anchor))
        beside = np.minimum(anchor, np.where(beside > 0, beside, np.inf))
        weight = largest_by(column, size / beside[where], model.width)
        is_new = (weight >= ORDINARY) & ~is_ordinary
        is_ordinary |= is_new
        if not is_new.any() or is_ordinary.all():
            break
    # The objective, which is group 0, ties no variables together.
    ties = ~is_ordinary[column] & (where > 0)
    places = column[ties], model.width + where[ties]
    graph = sp.coo_array((size[ties], places), (model.width + len(anchor),) * 2)
    count, label = connected_components(graph, directed=False)
    shared = largest_by(label[: model.width], weight, count)[label[: model.width]]
    units: Array = 2.0 ** -np.round(np.log2(np.where(is_ordinary | (shared == 0), 1, shared)))
    return units


def _groups(model: Model) -> tuple[Affine, Array, Array]:
    """All the entries, which of them share a scale, and that scale where a constant gives it."""
    # Each is an expression, how many entries in a row share a scale, and the most that can be.
    parts = [(model.objective, 1, 1.0)]
    for cone in model.cones:
        length = 1 if cone.layout == "entrywise" else None
        parts += [(a, length or a.size, 1.0) for a in cone.arguments.values()]
    for c in model.constraints:
        lengths = {"psd": c.expression.size, "soc": c.expression.shape[1]}
        parts.append((c.expression, lengths.get(c.kind, 1), np.inf))
    counts = [expression.size // length for expression, length, _ in parts]
    group = np.repeat(np.arange(sum(counts)), np.repeat([part[1] for part in parts], counts))
    # A variable whose only coefficients are rounding must not be given a say.
    rows = stacked([e.without_rounding(largest(e.linear.data), 1e-13) for e, _, _ in parts])
    constant = largest_by(group, np.abs(rows.constant), sum(counts))
    most = np.repeat([part[2] for part in parts], counts)
    return rows, group, np.minimum(most, np.where(constant > 0, constant, np.inf))
