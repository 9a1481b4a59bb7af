"""Iterative refinement: the same program, centred and scaled at a solver's last iterate.

A solver resolves about nine digits of a program's largest numbers. In these coordinates it starts
afresh where it stopped, and so resolves small eigenvalues, in any basis, to as many again.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from ..linear.affine import Affine, Array, sparsified, widened
from ..linear.jordan import Cones
from ..linear.program import Program
from .base import Solution

# The new program is dense. Beyond this many operations a step, it takes seconds to solve.
MOST_OPERATIONS = 3e9
# Eigenvalues and singular values below this share of the largest are rounding.
LEAST_SHARE = 1e-15


@dataclass(frozen=True, eq=False)
class Refinement:
    """The scaled program, and the way back. Its objective is the old one divided by `unit`."""

    program: Program
    cones: Cones
    #: The old rows go through these congruences in turn, and x = centre + columns · x'.
    roots: tuple[Array, Array]
    centre: Array
    columns: Array
    unit: float

    def undone(self, found: Solution) -> Solution:
        """Returns the solution of the original program, from that of the scaled one."""
        if found.outcome != "solved":
            return Solution("failed", message=found.message)
        z = self.cones.congruent(self.roots[0], self.cones.congruent(self.roots[1], found.z))
        return replace(found, x=self.centre + self.columns @ found.x, z=self.unit * z)


def can_refine(program: Program) -> bool:
    """Returns whether the program is small enough to be solved in dense form."""
    return 0 < program.rows.size * program.width**2 <= MOST_OPERATIONS


def refined(program: Program, solution: Solution, gap: float) -> Refinement:
    """Returns the program scaled at this solution, whose value may be `gap` from the optimum."""
    cones, slack = Cones(program.cones), program.rows.at(solution.x).ravel()
    G = widened(program.rows.linear, program.width).toarray()
    first = cones.mapped(np.where(cones.is_zero, 1, solution.z), lambda v: _positive(v) ** 0.5)
    products = cones.mapped(cones.congruent(first, slack), np.abs) * ~cones.is_zero
    count = max(float(cones.identity @ ~cones.is_zero), 1)
    mean = float(products @ cones.identity) / count or 1.0
    unit = max(mean, gap / count)
    # With these, the slacks and the duals are the same matrices (Nesterov and Todd's scaling).
    second = cones.mapped(products, lambda v: (np.maximum(v, mean) * unit) ** -0.25)
    G = cones.congruent(second, cones.congruent(first, G))
    lengths = np.linalg.norm(G[~cones.is_zero], axis=0)
    lengths[lengths == 0] = 1
    weights = np.linalg.norm(G[cones.is_zero] / lengths, axis=1)
    weights = 1 / np.where(weights > 0, weights, 1)
    G[cones.is_zero] *= weights[:, None]
    second[cones.is_zero] *= np.sqrt(weights)
    # The blocks' own unknowns go first, so that each stays within its block.
    ridge = LEAST_SHARE**0.75 * np.eye(program.width)
    (R,) = scipy.linalg.qr(np.vstack([(G / lengths)[:, ::-1], ridge]), mode="r")
    columns = scipy.linalg.solve_triangular(R[: program.width], np.eye(program.width))[::-1]
    columns /= lengths[:, None]
    # A direction that no row depends on is left out.
    linear = G @ columns
    is_used = np.linalg.norm(linear, axis=0) > 0.5
    linear, columns = sparsified(linear[:, is_used]), columns[:, is_used]
    rows = Affine(
        program.rows.shape, linear, cones.congruent(second, cones.congruent(first, slack))
    )
    cost = widened(program.objective.linear, program.width) @ columns / unit
    objective = Affine((1, 1), sp.csr_array(cost), np.zeros(1))
    scaled = [replace(cone, is_block=True) for cone in program.cones]
    return Refinement(
        Program(objective, rows, scaled), cones, (first, second), solution.x, columns, unit
    )


def _positive(values: Array) -> Array:
    """Returns the absolute eigenvalues, raised to at least the rounding of each cone's largest."""
    top = np.abs(values).max(axis=1, keepdims=True)
    return np.asarray(np.maximum(np.abs(values), LEAST_SHARE * top + 1e-100))
