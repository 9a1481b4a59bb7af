"""The QICS benchmark library on the semidefinite path, beside QICS's exact cones.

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
MEGABYTES = 8 * 1024


def ours(path, limit=None):
    result = pq.solve(pq.read(path), time_limit=limit)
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
    warm_up = partial(ours, args.folder / min(rows, key=lambda row: int(row["order"]))["file"])
    warm_up()
    rows = [row for row in rows if re.search(args.match, f"{row['file']} {row['tier']}")]
    solved, ratios, wrong, peak = {"small": 0, "large": 0}, [], 0, 0.0
    print_header("problem", "order", "seconds", "error", "QICS seconds", "ratio")
    for row in rows:
        path, optimum = args.folder / row["file"], float(row["optimum"])
        run = measure(partial(ours, path, args.limit), warm_up, limit=args.limit)
        # Two steps on the same file compile what QICS needs for it.
        compile_qics = partial(theirs, path, 1e-6, 2)
        settings = [(1e-6, 1), (1e-6, 2), (1e-8, 1)]
        variants = [(partial(theirs, path, tol), threads) for tol, threads in settings]
        peer = fastest(variants, optimum, TOL, compile_qics, args.limit)
        is_solved = run.solves(optimum, TOL) and run.megabytes <= MEGABYTES
        both = is_solved and peer.solves(optimum, TOL)
        solved[row["tier"]] += is_solved
        wrong += run.status == "optimal" and not run.solves(optimum, TOL)
        peak = max(peak, run.megabytes)
        ratios += [run.seconds / peer.seconds] * both
        print_row(
            row["file"].removesuffix(".cbf").removeprefix("qrep/"),
            row["order"],
            f"{run.seconds:.2f}" if is_solved else run.status,
            f"{run.error(optimum):.0e}",
            f"{peer.seconds:.2f}" if peer.solves(optimum, TOL) else "unsolved",
            f"{ratios[-1]:.2f}" if both else "",
        )
    for tier, count in solved.items():
        print(f"{tier}: {count} of {sum(row['tier'] == tier for row in rows)} solved")
    print(f"optimal with a wrong value: {wrong}; peak memory {peak:.0f} MB")
    if ratios:
        print(f"time over QICS's on {len(ratios)}: {statistics.geometric_mean(ratios):.2f}")
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
