"""A program or its dual as equalities on variables that lie in cones, whichever has fewer.

MOSEK's cost grows with the cube of those equalities, and it does not dualise semidefinite programs.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..linear.affine import Affine, Array, Sparse, identity, widened
from ..linear.elimination import Elimination, eliminated
from ..linear.program import Program, Rows
from .base import Outcome, Solution

_SWAPPED: dict[Outcome, Outcome] = {"infeasible": "unbounded", "unbounded": "infeasible"}


@dataclass(frozen=True, eq=False)
class EqualityForm:
    """Minimise cost · v where A v = b. The parts of v are in real cones, or free where "zero"."""

    cost: Array
    A: Sparse
    b: Array
    cones: list[Rows]
    #: Takes the program's rows to real ones.
    embedding: Sparse
    #: How v stands for the rows and variables; None where it is the program's duals.
    primal: Elimination | None

    def solution(self, v: Array, y: Array) -> tuple[Array, Array]:
        """Returns the program's x and z, from v and the y with cost − A* y in the dual cones."""
        if self.primal is None:
            return -y, self.embedding.T @ v
        z = (self.cost - y @ self.A)[: self.embedding.shape[0]]
        z[self.primal.others] = y[: len(self.primal.others)]
        return self.primal.x.at(v).ravel(), self.embedding.T @ z

    def outcome(self, own: Outcome) -> Outcome:
        """Returns the program's outcome. The dual form swaps infeasible and unbounded."""
        return own if self.primal else _SWAPPED.get(own, own)


def equality_form(program: Program) -> EqualityForm:
    """Returns whichever of the primal and the dual form has fewer equalities."""
    primal, dual = primal_form(program), dual_form(program)
    return primal if len(primal.b) < len(dual.b) else dual


def dual_form(program: Program) -> EqualityForm:
    """Returns the form min h · z where G* z = c, which has an equality for each variable."""
    real, embedding = program.embedded()
    G, c = (widened(part.linear, program.width) for part in (real.rows, real.objective))
    return EqualityForm(
        real.rows.constant, G.T.tocsr(), c.toarray().ravel(), list(real.cones), embedding, None
    )


def primal_form(program: Program, embeds: bool = True) -> EqualityForm:
    """Returns the form whose variables are the values of the program's rows.

    It has an equality for each row, less those rows that are solved for a variable. Without
    `embeds`, Hermitian cones stay as they are.
    """
    real, embedding = program.embedded() if embeds else (program, identity(program.rows.size))
    is_cone = np.repeat(
        [c.kind != "zero" for c in real.cones], [c.length for c in real.cones]
    ).astype(bool)
    found = eliminated(real.rows, np.ones(program.width, bool), is_cone)
    width = len(is_cone) + len(found.kept)
    links, cost = found.links, real.objective.substituted(found.x)
    # The values of rows that must vanish are no variables, so they get no coefficient.
    A = widened(links.linear, width).multiply(np.append(is_cone, np.ones(len(found.kept)))).tocsr()
    cones = [*real.cones, Rows("zero", len(found.kept))]
    return EqualityForm(
        widened(cost.linear, width).toarray().ravel(), A, -links.constant, cones, embedding, found
    )


@dataclass(frozen=True, eq=False)
class Dualised:
    """The dual of a primal form, as a program: maximise b · y where cost − A* y is in the cones."""

    program: Program
    form: EqualityForm
    #: The parts of v that have a row in the program.
    used: Array

    def undone(self, found: Solution) -> Solution:
        """Returns the solution of the original program. The duals of this one are its v."""
        found = replace(found, message=f"{found.message}, on the dual")
        if found.outcome != "solved":
            return replace(found, outcome=_SWAPPED.get(found.outcome, found.outcome))
        v = np.zeros(len(self.used))
        v[self.used] = found.z
        x, z = self.form.solution(v, found.x)
        return Solution("solved", x, z, found.iterations, found.message, found.converged)


def dualised(program: Program) -> Dualised:
    """Returns the dual of the program's primal form, which has a variable for each equality."""
    form = primal_form(program, embeds=False)
    *own, free = form.cones
    used = np.repeat([c.kind != "zero" for c in own] + [True], [c.length for c in form.cones])
    rows = Affine((int(used.sum()), 1), -form.A.T.tocsr()[np.flatnonzero(used)], form.cost[used])
    objective = Affine((1, 1), sp.csr_array(-form.b[None]), np.zeros(1))
    cones = [*(cone for cone in own if cone.kind != "zero"), free]
    return Dualised(Program(objective, rows, cones), form, used)
