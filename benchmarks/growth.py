"""How time and memory grow with the order, for one unknown matrix and for two.

python benchmarks/growth.py [--orders 16 32 64 128] [--limit 600]

Each is solved to 1e-5. QICS gets its own standard form, and is not tried again once it gives out.
"""

import argparse
from functools import partial

import cvxopt
import numpy as np
import picos
import qics
import scipy.sparse as sp
from measure import fastest, measure, print_header, print_row
from problems import state

import picosquad as pq

TOL = 1e-5


def band(n):
    """Takes a symmetric matrix's entries to those within n / 2 of the diagonal."""
    i, j = np.nonzero(np.triu(np.tril(np.ones((n, n)), n // 2)))
    places = np.tile(np.arange(len(i)), 2), np.append(i * n + j, j * n + i)
    return sp.csr_matrix((np.full(2 * len(i), 0.5), places), (len(i), n * n))


def states(n):
    random = np.random.default_rng(0)
    return [state(random, n) / 2 + np.eye(n) / n / 2 for _ in "AB"]


def sparse(matrix):
    entries = matrix.tocoo()
    return cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), matrix.shape)


def with_band(problem, name, matrix):
    X, rows = picos.SymmetricVariable(name, len(matrix)), band(len(matrix))
    problem += picos.Constant(sparse(rows)) * X.vec == rows @ matrix.ravel()
    return X


def single(n):
    """The state nearest to B, in D(X‖B), that has the band of A."""
    problem, (A, B) = picos.Problem(), states(n)
    problem.minimize = pq.quantum_rel_entr(with_band(problem, "X", A), B)
    return problem


def pair(n):
    """The least D(X‖Y) of two states that have the bands of A and of B."""
    problem = picos.Problem()
    problem.minimize = pq.quantum_rel_entr(*map(partial(with_band, problem), "XY", states(n)))
    return problem


def single_for_qics(n):
    (A, B), rows = states(n), band(n)
    equalities = sp.block_diag([np.eye(1, 2, 1), rows], format="csr")
    c, b = np.append([1, 0], -pq.logm(B)), np.append(1, rows @ A.ravel())
    return qics.Model(c[:, None], equalities, b[:, None], cones=[qics.cones.QuantEntr(n)])


def pair_for_qics(n):
    rows = band(n)
    equalities = sp.block_diag([np.zeros((0, 1)), rows, rows], format="csr")
    b = np.concatenate([rows @ each.ravel() for each in states(n)])[:, None]
    return qics.Model(
        np.eye(equalities.shape[1], 1), equalities, b, cones=[qics.cones.QuantRelEntr(n)]
    )


def ours(problem, n, method, limit=None):
    result = pq.solve(problem(n), tol=TOL, method=method, time_limit=limit)
    return result.status, result.value


def theirs(problem, n, tol):
    found = qics.Solver(problem(n), verbose=0, tol_gap=tol, tol_feas=tol).solve()
    return found["sol_status"], found["p_obj"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--orders", type=int, nargs="+", default=[16, 32, 64, 128])
    parser.add_argument("--limit", type=float, default=600)
    options = parser.parse_args()
    print_header("unknowns", "order", "blocks", "method=None", "QICS")
    for name, problem, for_qics in ("one", single, single_for_qics), ("two", pair, pair_for_qics):
        has_given_out = False
        for n in options.orders:
            runs = [
                measure(
                    partial(ours, problem, n, method, options.limit),
                    partial(ours, problem, 6, method or "exact"),
                    2,
                    options.limit + 30,
                )
                for method in ("blocks", None)
            ]
            # An "optimal" of ours has checked bounds, so it is the reference.
            optimum = next((run.value for run in runs if run.status == "optimal"), np.nan)
            if not has_given_out:
                variants = [
                    (partial(theirs, for_qics, n, tol), threads)
                    for tol, threads in ((TOL, 2), (TOL, 1), (TOL / 100, 2))
                ]
                runs.append(
                    fastest(
                        variants, optimum, 2 * TOL, partial(theirs, for_qics, 6, TOL), options.limit
                    )
                )
                has_given_out = not runs[-1].solves(optimum, 2 * TOL)
            cells = (
                f"{run.seconds:.2f} s, {run.megabytes:.0f} MB"
                if run.solves(optimum, 2 * TOL)
                else run.status
                + f", but off by {run.error(optimum):.0e}" * (run.status == "optimal")
                for run in runs
            )
            print_row(name, n, *cells)


if __name__ == "__main__":
    main()
