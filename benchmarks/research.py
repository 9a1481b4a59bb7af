"""Stored key-rate problems, a nearly pure state and tomography, by each method beside QICS.

python benchmarks/research.py FOLDER [--match REGEX] [--limit 600] [--certify]

FOLDER holds MATLAB files of github.com/kerry-he/qrep-structure, with Klist, Zlist, Gamma and gamma.
QICS gets the key rates in its own form, and the other two through PICOS.
"""

import argparse
import itertools
import re
from functools import partial, reduce
from pathlib import Path

import numpy as np
import picos
import qics
import scipy.io
from measure import fastest, measure, print_header, print_row
from problems import random_state

import picosquad as pq
from picosquad.verify import certify

TOL = 2e-6


def nearly_pure_entanglement(functions):
    random = np.random.default_rng(1)
    rho = (1 - 1e-4) * random_state(random, 9, 1) + 1e-4 * random_state(random, 9, 9)
    problem, sigma = picos.Problem(), picos.HermitianVariable("sigma", 9)
    problem += [sigma.tr == 1, sigma.partial_transpose(1, 3) >> 0]
    problem.minimize = functions[0](picos.Constant((rho + rho.conj().T) / 2), sigma)
    return problem


def four_qubit_tomography(functions):
    state = 0.9 * random_state(np.random.default_rng(2), 16, 1) + 0.1 * np.eye(16) / 16
    paulis = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    problem, X = picos.Problem(), picos.HermitianVariable("X", 16)
    for word in itertools.product(range(4), repeat=4):
        if np.count_nonzero(word) <= 2:
            observable = reduce(np.kron, paulis[list(word)])
            problem += (picos.Constant(observable) | X).real == np.trace(observable @ state).real
    problem.maximize = functions[1](X)
    return problem


def stored(path):
    data = scipy.io.loadmat(path)
    kraus, pinching, events = (
        [1.0 * A for A in data[name].flat] for name in ("Klist", "Zlist", "Gamma")
    )
    return kraus, pinching, events, data["gamma"].ravel().real


def key_rate(path, functions):
    kraus, pinching, events, statistics = stored(path)
    problem, X = picos.Problem(), picos.HermitianVariable("X", len(events[0]))
    problem += [(X | picos.Constant(E)).real == p for E, p in zip(events, statistics, strict=True)]
    problem.minimize = pq.quantum_key_entr(X, kraus, pinching)
    return problem


def key_rate_by_qics(path, tol, steps=100):
    kraus, pinching, events, statistics = stored(path)
    A = np.array([np.append(0, E.astype(complex).ravel().view(float)) for E in events])
    cones = [qics.cones.QuantKeyDist(kraus, pinching, iscomplex=True)]
    model = qics.Model(np.eye(A.shape[1], 1), A, statistics[:, None], cones=cones)
    found = qics.Solver(model, verbose=0, tol_gap=tol, tol_feas=tol, max_iter=steps).solve()
    return found["sol_status"], found["p_obj"]


def through_picos(build, tol):
    found = build((picos.quantrelentr, picos.quantentr)).solve(
        solver="qics", qics_params={"tol_gap": tol, "tol_feas": tol}
    )
    return found.claimedStatus, found.reportedValue


def ours(build, method, limit, certifies=False):
    problem = build((pq.quantum_rel_entr, pq.quantum_entr))
    result = pq.solve(problem, method=method, time_limit=limit, bounds=True)
    if certifies:
        certificate = certify(problem, time_limit=limit)
        found = f"{result.lower:.9g}, {result.upper:.9g}"
        print(
            f"  bounds {found}; certified {certificate.bound:.9g}, {certificate.other}", flush=True
        )
    return result.status, result.value


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--limit", type=float, default=600)
    parser.add_argument("--certify", action="store_true", help="after an untimed second solve")
    options = parser.parse_args()
    cases = {
        each.__name__: (each, partial(through_picos, each))
        for each in (nearly_pure_entanglement, four_qubit_tomography)
    }
    for path in sorted(options.folder.glob("*.mat")):
        cases[path.stem] = partial(key_rate, path), partial(key_rate_by_qics, path)

    def warm_up():
        for build in nearly_pure_entanglement, four_qubit_tomography:
            ours(build, "exact", None)
        through_picos(four_qubit_tomography, 1e-2)

    print_header("problem", "blocks", "method=None", "QICS")
    for name in filter(re.compile(options.match).search, cases):
        (build, by_qics), limit = cases[name], options.limit
        runs = [
            measure(partial(ours, build, method, limit), warm_up, 2, limit + 30)
            for method in ("blocks", None)
        ]
        optimum = next((run.value for run in runs if run.status == "optimal"), runs[1].value)
        variants = [
            (partial(by_qics, tol), threads) for tol, threads in ((1e-8, 2), (1e-6, 1), (1e-8, 1))
        ]
        runs.append(fastest(variants, optimum, TOL, warm_up, limit))
        print_row(
            name,
            *(
                f"{run.seconds:.2f} s, {run.megabytes:.0f} MB"
                + f", {run.status}" * (not run.solves(optimum, TOL))
                for run in runs
            ),
        )
        if options.certify:
            measure(partial(ours, build, None, limit, certifies=True), None, 2, 3 * limit)


if __name__ == "__main__":
    main()
