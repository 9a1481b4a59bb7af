"""Seeded random problems against QICS's exact cones or a closed form: is "optimal" honest?

python benchmarks/random_problems.py [--count 100] [--first 0] [--solver NAME] [--tol 1e-6]
"""

import argparse
import time
import warnings

import numpy as np
import picos
import scipy.linalg
import scipy.special

import picosquad as pq

# QICS is run to 1e-9; this much of a disagreement may still be its own.
REFERENCE_ERROR = 1e-7


class Draw:
    """Real or complex data of a random size, with spectra from narrow to very wide."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.is_complex = bool(self.random.integers(2))
        self.n = int(self.random.integers(2, 6))
        self.decades = self.random.choice([1, 3, 6])

    def matrix(self, *shape):
        real, imag = self.random.standard_normal((2, *shape))
        return real + 1j * imag if self.is_complex else real

    def hermitian(self, n):
        matrix = self.matrix(n, n)
        return (matrix + matrix.conj().T) / 2

    def state(self, n, rank=None):
        vectors = np.linalg.qr(self.matrix(n, rank or n))[0]
        values = 10.0 ** (-self.decades * self.random.random(rank or n))
        matrix = (vectors * values / values.sum()) @ vectors.conj().T
        return (matrix + matrix.conj().T) / 2

    def variable(self, name, n):
        return (picos.HermitianVariable if self.is_complex else picos.SymmetricVariable)(name, n)

    def constrained_state(self, problem, name, n):
        """A state under a few random equalities that a full-rank one meets."""
        X, inside = self.variable(name, n), 0.9 * self.state(n) + 0.1 * np.eye(n) / n
        problem.add_constraint(X.tr.real == 1)
        for _ in range(int(self.random.integers(1, n * (n + 1) // 3 + 1))):
            G = self.hermitian(n)
            problem.add_constraint((X | G).real == np.trace(G @ inside).real)
        return X


def joint_entropy(draw, P):
    A, B = (draw.constrained_state(P, name, draw.n) for name in "AB")
    P.minimize = picos.quantrelentr(A, B) + (A | draw.hermitian(draw.n)).real


def entanglement(draw, P):
    dims = (2, int(draw.random.integers(2, 4)))
    n = dims[0] * dims[1]
    sigma = draw.variable("sigma", n)
    P += sigma.tr.real == 1
    P += sigma.partial_transpose(1, dims) >> 0
    vector = np.linalg.qr(draw.matrix(n, 1))[0]
    P.minimize = pq.quantum_rel_entr(vector @ vector.conj().T, sigma)
    weights = np.linalg.svd(vector.reshape(dims), compute_uv=False) ** 2
    return scipy.special.entr(weights).sum()


def gibbs(draw, P):
    H, X = draw.hermitian(draw.n) * 3 * draw.decades, draw.variable("X", draw.n)
    P += X.tr.real == 1
    P.maximize = pq.quantum_entr(X) - (X | H).real
    return scipy.special.logsumexp(-np.linalg.eigvalsh(H))


def trace_exponential(draw, P):
    Y = draw.state(draw.n) * 10.0 ** draw.random.integers(-4, 5)
    H, X = draw.hermitian(draw.n), draw.variable("X", draw.n)
    P.maximize = X.tr.real + (X | H).real - pq.quantum_rel_entr(X, Y)
    return np.trace(scipy.linalg.expm(H + pq.logm(Y))).real


def entropy_constraint(draw, P):
    X, centre = draw.variable("X", draw.n), draw.state(draw.n)
    P += X.tr.real == 1
    P += picos.quantrelentr(X, centre) <= 10.0 ** -draw.random.uniform(0, 3)
    P.minimize = (X | draw.hermitian(draw.n)).real


def conditional_entropy(draw, P):
    X = draw.constrained_state(P, "X", 4)
    P.maximize = picos.quantcondentr(X, 0, (2, 2)) - (X | draw.hermitian(4)).real


def key_rate(draw, P):
    P.minimize = picos.quantkeydist(draw.constrained_state(P, "X", 4), 0, (2, 2))


def operator_entropy(draw, P):
    A, B = (draw.constrained_state(P, name, draw.n) for name in "AB")
    T = draw.variable("T", draw.n)
    P += picos.oprelentr(A, B) << T
    P.minimize = (T | draw.state(draw.n) + np.eye(draw.n) / 10).real


def quasi_entropy(draw, P):
    A, B = (draw.constrained_state(P, name, draw.n) for name in "AB")
    alpha = draw.random.uniform(-0.9, 1.9)
    function = picos.quasientr(A, B, alpha)
    linear = (A | draw.hermitian(draw.n)).real / 3
    P.set_objective("max" if 0 < alpha < 1 else "min", function + linear)


def likelihood(draw, P):
    C, X = draw.state(draw.n, int(draw.random.integers(1, draw.n + 1))), draw.variable("X", draw.n)
    size = 10.0 ** draw.random.integers(-3, 4)
    P += X.tr.real == size
    P.maximize = pq.trace_logm(X, C)
    return np.log(size) - scipy.special.entr(np.maximum(np.linalg.eigvalsh(C), 0)).sum()


def geometric_mean(draw, P):
    A, B = (draw.constrained_state(P, name, draw.n) for name in "AB")
    t = draw.random.choice([0.5, 1 / 3, -0.25, 1.4, draw.random.random()])
    P.set_objective("max" if 0 < t < 1 else "min", picos.mtxgeomean(A, B, float(t)).tr)


def conjugate_of_log_sum_exp(draw, P):
    p = 10.0 ** (-draw.decades * draw.random.random(3 * draw.n))
    p, x = p / p.sum(), picos.RealVariable("x", 3 * draw.n)
    P.minimize = pq.log_sum_exp(x) - (x | p)
    return scipy.special.entr(p).sum()


FAMILIES = [
    joint_entropy,
    entanglement,
    gibbs,
    trace_exponential,
    entropy_constraint,
    conditional_entropy,
    key_rate,
    operator_entropy,
    quasi_entropy,
    likelihood,
    geometric_mean,
    conjugate_of_log_sum_exp,
]


def instance(seed):
    """The problem, its family's name and its optimum, which is None where QICS fails."""
    family, P = FAMILIES[seed % len(FAMILIES)], picos.Problem()
    optimum = family(Draw(seed), P)
    if optimum is None:
        try:
            tight = {"tol_gap": 1e-9, "tol_feas": 1e-9}
            optimum = P.solve(solver="qics", qics_params=tight).reportedValue
        except picos.SolutionFailure:
            optimum = None
    return P, family.__name__, optimum


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--solver")
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--no-reduce", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    optimal = broken = outside = done = 0
    seed, worst = args.first - 1, 0.0
    while done < args.count:
        P, name, optimum = instance(seed := seed + 1)
        if optimum is None:
            print(f"{seed:4} {name}: QICS gives no reference")
            continue
        began = time.perf_counter()
        result = pq.solve(
            P, args.solver, args.tol, bounds=True, time_limit=30, reduce=not args.no_reduce
        )
        size, error = max(1, abs(optimum)), abs(result.value - optimum)
        is_broken = result.status == "optimal" and error > (args.tol + REFERENCE_ERROR) * size
        holds = (
            result.lower - REFERENCE_ERROR * size
            <= optimum
            <= result.upper + REFERENCE_ERROR * size
        )
        done, broken, outside = done + 1, broken + is_broken, outside + (not holds)
        if result.status == "optimal":
            optimal, worst = optimal + 1, max(worst, error / size)
        if is_broken or not holds or result.status != "optimal":
            print(
                f"{seed:4} {name}: {result.status}, error {error:.1e}, "
                f"estimate {result.error:.1e}, bracket {'holds' if holds else 'FAILS'}, "
                f"{time.perf_counter() - began:.1f} s",
                flush=True,
            )
    print(
        f"{done} problems: {optimal} optimal, with errors up to {worst:.1e}; "
        f"{broken} broken promises; {outside} brackets that fail"
    )
    raise SystemExit(bool(broken or outside))


if __name__ == "__main__":
    main()
