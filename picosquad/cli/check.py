"""Check a certificate, with the standalone checker."""

import argparse
import sys
import warnings
from contextlib import suppress
from typing import Any

from ..errors import ModelError
from ..files.cbf import Dialect
from ..files.problem import read
from ..linear.enclosure import Uncertifiable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("certificate", metavar="FILE")
    parser.add_argument(
        "--show", action="store_true", help="print the model that the theorem is about"
    )
    parser.add_argument("--problem", metavar="FILE", help="the file that it must be about")
    parser.add_argument(
        "--dialect",
        choices=("standard", "qics"),
        help="how to read a CBF problem file; by default qics if it has QICS's cones",
    )


def run(arguments: argparse.Namespace) -> int:
    from picosquad.verify import checker
    from picosquad.verify.formulas import formulas

    if arguments.dialect and arguments.problem is None:
        raise ModelError("--dialect says how to read the file of --problem, so it needs that")
    try:
        document = checker.parsed(checker.contents(arguments.certificate))
        theorem = checker.check(document)
        if arguments.problem is not None:
            checker.require_digest(document, arguments.problem)
            theorem += "\n" + _compared(document, arguments.problem, arguments.dialect)
    except (OSError, checker.NotACertificate, checker.Refused) as error:
        return int(checker.failure(error))
    if arguments.show:
        print(formulas(document, sys.stdout.encoding or "utf-8"), end="\n\n")
    print(f"{theorem}\nAccepted.")
    return 0


def _compared(document: Any, path: str, dialect: Dialect | None) -> str:
    """Returns sentences that say that the certificate is about the file, or raises Refused."""
    from picosquad.verify import checker, comparison

    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        problem = read(path, dialect)
    for warning in warned:
        print(f"picosquad: warning: {warning.message}", file=sys.stderr)
    reading = problem._reading
    try:
        model, maximise = comparison.read_again(problem)
    except Uncertifiable as error:
        raise checker.Refused(f"that problem file cannot be compared with it: {error}") from None
    if fault := comparison.difference(document, model, maximise):
        other: Dialect = "qics" if problem.dialect == "standard" else "standard"
        with suppress(ModelError, Uncertifiable):
            if problem.dialect and not comparison.difference(
                document, *comparison.read_again(read(path, other))
            ):
                fault += f". If the file is meant in the {other} dialect, give --dialect {other}"
        raise checker.Refused(f"its model is not the one in that problem file, {reading}: {fault}")
    sentences = f"It names that problem file by its SHA-256. Its model is that file's, {reading}."
    if document["other"] is None or comparison.covers_other(document, model):
        return sentences
    return f"{sentences}\n{comparison.ONLY_THE_BOUND}"
