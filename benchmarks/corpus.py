"""The QICS benchmark library, by blocks alone and by the default method, beside QICS itself.

python benchmarks/corpus.py FOLDER [--match REGEX] [--limit 120]

FOLDER holds the problems and a reference.csv with the columns file, tier and optimum.
"""

import argparse
import csv
import re
import statistics
import warnings
from functools import partial
from pathlib import Path

import qics
from measure import fastest, measure, print_header, print_row

import picosquad as pq

TOL = 2e-6
METHODS = "blocks", None


def ours(path, method, limit=None):
    result = pq.solve(pq.read(path), method=method, time_limit=limit)
    return result.status, result.value


def theirs(path, tol, steps=100):
    model = qics.io.read_cbf(str(path))
    found = qics.Solver(model, verbose=0, tol_gap=tol, tol_feas=tol, max_iter=steps).solve()
    return found["sol_status"], found["p_obj"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--limit", type=float, default=120)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with (args.folder / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    smallest = args.folder / min(rows, key=lambda row: int(row["order"]))["file"]
    warm_up = partial(ours, smallest, "blocks")
    warm_up()
    rows = [row for row in rows if re.search(args.match, f"{row['file']} {row['tier']}")]
    found, wrong = {method: [] for method in METHODS}, 0
    print_header("problem", "order", "QICS, seconds", "blocks, ratio", "method=None, ratio")
    for row in rows:
        path, optimum = args.folder / row["file"], float(row["optimum"])

        def compiled(path=path):
            """Two steps on the same file compile what QICS needs for it."""
            theirs(path, 1e-6, 2)
            pq.solve(pq.read(smallest), method="exact")

        settings = [(1e-6, 1), (1e-6, 2), (1e-8, 1)]
        variants = [(partial(theirs, path, tol), threads) for tol, threads in settings]
        peer = fastest(variants, optimum, TOL, partial(theirs, path, 1e-6, 2), args.limit)
        seconds, cells = peer.seconds if peer.solves(optimum, TOL) else None, []
        for method in METHODS:
            loaded = compiled if method is None and seconds else warm_up
            run = measure(partial(ours, path, method, args.limit), loaded, 2, args.limit + 5)
            wrong += run.status == "optimal" and not run.solves(optimum, TOL)
            if not run.solves(optimum, TOL):
                cells.append(run.status)
                continue
            found[method].append((run, seconds))
            cells.append(f"{run.seconds / seconds:.2f}" if seconds else f"{run.seconds:.2f} s")
        name = row["file"].removesuffix(".cbf").removeprefix("qrep/")
        print_row(name, row["order"], f"{seconds:.2f}" if seconds else "unsolved", *cells)
    for method, runs in found.items():
        ratios = [run.seconds / seconds for run, seconds in runs if seconds] or [1]
        slow = sum(run.seconds > 3 * seconds + 0.1 for run, seconds in runs if seconds)
        print(
            f"method={method}: {len(runs)} of {len(rows)} solved; time over QICS's "
            f"{statistics.geometric_mean(ratios):.2f} on {len(ratios)}, at most {max(ratios):.1f}; "
            f"{slow} above 3 times plus 0.1 s; {max(run.megabytes for run, _ in runs):.0f} MB"
        )
    print(f"optimal with a wrong value: {wrong}")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
