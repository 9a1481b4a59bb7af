"""Write a file's problem as a plain SDP: .cbf, SDPA .dat-s, or MOSEK .ptf or .task."""

import argparse
import math
import time
from pathlib import Path

from ..adapters.emission import assemble
from ..files.export import export, writer_for
from ..files.problem import read
from ..interface.solving import checked_tolerance
from ..solving.settings import Settings
from ..solving.solve import answer
from .common import add_solve_options, check_solve_options, require_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("output", metavar="OUT", type=Path)
    add_solve_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Solves the problem, to find quadrature rules that keep its optimum, and writes the SDP."""
    check_solve_options(arguments)
    writer_for(arguments.output)
    require_writable(arguments.output, arguments.file)
    problem = read(arguments.file, arguments.dialect)
    statement = problem._statement
    found = None
    if statement.model.cones:
        deadline = time.monotonic() + (arguments.time_limit or math.inf)
        found = answer(
            statement.model,
            Settings(
                checked_tolerance(arguments.tol, arguments.rtol),
                arguments.solver,
                deadline,
                method="blocks",
            ),
            as_program=True,
        )
    is_fitted = found is not None and found.verdict.status == "optimal"
    source = found.source if found and is_fitted else None
    export(arguments.output, (source or assemble(statement)[1]).program, statement.model.maximise)
    print(f"{arguments.file} ({problem._reading}) is written to {arguments.output}")
    if statement.model.maximise and arguments.output.suffix.lower() == ".dat-s":
        print("SDPA only minimises, so that file's optimum is minus the problem's.")
    if found is not None and not is_fitted:
        print(
            f"Its solve was {found.verdict.status}, so it has the default rules, "
            "of unchecked accuracy."
        )
        return 1
    return 0
