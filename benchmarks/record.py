"""Statuses, bounds, counts of solves and times, to compare one version of the code with another.

python benchmarks/record.py save FILE.json [--seeds 600] [--corpus FOLDER] [--match REGEX]
                                           [--limit 30] [--no-certificates] [--jobs 2]
python benchmarks/record.py compare BEFORE.json AFTER.json

Times are processor seconds on one thread. `compare` exits with 1 if any status or bound is false.
"""

import argparse
import csv
import json
import math
import multiprocessing
import re
import statistics
import time
import warnings
from functools import partial
from pathlib import Path

import seeded
from threadpoolctl import threadpool_limits

import picosquad as pq
from picosquad.errors import UnsupportedError
from picosquad.verify import certify

CLOSE = 1e-5
# The corpus's own optima are good to about half of this.
REFERENCE_ERROR = 1e-6


def cases(args):
    """Yields each seed, and each file of the corpus with its optimum."""
    for seed in range(args.seeds):
        yield f"{seed} {seeded.shape(seed)}", seed
    if args.corpus:
        with (args.corpus / "reference.csv").open() as file:
            yield from ((row["file"], float(row["optimum"])) for row in csv.DictReader(file))


def instance_of(args, name, key):
    if isinstance(key, int):
        return seeded.instance(key)
    doubt = REFERENCE_ERROR * max(1, abs(key))
    problem = pq.read(args.corpus / name)
    return argparse.Namespace(problem=problem, status="optimal", optimum=key, doubt=doubt)


def warm_up():
    """QICS is imported and compiled before anything is timed."""
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    for method in ("blocks", None, "exact"):
        try:
            pq.solve(seeded.instance(0).problem, method=method)
        except pq.ModelError:
            continue


def measured(args, case):
    name, model = case[0], instance_of(args, *case)
    began = time.process_time()
    try:
        result = pq.solve(model.problem, bounds=True, time_limit=args.limit)
    except UnsupportedError:
        return name, None
    row = {
        "status": result.status,
        "lower": result.lower,
        "upper": result.upper,
        "solves": result.sizes["solves"],
        "seconds": time.process_time() - began,
        "solved": result.status == model.status,
        "false": seeded.faults(model, result),
        "certified": False,
    }
    if args.certificates and model.status == "optimal":
        certificate = certify(model.problem, time_limit=args.limit)
        if certificate.ok:
            is_minimum = json.loads(certificate._data)["claim"] == "minimum"
            gap = (model.optimum - certificate.bound) * (1 if is_minimum else -1)
            row["certified"] = bool(gap <= CLOSE * max(1, abs(model.optimum)))
            row["false"] += ["the certificate is past the optimum"] * bool(gap < -model.doubt)
    return name, row


def save(args):
    chosen = [case for case in cases(args) if re.search(args.match, case[0])]
    with multiprocessing.get_context("spawn").Pool(args.jobs, warm_up) as pool:
        rows = {name: row for name, row in pool.imap(partial(measured, args), chosen) if row}
    args.file.write_text(json.dumps(rows, indent=0))


def compare(args):
    before, after = (json.loads(path.read_text()) for path in (args.before, args.after))
    for part, is_seeded in (("seeded", True), ("corpus", False)):
        names = [name for name in after if name in before and name[0].isdigit() == is_seeded]
        if names:
            compare_part(part, [(name, before[name], after[name]) for name in names])
    raise SystemExit(any(row["false"] for row in after.values()))


def compare_part(part, rows):
    for name, old, new in rows:
        changes = [
            f"{'now' if new[key] else 'no longer'} {key}"
            for key in ("solved", "certified")
            if old[key] != new[key]
        ]
        if changes or new["false"]:
            print(f"{name}: {', '.join(changes + new['false'])}")
    totals = ", ".join(
        f"{key} {sum(old[key] for _, old, _ in rows)} to {sum(new[key] for _, _, new in rows)}"
        for key in ("solved", "certified", "solves")
    )
    same = sum(all(old[key] == new[key] for key in ("lower", "upper")) for _, old, new in rows)
    ratios = [math.log(new["seconds"] / old["seconds"]) for _, old, new in rows]
    print(
        f"{part}, {len(rows)} models: {totals}; the same bounds to the bit on {same}; "
        f"{math.exp(statistics.fmean(ratios)):.2f} times the time in the geometric mean"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    saving, comparing = commands.add_parser("save"), commands.add_parser("compare")
    saving.add_argument("file", type=Path)
    saving.add_argument("--seeds", type=int, default=600, help="how many seeded models")
    saving.add_argument("--corpus", type=Path, metavar="FOLDER")
    saving.add_argument("--match", default="", help="keep the names that match")
    saving.add_argument("--limit", type=float, default=30, help="seconds to solve, and to certify")
    saving.add_argument("--no-certificates", dest="certificates", action="store_false")
    saving.add_argument("--jobs", type=int, default=2)
    saving.set_defaults(run=save)
    comparing.add_argument("before", type=Path)
    comparing.add_argument("after", type=Path)
    comparing.set_defaults(run=compare)
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
