"""The `picosquad` command.

Exit status: 0 all is well, 1 not optimal, not certified or not verified, 2 bad input.
"""

import argparse
import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..errors import ModelError
from . import check, convert, solve, verify


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="picosquad", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"picosquad {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solve, check, convert, verify):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    parsed = parser.parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(parsed.run(parsed))
    except ModelError as error:
        print(f"picosquad: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("picosquad: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, and Python must not try to flush to it again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
