"""What a task really holds of each function that was placed in it, for the verifier."""

import math
from collections import defaultdict

import numpy as np
import scipy.sparse as sp

from ...linear.affine import Affine, stacked
from ...linear.packing import lower_triangle
from ...linear.program import Kind, Program, Rows
from ..emission import Emitted
from .reading import by_name, split_name
from .registry import Placed
from .task import ConicRows, TaskData


class Holdings:
    def __init__(self, data: TaskData) -> None:
        self.data, self.solution = data, data.solution()
        self.linear, self.affine = data.linear_rows(), data.affine_rows()
        self.groups = by_name(self.linear.names)
        self.conic: dict[str, list[ConicRows]] = defaultdict(list)
        for each in sorted(data.conic_rows(), key=lambda each: split_name(each.name)):
            self.conic[split_name(each.name)[0]].append(each)
        #: A random point. The task's first variable is the constant 1.
        self.y = np.append(1.0, np.random.default_rng(0).standard_normal(data.width - 1))

    def record(self, placed: Placed) -> Emitted:
        cones, rows = zip(*map(self._constraint, placed.names), strict=True)
        program = Program(Affine.of(0.0), stacked(rows).substituted(self._own(placed)), cones)
        x, model, log = self.solution, placed.reduced.model, placed.reduced.log
        point = None if x is None else placed.assembly.x.at(x[placed.columns]).ravel()
        return Emitted([placed.use], model, placed.assembly, "the MOSEK task", program, log, point)

    def _own(self, placed: Placed) -> Affine:
        """The task's variables in terms of the function's. Any other spoils a row that has it."""
        count, constant = len(placed.columns), self.y.copy()
        constant[placed.columns] = 0
        places = placed.columns, np.arange(count)
        linear = sp.csr_array((np.ones(count), places), (self.data.width, count))
        return Affine((self.data.width, 1), linear, constant)

    def _constraint(self, name: str) -> tuple[Rows, Affine]:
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
