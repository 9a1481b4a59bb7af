"""Makes a virtual environment with the least version of everything that setup.cfg allows.

python benchmarks/least_versions.py FOLDER
FOLDER/bin/python examples/demo.py
FOLDER/bin/python -m pytest

It is the check that those lower bounds are true. Without a folder it only prints the versions.
"""

import argparse
import re
import subprocess
import sys
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]
# They read the code and do not run it.
LINTERS = ("ruff", "mypy")


def pins():
    """Returns each requirement, of the package or of an extra, held at its lower bound."""
    setup = ConfigParser()
    setup.read(ROOT / "setup.cfg", "utf-8")
    lists = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
    lines = {line for each in lists for line in each.split()}
    return sorted(
        re.sub(r">=([^,]+).*", r"==\1", line) for line in lines if not line.startswith(LINTERS)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    print("\n".join(pins()), flush=True)
    if folder:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [folder / "bin" / "python", "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*install, *pins(), "--editable", ROOT], check=True)


if __name__ == "__main__":
    main()
