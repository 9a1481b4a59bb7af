"""Importing this module registers `problem.solve(method="picosquad")` with CVXPY."""

from typing import Any

try:
    import cvxpy as _cp
except ImportError as _error:
    raise ImportError(
        "picosquad.cvxpy needs CVXPY: `pip install cvxpy`, which is picosquad's extra `cvxpy`",
        name="cvxpy",
    ) from _error

from .errors import ModelError as _ModelError
from .interface.solving import solve as _solve

__all__: list[str] = []

# These options tune how CVXPY compiles and restarts, which has no bearing on the answer.
_IGNORED = "warm_start", "ignore_dpp", "enforce_dpp", "canon_backend", "bibtex"
_REFUSED = "gp", "qcp", "nlp", "requires_grad"


def _method(problem: Any, solver: str | None = None, **options: Any) -> Any:
    """Solves the problem with `pq.solve`, and returns its value as CVXPY's own `solve` does."""
    for name in _REFUSED:
        if options.pop(name, False):
            raise _ModelError(f"method='picosquad' does not take {name}=True")
    options = {name: value for name, value in options.items() if name not in _IGNORED}
    if solver == _cp.SCS and "eps" in options:
        options |= dict.fromkeys(("eps_abs", "eps_rel"), options.pop("eps"))
    result = _solve(problem, solver.lower() if isinstance(solver, str) else solver, **options)
    problem.solver_stats.extra_stats = result
    if problem.status == _cp.SOLVER_ERROR:
        raise _cp.error.SolverError(f"picosquad found no feasible point: {result.message}")
    return problem.value


_cp.Problem.register_solve("picosquad", _method)
