"""Writing a file whole or not at all."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from ..errors import ModelError


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Calls `write` on a scratch path of the same name, and then moves that file to `path`."""
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".picosquad") as folder:
            scratch = Path(folder) / path.name
            write(scratch)
            os.replace(scratch, path)
    except OSError as error:
        raise ModelError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    write_whole(path, lambda scratch: scratch.write_text(text, encoding="utf-8", errors="replace"))
