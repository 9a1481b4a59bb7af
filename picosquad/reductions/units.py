"""New units for variables. They are powers of two, so the model stays exactly the same.

A tiny coefficient matters where its variable has far to go, and a tiny entry of a matrix where the
value rests on it. Left as they are, a reduction could take either for rounding.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..linear.affine import Affine, Array, largest, largest_by, stacked
from ..model.model import Model

# A variable is ordinary if somewhere one unit of it is at least this, beside the other terms.
ORDINARY = 1e-2
# Diagonal entries below these shares of their matrix's largest are worth a unit, or are noise.
FAINT_ENTRY, NOISE = 1e-4, 2e-15


@dataclass(frozen=True, eq=False)
class Rescaled:
    """The model has a new variable in place of each rescaled one, which it leaves unused."""

    model: Model
    #: The variables as they were written, in terms of the model's.
    written: Affine | None = None
    #: By constraint number, what the entries of a PSD constraint have been multiplied by.
    factors: dict[int, Array] = field(default_factory=dict)

    def completed(self, x: Array) -> Array:
        if self.written is None:
            return x
        return np.append(self.written.at(x), x[self.written.size :])


def in_own_units(model: Model) -> Rescaled:
    """For variables of which one unit counts for almost nothing."""
    return _rescaled(model, np.maximum(_units(model), 1))


def in_units_of(model: Model, x: Array) -> Rescaled:
    """With the diagonals of its PSD constraints evened out, as they are at this point."""
    units, factors, constraints = np.ones(model.width), {}, []
    for constraint in model.constraints:
        matrix = constraint.expression
        if constraint.kind == "psd" and not model.value_columns[matrix.columns].any():
            share = matrix.at(x).diagonal().real
            share = share / (largest(share) or 1)
            share[(share < NOISE) | (share > FAINT_ENTRY)] = 1
            root = 2.0 ** np.round(np.log2(share) / 2)
            sizes, entries = np.outer(root, root).ravel(), matrix.linear.tocoo()
            # A variable is as small as the largest entry that it is in.
            own = largest_by(entries.col, sizes[entries.row] * (entries.data != 0), model.width)
            units = np.minimum(units, np.where(own > 0, own, 1))
            factors[constraint.origin] = 1 / sizes.reshape(matrix.shape)
            constraint = replace(
                constraint, expression=matrix.mapped(sp.diags_array(1 / sizes), matrix.shape)
            )
        constraints.append(constraint)
    return replace(_rescaled(replace(model, constraints=constraints), units), factors=factors)


def _rescaled(model: Model, units: Array) -> Rescaled:
    large = np.flatnonzero(units != 1)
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
