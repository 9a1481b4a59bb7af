"""Seeded models with extreme data: is any answer or certificate false of the user's own floats?

python benchmarks/as_written.py [--count 2000] [--first 0] [--jobs 2] [--match REGEX]
                                [--limit 2] [--show faults|false|short|all]

The exit status is 1 if there is a fault: a false certificate, a false status or bound with no
assumption named, or an exception other than a refusal.
"""

import argparse
import collections
import functools
import multiprocessing
import re

import extreme

COLUMNS = {
    "false_certificate": "false cert",
    "false_unnamed": "false",
    "false_named": "as assumed",
    "raised": "raised",
    "refused": "refused",
    "solved": "solved",
    "certified": "certified",
    "close": "to 1e-5",
    "seconds": "seconds",
}
SHOWN = {
    "faults": lambda outcome: outcome.is_fault,
    "false": lambda outcome: outcome.is_fault or outcome.false_named,
    "short": lambda outcome: outcome.is_fault or not (outcome.solved and outcome.close),
    "all": lambda outcome: True,
}


def print_row(name, outcomes):
    sums = (sum(getattr(outcome, column) for outcome in outcomes) for column in COLUMNS)
    print(f"{name:22}{len(outcomes):6}" + "".join(f"{total:11.0f}" for total in sums))


def print_table(outcomes):
    families, front_ends = collections.defaultdict(list), collections.defaultdict(list)
    for outcome in outcomes:
        front_end, *_, family = outcome.shape.split("/")
        families[family].append(outcome)
        front_ends[front_end].append(outcome)
    print(f"\n{'':22}{'count':>6}" + "".join(f"{heading:>11}" for heading in COLUMNS.values()))
    for groups in (families, front_ends):
        for name in sorted(groups):
            print_row(name, groups[name])
        print()
    print_row("all", outcomes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=2000, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2, help="how many processes")
    parser.add_argument("--match", default="", help="keep shapes such as picos/states/fidelity")
    parser.add_argument("--limit", type=float, default=2, help="seconds to solve, and to certify")
    parser.add_argument("--show", choices=SHOWN, default="faults", help="which seeds to print")
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.count)
    seeds = [seed for seed in seeds if re.search(args.match, extreme.shape(seed))]
    outcomes = []
    with multiprocessing.get_context("spawn").Pool(args.jobs) as pool:
        for outcome in pool.imap(functools.partial(extreme.outcome, time_limit=args.limit), seeds):
            outcomes.append(outcome)
            if SHOWN[args.show](outcome):
                print(outcome, flush=True)
    print_table(outcomes)
    raise SystemExit(any(outcome.is_fault for outcome in outcomes))


if __name__ == "__main__":
    main()
