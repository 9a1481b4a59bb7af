"""Check a certificate, with the standalone checker."""

import argparse
import warnings
from contextlib import suppress
from typing import Any

from ..errors import ModelError
from ..files.cbf import read


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("certificate", metavar="FILE")
    parser.add_argument("--problem", metavar="FILE.cbf", help="the file that it must be about")


def run(arguments: argparse.Namespace) -> int:
    from picosquad.verify import checker

    return int(checker.run(arguments.certificate, arguments.problem, _compare))


def _compare(document: Any, path: str) -> str:
    from picosquad.verify import checker
    from picosquad.verify.certifying.transcript import Transcript, Uncertifiable

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        detected = read(path)
    for dialect in (detected.dialect, "qics" if detected.dialect == "standard" else "standard"):
        with suppress(ModelError, Uncertifiable):
            problem = detected if dialect == detected.dialect else read(path, dialect)
            model = problem._statement.model
            claims = "infeasible", "maximum" if model.maximise else "minimum"
            if Transcript(model).document() == document["model"] and document["claim"] in claims:
                return f"Its model is that file's, read in the {dialect} dialect."
    raise checker.Refused("its model is not the one in that problem file")
