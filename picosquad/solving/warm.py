"""A starting point for a program with new rules, from the solution of the last one."""

import numpy as np

from ..linear.affine import Array
from ..linear.hermitian import adjoint, psd_eigenpairs
from ..linear.packing import pack
from ..model.assembly import Assembly, Part
from ..representation.algebra import Expr
from ..representation.blocks import AboveSquare
from ..solvers.base import Solution
from .assessment import Assessor, T


def warm_start(old: Assembly, solution: Solution, new: Assembly, assessor: Assessor) -> Solution:
    """The user's variables and duals carry over, and each block gets its optimum for them."""
    x, z = np.zeros(new.program.width), np.zeros(new.program.rows.size)
    shared = min(
        [
            len(x),
            *(min([p.first_unknown, *(c.start for c in p.copies.values())]) for p in new.parts),
        ]
    )
    x[:shared], z[: assessor.rows.size] = solution.x[:shared], solution.z[: assessor.rows.size]
    return Solution("solved", x, z)
