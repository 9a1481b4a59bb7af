"""Time, memory and error beside CVXPY's quantum_rel_entr and QICS's exact cones.

python benchmarks/peers.py [--limit 120]

Times cover building and solving. Each peer gets its quickest setting that is accurate enough.
"""

import argparse
from functools import partial

import cvxpy
import numpy as np
import picos
import qics
from measure import fastest, measure, print_header, print_row
from problems import joint_data, variational_data

import picosquad as pq
import picosquad.cvxpy


def joint(function, n):
    P, states = picos.Problem(), [picos.SymmetricVariable(name, n) for name in "AB"]
    for X, (G, b) in zip(states, joint_data(n), strict=True):
        P += X.tr == 1
        P += picos.Constant(G) * X.vec == b
    P.minimize = function(*states)
    return P


def variational(function, n):
    P, X = picos.Problem(), picos.SymmetricVariable("X", n)
    P.maximize = X.tr - function(X, variational_data(n))
    return P


def joint_for_qics(n):
    """In its own standard form, which is quicker than through PICOS."""
    blocks = [np.vstack([np.eye(n).ravel(), G]) for G, _ in joint_data(n)]
    zeros = np.zeros_like(blocks[0])
    A = np.block([[zeros[:, :1], blocks[0], zeros], [zeros[:, :1], zeros, blocks[1]]])
    b = np.concatenate([np.append(1, b) for _, b in joint_data(n)])[:, None]
    return qics.Model(np.eye(A.shape[1], 1), A, b, cones=[qics.cones.QuantRelEntr(n)]), 1


def variational_for_qics(n):
    """With Y constant, its cheaper entropy cone serves: D(X‖Y) = −S(X) − tr X log Y."""
    slope = -np.eye(n) - pq.logm(variational_data(n))
    c = np.concatenate([[1, 0], slope.ravel()])[:, None]
    A = np.eye(1, len(c), 1)
    return qics.Model(c, A, np.ones((1, 1)), cones=[qics.cones.QuantEntr(n)]), -1


def with_picosquad(problem, n, tol):
    result = pq.solve(problem(pq.quantum_rel_entr, n), tol=tol)
    return result.status, result.value


def with_qics(problem, n, tol):
    model, sign = problem(n)
    found = qics.Solver(model, verbose=0, tol_gap=tol, tol_feas=tol).solve()
    return found["sol_status"], sign * found["p_obj"]


def with_qics_through_picos(problem, n, tol):
    settings = {"tol_gap": tol, "tol_feas": tol}
    found = problem(picos.quantrelentr, n).solve(solver="qics", qics_params=settings)
    return found.claimedStatus, found.reportedValue


def with_cvxpy(n, order=(3, 3), **options):
    states = [cvxpy.Variable((n, n), symmetric=True) for _ in "AB"]
    constraints = [cvxpy.trace(X) == 1 for X in states]
    for X, (G, b) in zip(states, joint_data(n), strict=True):
        constraints.append(G @ cvxpy.vec(X, order="F") == b)
    objective = cvxpy.Minimize(cvxpy.quantum_rel_entr(*states, quad_approx=order))
    problem = cvxpy.Problem(objective, constraints)
    problem.solve(**options)
    return problem.status, problem.value


def compare(name, problem, for_qics, n, tol, limit):
    optimum = measure(partial(with_qics, for_qics, n, 1e-9)).value
    ours = measure(
        partial(with_picosquad, problem, n, tol), partial(with_picosquad, problem, 3, tol)
    )
    runs = {"picosquad": ours}
    for label, solve in (
        ("QICS", partial(with_qics, for_qics)),
        ("QICS through PICOS", partial(with_qics_through_picos, problem)),
    ):
        variants = [(partial(solve, n, tol / f), threads) for f in (1, 100) for threads in (1, 2)]
        runs[label] = fastest(variants, optimum, tol, partial(solve, 3, tol), limit)
    if problem is joint:
        script = partial(with_cvxpy, method="picosquad", tol=tol)
        runs["CVXPY, picosquad"] = measure(partial(script, n), partial(script, 3))
    if problem is joint and n <= 5:
        for solver, options in ("CLARABEL", {}), ("SCS", {"eps": 1e-7}):
            script = partial(with_cvxpy, n, solver=solver, **options)
            variants = [(partial(script, order), 1) for order in ((3, 3), (2, 2))]
            runs[f"CVXPY, {solver}"] = fastest(variants, optimum, tol, limit=limit)
    for label, run in runs.items():
        print_row(
            f"{name}, n = {n}, to {tol:.0e}",
            label,
            f"{run.seconds:.2f}",
            f"{run.seconds / ours.seconds:.2f}",
            f"{run.megabytes:.0f}",
            f"{run.error(optimum):.0e}" if run.status == "optimal" else run.status,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--limit", type=float, default=120)
    limit = parser.parse_args().limit
    print_header("problem", "program", "seconds", "over ours", "peak MB", "error")
    for n, tol in ((5, 1e-6), (16, 1e-6), (32, 1e-5)):
        compare("joint", joint, joint_for_qics, n, tol, limit)
    compare("variational", variational, variational_for_qics, 30, 1e-6, limit)


if __name__ == "__main__":
    main()
