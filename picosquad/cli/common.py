"""Arguments that several commands take."""

import argparse
from pathlib import Path

from ..errors import ModelError
from ..interface.solving import checked_tolerance
from ..options import number
from ..solvers.dispatch import SOLVERS, require_available


def add_solve_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tol", type=float, default=1e-6, help="the accuracy of the optimum (1e-6)"
    )
    parser.add_argument(
        "--rtol", type=float, help="in place of --tol: relative to the optimum alone"
    )
    parser.add_argument("--solver", choices=SOLVERS, help="by default, chosen by size")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each file")
    parser.add_argument(
        "--dialect",
        choices=("standard", "qics"),
        help="CBF rows mean A x + b or A x - b; by default qics if it has QICS's cones",
    )


def check_solve_options(arguments: argparse.Namespace) -> None:
    checked_tolerance(arguments.tol, arguments.rtol)
    if arguments.solver:
        require_available(arguments.solver)
    if arguments.time_limit is not None:
        number("--time-limit", arguments.time_limit, 1e-9, float("inf"))


def require_writable(path: Path, *inputs: str) -> None:
    """Raises ModelError for an unusable output path, before a long computation can be lost."""
    if not path.parent.is_dir() or path.is_dir():
        raise ModelError(f"{path}: cannot be written: it is a folder, or its folder does not exist")
    if any(path.resolve() == Path(each).resolve() for each in inputs):
        raise ModelError(f"{path}: the output would overwrite the input")
