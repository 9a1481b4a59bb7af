"""How many optima are certified, how tightly, and how long checking takes.

python benchmarks/certificates.py corpus FOLDER [--match REGEX] [--limit 60] [--jobs 2]
python benchmarks/certificates.py seeded [--count 1000] [--first 0] [--limit 20] [--jobs 2]
python benchmarks/certificates.py checking
"""

import argparse
import collections
import csv
import itertools
import json
import math
import multiprocessing
import re
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import picos
import seeded

import picosquad as pq
from picosquad.verify import certify, checker

CLOSE = 1e-5
# The corpus's own optima are good to about half of this.
REFERENCE_ERROR = 1e-6


def attempt(name, problem, optimum, doubt, limit):
    """The name; whether it is close, has both sides, and is past the optimum; and a line."""
    warnings.simplefilter("ignore")
    result, began = pq.solve(problem, time_limit=limit), time.process_time()
    found = certify(problem, time_limit=limit)
    seconds, gap, is_false = time.process_time() - began, math.nan, False
    if found.ok:
        sign = 1 if json.loads(found._data)["claim"] == "minimum" else -1
        gap = sign * (optimum - found.bound)
        is_false = gap < -doubt or (
            found.other is not None and sign * (optimum - found.other) > doubt
        )
        gap /= max(1, abs(optimum))
    line = f"{name}: {result.status}, gap {gap:.0e}, {seconds:.1f} s {found.reason}"
    return name, gap <= CLOSE, found.other is not None, is_false, line + " FALSE" * bool(is_false)


def from_corpus(args, row):
    optimum = float(row["optimum"])
    doubt = REFERENCE_ERROR * max(1, abs(optimum))
    return attempt(row["file"], pq.read(args.folder / row["file"]), optimum, doubt, args.limit)


def from_seed(args, seed):
    model = seeded.instance(seed)
    if model.status != "optimal":
        return None
    return attempt(f"{seed} {model.shape}", model.problem, model.optimum, model.doubt, args.limit)


def tally(work, items, jobs, count=None):
    outcomes = []
    with multiprocessing.Pool(jobs) as pool:
        for outcome in itertools.islice(filter(None, pool.imap(work, items)), count):
            outcomes.append(outcome)
            if count is None or not outcome[1] or outcome[3]:
                print(outcome[-1], flush=True)
    names, close, enclosed, false, _ = zip(*outcomes, strict=True)
    print(
        f"{sum(close)} of {len(names)} certified within {CLOSE}; {sum(enclosed)} have the other "
        f"side too; {sum(false)} are past the optimum"
    )
    if count:
        missed = (name for name, is_close in zip(names, close, strict=True) if not is_close)
        print("missed:", dict(collections.Counter(re.split("[ /]", name)[1] for name in missed)))
    raise SystemExit(any(false))


def checking():
    """Relative entropy from a dense complex state, at a given diagonal of the other."""
    for n in (4, 16, 32, 64):
        random = np.random.default_rng(n)
        root = random.normal(size=(n, 2 * n)) + 1j * random.normal(size=(n, 2 * n))
        X, P = picos.HermitianVariable("X", n), picos.Problem()
        P += picos.maindiag(X) == 1 / n
        P.minimize = pq.quantum_rel_entr(X, root @ root.conj().T / np.linalg.norm(root) ** 2)
        pq.solve(P)
        with tempfile.TemporaryDirectory() as folder:
            data = certify(P).save(Path(folder) / "bound.json").read_bytes()
        began = time.perf_counter()
        checker.check(checker.parsed(data))
        seconds, document = time.perf_counter() - began, json.loads(data)
        nodes = len(document["proof"]["cuts"][0]["Z"])
        sides = 1 + (document["other"] is not None)
        print(f"order {n}: {seconds:.2f} s, {len(data) / 1e6:.1f} MB, {nodes} nodes, {sides} sides")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("corpus", "seeded", "checking"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--match", default="")
    parser.add_argument("--count", type=int, default=1000, help="how many solvable models")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--limit", type=float, default=60, help="seconds to solve, and to certify")
    args = parser.parse_args()
    if args.what == "checking":
        checking()
    elif args.what == "seeded":
        seeds = range(args.first, args.first + 2 * args.count + 100)
        tally(partial(from_seed, args), seeds, args.jobs, args.count)
    else:
        with (args.folder / "reference.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if re.search(args.match, row["file"])]
        tally(partial(from_corpus, args), rows, args.jobs)


if __name__ == "__main__":
    main()
