"""Prove the blocks of a function, and write the report."""

import argparse
from pathlib import Path

from ..errors import ModelError
from ..options import Keywords
from .common import require_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("function", nargs="?", help="such as quantum_rel_entr")
    which.add_argument("--all", action="store_true", help="every function")
    parser.add_argument("--n", type=int, default=2, help="the order of the arguments (2)")
    parser.add_argument("--m", type=int, help="the number of nodes")
    parser.add_argument("--k", type=int, help="the number of square roots")
    parser.add_argument("--bound", choices=("lower", "upper"))
    parser.add_argument("--form", choices=("paper", "compact"))
    parser.add_argument("--real", action="store_true", help="real arguments, not complex ones")
    parser.add_argument("-o", "--output", type=Path, help="a .html, .tex, .md or .json file")


def run(arguments: argparse.Namespace) -> int:
    from picosquad.verify import Report, verify
    from picosquad.verify.report import checked_suffix
    from picosquad.verify.samples import SAMPLES, WITHOUT_K, Arguments

    if not arguments.all and arguments.function not in SAMPLES:
        raise ModelError(
            f"unknown function {arguments.function!r}; choose from {', '.join(SAMPLES)}"
        )
    if arguments.output:
        checked_suffix(arguments.output)
        require_writable(arguments.output)
    report, variables = Report(()), Arguments(arguments.n, not arguments.real)
    for name in SAMPLES if arguments.all else [arguments.function]:
        k = None if arguments.all and name in WITHOUT_K else arguments.k
        options = Keywords(m=arguments.m, k=k, bound=arguments.bound, form=arguments.form)
        found = verify(SAMPLES[name](variables, options))
        if arguments.all:
            print(f"{name}: {str(found).splitlines()[0]}", flush=True)
        report += found
    print(str(report).splitlines()[0] if arguments.all and report.ok else report)
    if arguments.output:
        print(f"The report is in {report.save(arguments.output)}")
    return 0 if report.ok else 1
