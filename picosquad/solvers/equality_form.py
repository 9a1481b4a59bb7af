"""A program or its dual as equalities on variables that lie in cones, whichever has fewer.

MOSEK's cost grows with the cube of those equalities, and it does not dualise semidefinite programs.
"""

from dataclasses import dataclass

import numpy as np

from ..linear.affine import Array, Sparse, widened
from ..linear.elimination import Elimination, eliminated
from ..linear.program import Program, Rows
from .base import Outcome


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
        swapped: dict[Outcome, Outcome] = {"infeasible": "unbounded", "unbounded": "infeasible"}
        return own if self.primal else swapped.get(own, own)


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


def primal_form(program: Program) -> EqualityForm:
    """Returns the form whose variables are the values of the program's rows.

    It has an equality for each row, less those rows that are solved for a variable.
    """
    real, embedding = program.embedded()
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
