"""Reading each function's blocks back from a MOSEK task, for the verifier."""

import math
from collections import defaultdict

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Affine, Array, identity, stacked
from ...linear.packing import lower_triangle
from ...linear.program import Kind, Program, Rows
from ..emission import Emitted
from .blocks import Layout, scale_of
from .names import by_name, split_name
from .registry import Placed
from .task import ConicRows, TaskData


class EmittedData:
    def __init__(self, data: TaskData) -> None:
        self.data, self.solution = data, data.solution()
        self.linear, self.affine = data.linear_rows(), data.affine_rows()
        self.groups = by_name(self.linear.names)
        self.conic: dict[str, list[ConicRows]] = defaultdict(list)
        for each in sorted(data.conic_rows(), key=lambda each: split_name(each.name)):
            self.conic[split_name(each.name)[0]].append(each)
        names = map(data.task.getbarvarname, range(len(data.orders)))
        self.matrices = {split_name(name)[0]: index for index, name in enumerate(names)}
        #: A random point. The task's first variable is the constant 1.
        self.y = np.append(1.0, np.random.default_rng(0).standard_normal(data.width - 1))

    def record(self, placed: Placed) -> Emitted:
        """Returns the record of one function's blocks, with the data that the task holds."""
        own, layout = self._own(placed), placed.layout
        cones, rows = [], []
        for index, name in enumerate(placed.names):
            cone, held = self._constraint(name)
            cones.append(self._matrix(name)[0] if index in layout.matrices else cone)
            held = held.substituted(own)
            rows.append(self._tied(layout, index, name, held) if index in layout.matrices else held)
        x, model, log = self.solution, placed.reduced.model, placed.reduced.log
        point = None if x is None else placed.assembly.x.at(self._variables(placed, x)).ravel()
        program = Program(Affine.of(0.0), stacked(rows), cones)
        return Emitted([placed.use], model, placed.assembly, "the MOSEK task", program, log, point)

    def _matrix(self, name: str) -> tuple[Rows, Array]:
        """Returns a PSD variable's cone, and the task's index of each of its packed entries."""
        index = self.matrices[name]
        order = int(self.data.orders[index])
        return Rows("psd", order, name), self.data.bar_columns(index, *np.tril_indices(order))

    def _tied(self, layout: Layout, index: int, name: str, equalities: Affine) -> Affine:
        """Returns a PSD variable's entries, or NaN if its equalities are not as emitted.

        Each equality says that one entry minus its defining expression is 0.
        """
        (rows, tied), (cone, columns) = layout.matrices[index], self._matrix(name)
        is_tied = np.isin(rows, tied)
        if equalities.size != len(tied) or (len(tied) and self._constraint(name)[0].kind != "zero"):
            return Affine.of(np.full(len(rows), np.nan))
        values = Affine.of((scale_of(cone.size) * self.y[columns])[is_tied]) - equalities
        return values.spread(is_tied) + layout.program.rows.picked(rows[~is_tied]).spread(~is_tied)

    def _own(self, placed: Placed) -> Affine:
        """Returns the task's variables in terms of the function's.

        Any other variable gets a random value, so that a row that contains it fails the comparison.
        """
        layout, width = placed.layout, self.data.width
        parts = [
            Affine.of(self.y),
            Affine.from_columns((layout.x.size, 1), identity(layout.x.size), 0),
        ]
        source = np.arange(width)
        source[placed.columns] = width + layout.kept
        for index, (rows, tied) in layout.matrices.items():
            # The other entries are what defines the unknowns that are read off them.
            (cone, columns), is_free = self._matrix(placed.names[index]), ~np.isin(rows, tied)
            source[columns[is_free]] = sum(part.size for part in parts) + np.arange(is_free.sum())
            unpacking = sp.diags_array(1 / scale_of(cone.size)[is_free], format="csr")
            parts.append(layout.program.rows.picked(rows[is_free]).mapped(unpacking))
        return stacked(parts).picked(source)

    def _variables(self, placed: Placed, x: Array) -> Array:
        """Returns the values of the function's variables at the task's point x."""
        values = np.append(np.zeros(placed.layout.program.rows.size), x[placed.columns])
        for index, (rows, _) in placed.layout.matrices.items():
            cone, columns = self._matrix(placed.names[index])
            values[rows] = scale_of(cone.size) * x[columns]
        return placed.layout.x.at(values).ravel()

    def _constraint(self, name: str) -> tuple[Rows, Affine]:
        """Returns the cone and the rows of the task's constraint with this name."""
        if name in self.groups:
            members = self.groups[name]
            lower, upper = self.linear.lower[members], self.linear.upper[members]
            cone = Rows("zero" if (lower == upper).all() else "nonneg", len(lower), name)
            return cone, self.linear.rows.picked(members) - Affine.of(lower)
        if name not in self.conic:
            return Rows("zero", 0, name), Affine.of(np.zeros(0))
        conic = self.conic[name]
        rows = self.affine.picked(np.concatenate([each.indices for each in conic]))
        rows -= Affine.of(np.concatenate([each.shift for each in conic]))
        if conic[0].domain != "svec_psd_cone":
            kind: Kind = "soc" if conic[0].domain == "quadratic_cone" else "zero"
            return Rows(kind, len(conic[0].indices), name, len(conic)), rows
        order = math.isqrt(2 * rows.size)
        return Rows("psd", order, name), rows.mapped(lower_triangle(order).T.tocsr())
