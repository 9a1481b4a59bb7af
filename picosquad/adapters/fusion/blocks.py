"""A function's blocks in a Fusion model, as PSD variables where that takes fewer rows.

A PSD constraint costs MOSEK one row for each of its entries. As a variable, it costs none for the
entries that an unknown can be read off, and those unknowns go.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from mosek.fusion import Domain, Var

from ...linear.affine import Affine, Array
from ...linear.elimination import eliminated
from ...linear.packing import lower_triangle
from ...linear.program import Program, Rows
from . import complex as matrices


@dataclass(frozen=True, eq=False)
class Layout:
    """How a program's variables are held in Fusion: as `kept` scalars, or in PSD `matrices`."""

    program: Program
    kept: Array
    #: For each cone that becomes a PSD variable, by its index: its rows, and those among them that
    #: need an equality constraint.
    matrices: dict[int, tuple[Array, Array]]
    #: The program's variables in terms of its rows' values and then the scalars.
    x: Affine

    @classmethod
    def of(cls, program: Program, width: int, first_unknown: int) -> "Layout":
        is_matrix = np.repeat(
            [c.is_matrix for c in program.cones], [c.length for c in program.cones]
        )
        is_unknown = np.arange(width) >= first_unknown
        found = eliminated(program.rows, is_unknown, is_matrix.astype(bool), rounds=1)
        matrices = {}
        for index, (cone, span) in enumerate(program.sections()):
            tied = found.others[(span.start <= found.others) & (found.others < span.stop)]
            if len(tied) < cone.length:
                matrices[index] = np.r_[span], tied
        return cls(program, found.kept, matrices, found.x)


def scale_of(order: int) -> Array:
    """Returns the factor, 1 or √2, of each packed entry of a symmetric matrix."""
    j, i = np.tril_indices(order)
    return np.where(i == j, 1, np.sqrt(2))


def add_blocks(M: Any, layout: Layout, vector: Any, names: list[str]) -> None:
    """Adds the program's cones to M. `vector` has the kept scalars, and `names` one per cone."""
    program, parts = layout.program, [vector]
    height, scalars = program.rows.size, len(layout.kept)
    places, scales = [height + np.arange(scalars)], [np.ones(scalars)]
    for index, (own, _) in layout.matrices.items():
        order = program.cones[index].size
        matrix = M.variable(names[index], Domain.inPSDCone(order))
        parts.append(matrix.pick(np.column_stack(np.tril_indices(order)).astype(np.int32)))
        places.append(own)
        scales.append(scale_of(order))
    variables, place = Var.vstack(parts) if layout.matrices else vector, np.concatenate(places)
    linear = sp.csr_array(
        (np.concatenate(scales), (place, np.arange(len(place)))), (height + scalars, len(place))
    )
    values = Affine((height + scalars, 1), linear, np.zeros(height + scalars))
    rows = program.rows.substituted(layout.x.substituted(values))
    for index, (cone, span) in enumerate(program.sections()):
        if index not in layout.matrices:
            _require(M, names[index], cone, rows.picked(np.r_[span]), variables)
        elif len(tied := layout.matrices[index][1]):
            ties = values.picked(tied) - rows.picked(tied)
            _require(M, names[index], Rows("zero", len(tied)), ties, variables)


def _require(M: Any, name: str, cone: Rows, rows: Affine, vector: Any) -> None:
    """Adds the constraint that rows over this Fusion vector lie in the cone."""
    if cone.kind == "psd":
        expression = matrices.written(rows.mapped(lower_triangle(cone.size)), vector)
        M.constraint(name, expression, matrices.in_psd_cone(expression))
    elif cone.kind == "soc":
        expression = matrices.reshaped(matrices.written(rows, vector), [cone.count, cone.size])
        M.constraint(name, expression, Domain.inQCone(cone.count, cone.size))
    else:
        domain = Domain.equalsTo(0.0) if cone.kind == "zero" else Domain.greaterThan(0.0)
        M.constraint(name, matrices.written(rows, vector), domain)
