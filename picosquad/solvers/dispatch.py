"""Running a solver by name."""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from ..errors import ModelError
from ..linear.affine import Affine, largest, widened
from ..linear.memory import refuse_beyond_memory
from ..linear.program import Program, Rows
from .base import Request, Solution
from .choice import bytes_needed, has_mosek

SOLVERS = ("clarabel", "scs", "cvxopt", "qics", "mosek")


def require_available(name: Any) -> None:
    if not isinstance(name, str) or name not in SOLVERS:
        raise ModelError(f"solver must be one of {', '.join(SOLVERS)}, not {name!r}")
    if find_spec(name) is None:
        raise ModelError(f"solver {name!r} is not installed; `pip install {name}` adds it")
    if name == "mosek" and not has_mosek():
        raise ModelError("solver 'mosek' has no licence here; leave solver out to use an open one")


def run(name: str, program: Program, request: Request) -> Solution:
    """Solves with variables and objective scaled to size 1, and undoes that."""
    refuse_beyond_memory(
        bytes_needed(name, program),
        f"the program has {program.rows.size:,} rows, and {name} works on dense squares of them",
        "Use solver='scs', or leave the solver out",
    )
    width = program.width
    G = widened(program.rows.linear, width)
    c = widened(program.objective.linear, width).toarray().ravel()
    sizes = np.zeros(width)
    np.maximum.at(sizes, G.indices, np.abs(G.data))
    used = np.flatnonzero((sizes > 1e-14 * largest(sizes)) | (np.abs(c) > 1e-12 * largest(c)))
    stretch = 1 / np.where(sizes[used] > 0, sizes[used], 1)
    columns = sp.csr_array((stretch, (used, np.arange(len(used)))), (width, len(used)))
    cost = c @ columns
    gain = 1 / (largest(cost) or 1)
    scaled = Program(
        Affine((1, 1), sp.csr_array(gain * cost[None]), np.zeros(1)),
        Affine(program.rows.shape, G @ columns, program.rows.constant),
        [cone for cone in program.cones if cone.length],
    )
    if request.start is not None:
        start = replace(request.start, x=request.start.x[used] / stretch, z=gain * request.start.z)
        request = replace(request, start=start)
    is_empty = len(used) == 0 or all(cone.kind == "zero" for cone in scaled.cones)
    found = import_module(f".{name}", __package__).solve(
        _padded(scaled) if is_empty else scaled, request
    )
    assert isinstance(found, Solution)
    if found.outcome in ("infeasible", "failed"):
        return found
    x = columns @ found.x[: len(used)]
    z = found.z[: program.rows.size] / gain
    if not np.isfinite(x).all() or (found.outcome == "solved" and not np.isfinite(z).all()):
        return Solution("failed", message=found.message)
    return replace(found, x=x, z=z)


def single_threaded() -> AbstractContextManager[Any]:
    """Blocks are small, and BLAS threads on them cost several times what they save."""
    limits: AbstractContextManager[Any] = _thread_pools().limit(limits=1)
    return limits


@cache
def _thread_pools() -> Any:
    import_module(".scs", __package__)
    return ThreadpoolController()


def _padded(program: Program) -> Program:
    """With one more variable, held between 0 and 1, since solvers refuse empty programs."""
    spare = sp.csr_array(([1.0, -1.0], ([0, 1], [program.width] * 2)))
    linear = sp.vstack([widened(program.rows.linear, program.width + 1), spare], format="csr")
    rows = Affine((linear.shape[0], 1), linear, np.append(program.rows.constant, [0, 1]))
    return Program(program.objective, rows, [*program.cones, Rows("nonneg", 2)])
