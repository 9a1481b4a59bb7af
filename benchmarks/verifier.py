"""The verifier's time on op_rel_entr and quantum_rel_entr, each from empty caches.

python benchmarks/verifier.py
"""

from functools import partial

import picos
from measure import measure, print_header, print_row

import picosquad as pq
from picosquad.verify import verify


def verified(function, n, m, k):
    X, Y = (picos.HermitianVariable(name, n) for name in "XY")
    report = verify(function(X, Y, m=m, k=k))
    return "ok" if report.ok else "failed", len(report.checks)


def main():
    print_header("function", "(m, k)", "n", "checks", "verdict", "seconds")
    for function, orders in ((pq.op_rel_entr, (2, 8, 32)), (pq.quantum_rel_entr, (2, 4))):
        for m in (3, 10):
            for n in orders:
                run = measure(partial(verified, function, n, m, m))
                cells = (f"{run.value:.0f}", run.status, f"{run.seconds:.2f}")
                print_row(function.__name__, (m, m), n, *cells)


if __name__ == "__main__":
    main()
