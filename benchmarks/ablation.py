"""Which models need each fallback, repair and second search?

python benchmarks/ablation.py [--seeds 600] [--extreme 200] [--corpus FOLDER] [--faults FILE]
                              [--match REGEX] [--most 3] [--limit 10] [--no-certificates]

Each model is solved and certified once. It is then run again without each strategy that it used.
A strategy is left alone once `--most` models have needed it. `--faults` names a Python file whose
list CASES holds functions that raise AssertionError if they get a wrong answer.
"""

import argparse
import csv
import re
import runpy
import warnings
from collections import Counter, defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import extreme
import seeded
from measure import print_header, print_row
from strategies import STRATEGIES
from threadpoolctl import threadpool_limits

import picosquad as pq
from picosquad.verify import certify

CLOSE = 1e-5
FAILED, SOLVED, CERTIFIED = range(3)


def grade(problem, status, optimum, limit, certifies):
    if pq.solve(problem, time_limit=limit).status != status:
        return FAILED
    if not certifies or status != "optimal":
        return SOLVED
    found = certify(problem, time_limit=limit)
    return (
        CERTIFIED
        if found.ok and abs(found.bound - optimum) <= CLOSE * max(1, abs(optimum))
        else SOLVED
    )


def of_seed(seed, *how):
    model = seeded.instance(seed)
    return grade(model.problem, model.status, model.optimum, *how)


def of_extreme_seed(seed, *how):
    model = extreme.instance(seed)
    optimum = float(model.optimum)
    status = "infeasible" if abs(optimum) == float("inf") else "optimal"
    try:
        return grade(model.writer.model, status, optimum, *how)
    finally:
        model.writer.close()


def of_file(path, optimum, *how):
    return grade(pq.read(path), "optimal", optimum, *how)


def of_fault(case, *how):
    try:
        case()
    except AssertionError:
        return FAILED
    return CERTIFIED


def models(args):
    """Yields the name of each model, and a function that runs it and returns its grade."""
    for case in runpy.run_path(str(args.faults))["CASES"] if args.faults else ():
        yield case.__name__, partial(of_fault, case)
    for seed in range(args.first, args.first + args.seeds):
        yield f"seed {seed}", partial(of_seed, seed)
    for seed in range(args.first, args.first + args.extreme):
        yield f"extreme {seed}", partial(of_extreme_seed, seed)
    if args.corpus:
        with (args.corpus / "reference.csv").open() as file:
            for row in csv.DictReader(file):
                yield (
                    row["file"],
                    partial(of_file, args.corpus / row["file"], float(row["optimum"])),
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=600, help="how many seeded models")
    parser.add_argument("--extreme", type=int, default=200, help="how many with extreme data")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--corpus", type=Path, metavar="FOLDER")
    parser.add_argument("--faults", type=Path, metavar="FILE")
    parser.add_argument("--match", default="", help="keep the strategies that match")
    parser.add_argument("--most", type=int, default=3)
    parser.add_argument("--limit", type=float, default=10, help="seconds to solve, and to certify")
    parser.add_argument("--no-certificates", dest="certificates", action="store_false")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    chosen = {name: each for name, each in STRATEGIES.items() if re.search(args.match, name)}
    tried, needing = Counter(), defaultdict(list)
    for model, run in models(args):
        left = {name: each for name, each in chosen.items() if len(needing[name]) < args.most}
        certifies = args.certificates and any(each.is_for_certificates for each in left.values())
        with ExitStack() as stack:
            uses = {name: stack.enter_context(each.watched()) for name, each in left.items()}
            try:
                best = run(args.limit, certifies)
            except pq.ModelError:
                continue
        for name, strategy in left.items():
            needed = CERTIFIED if strategy.is_for_certificates else SOLVED
            if uses[name] and best >= needed:
                tried[name] += 1
                with strategy.off():
                    if run(args.limit, strategy.is_for_certificates) < needed:
                        needing[name].append(model)
                        print(f"{model} needs {name}", flush=True)
    print_header("strategy", "models run without it", "those that need it")
    for name in chosen:
        print_row(name, tried[name], ", ".join(needing[name]) or "none")


if __name__ == "__main__":
    main()
