"""BB84's key rate against noise, on local processes or on a Dask cluster.

    python key_rate_sweep.py [--points 25] [--jobs 2] [--scheduler tcp://HOST:PORT]

Each result goes to key_rate.csv as it arrives. A run that was cut short goes on from there.
"""

import argparse
import csv
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np
import picos
from matplotlib.figure import Figure
from scipy.special import entr

import picosquad as pq


def h(p):
    return (entr(p) + entr(1 - p)) / np.log(2)


def solve(error_rate):
    X, Z, I = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
    rho, P = picos.HermitianVariable("rho", 4), picos.Problem()
    P += rho.tr == 1
    P += [(rho | np.kron(basis, basis)) == 1 - 2 * error_rate for basis in (X, Z)]
    alice_measures = [np.kron(np.diag(outcome), I) for outcome in I]
    P.minimize = pq.quantum_key_entr(rho, [np.eye(4)], alice_measures) / np.log(2)
    return pq.solve(P, bounds=True)


def sweep(executor, error_rates, path):
    with path.open("a+", newline="", buffering=1) as file:
        file.seek(0)
        rates = {float(q): float(rate) for q, rate in csv.reader(file)}
        pending = {executor.submit(solve, q): q for q in error_rates if q not in rates}
        for done, future in enumerate(as_completed(pending), 1):
            q = pending[future]
            if future.exception():
                print(f"\nat {q}: {future.exception()!r}; run again to retry", file=sys.stderr)
            else:
                rates[q] = float(future.result().lower - h(q))
                csv.writer(file).writerow([q, rates[q]])
            print(
                f"\r[{'#' * (30 * done // len(pending)):30}] {done}/{len(pending)}",
                end="",
                flush=True,
            )
    return np.array(sorted(rates.items())).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=25)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--scheduler")
    args = parser.parse_args()
    if args.scheduler:
        from distributed import Client

        executor = Client(args.scheduler).get_executor()
    else:
        executor = ProcessPoolExecutor(args.jobs)
    with executor:
        q, rate = sweep(executor, np.linspace(0, 0.11, args.points).tolist(), Path("key_rate.csv"))

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "error rate Q", "ylabel": "key bits per signal"})
    fine = np.linspace(0, 0.11, 300)
    axes.plot(fine, 1 - 2 * h(fine), label="1 − 2h(Q)")
    axes.plot(q, rate, "o", label="picosquad's lower bound")
    axes.legend()
    figure.savefig("key_rate.png", dpi=110)
    error = abs(rate - (1 - 2 * h(q))).max()
    print(f"\nwrote key_rate.png; the largest distance from the closed form is {error:.0e}")
    assert error < 1e-6


if __name__ == "__main__":
    main()
