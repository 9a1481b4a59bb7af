"""Plain SDPs in sparse SDPA files, solved and certified, beside QICS itself.

python benchmarks/sdp.py FOLDER [--match REGEX] [--limit 120] [--no-certificates]

FOLDER holds the problems and a reference.csv with the columns file and optimum, which is a number
or "unbounded". Times are processor seconds on one thread, with reading, and with QICS compiled.
"""

import argparse
import csv
import math
import re
import statistics
import time
import warnings
from pathlib import Path

import numba
import qics
from measure import print_header, print_row
from threadpoolctl import threadpool_limits

import picosquad as pq
from picosquad.verify import certify

TOL, CERTIFIED = 2e-6, 1e-5


def timed(call, *arguments, **options):
    began = time.process_time()
    return call(*arguments, **options), time.process_time() - began


def ours(path, limit):
    problem = pq.read(path)
    return problem, pq.solve(problem, time_limit=limit)


def theirs(path, tol, steps=100):
    """Returns QICS's value of the file's problem, whose dual it solves as a minimisation."""
    model = qics.io.read_sdpa(str(path))
    found = qics.Solver(model, verbose=0, tol_gap=tol, tol_feas=tol, max_iter=steps).solve()
    return -math.inf if found["sol_status"] == "pinfeas" else -found["p_obj"]


def error(value, optimum):
    if math.isinf(optimum):
        return 0.0 if value == optimum else math.inf
    return abs(value - optimum) / max(1, abs(optimum))


def their_seconds(path, optimum):
    """Returns the time at the loosest tolerance that is accurate enough, or else the tightest."""
    for tol in (1e-7, 1e-8):
        value, seconds = timed(theirs, path, tol)
        if error(value, optimum) <= TOL:
            break
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--limit", type=float, default=120)
    parser.add_argument("--no-certificates", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    numba.set_num_threads(1)
    threadpool_limits(1)
    with (args.folder / "reference.csv").open() as file:
        optima = {
            args.folder / row["file"]: float(row["optimum"].replace("unbounded", "-inf"))
            for row in csv.DictReader(file)
        }
    by_size = sorted(optima, key=lambda path: path.stat().st_size)
    for suffix in {path.suffix for path in optima}:
        theirs(next(path for path in by_size if path.suffix == suffix), 1e-6, 2)
    certify(ours(by_size[0], args.limit)[0])
    optima = {path: value for path, value in optima.items() if re.search(args.match, path.name)}
    times, wrong, certified = [], 0, 0
    print_header(
        "problem",
        "QICS, seconds",
        "seconds",
        "solver",
        "status",
        "certified to",
        "certify, seconds",
    )
    for path, optimum in optima.items():
        peer = their_seconds(path, optimum)
        (problem, result), seconds = timed(ours, path, args.limit)
        if result.status not in ("inaccurate", "failed"):
            is_right = error(result.value, optimum) <= TOL
            times, wrong = times + [(seconds, peer)] * is_right, wrong + (not is_right)
        cells = ["", ""]
        if result.status == "optimal" and not args.no_certificates:
            certificate, spent = timed(certify, problem, time_limit=args.limit)
            gap = error(certificate.bound, result.value) if certificate.ok else math.inf
            certified += gap <= CERTIFIED
            wrong += certificate.ok and certificate.bound > optimum + TOL * max(1, abs(optimum))
            cells = [f"{gap:.0e}" if certificate.ok else "none", f"{spent:.1f}"]
        print_row(path.name, f"{peer:.2f}", f"{seconds:.2f}", result.solver, result.status, *cells)
    ratios = [seconds / peer for seconds, peer in times] or [math.nan]
    print(
        f"{len(times)} of {len(optima)} right; time over QICS's "
        f"{statistics.geometric_mean(ratios):.2f}, at most {max(ratios):.1f}; "
        f"{sum(seconds > 4 * peer + 0.3 for seconds, peer in times)} above 4 times plus 0.3 s; "
        f"{wrong} wrong"
    )
    if not args.no_certificates:
        print(
            f"{certified} of {sum(map(math.isfinite, optima.values()))} certified to {CERTIFIED:g}"
        )
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
