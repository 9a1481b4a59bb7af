"""`pq.read`: the problem in a file, whichever its format."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..errors import ModelError
from ..functions.statements import Statement
from ..linear.affine import Affine
from . import cbf, cbf_syntax, sdpa
from .cbf import Dialect
from .lines import Lines


@dataclass(eq=False)
class FileModel:
    """A problem read from a file. `result["x"]` is its variables, `result["X0"]` a PSDVAR."""

    path: Path
    #: None for SDPA, which has no dialects.
    dialect: Dialect | None
    _statement: Statement = field(repr=False)
    _variables: dict[str, Affine] = field(repr=False)
    #: Builds the last two from the file's numbers.
    _stated: Callable[[], tuple[Statement, dict[str, Affine]]] = field(repr=False)
    #: The SHA-256 of the file when it was read, unless it was a pipe.
    _digest: str | None = field(default=None, repr=False)

    def _read_again(self) -> "FileModel":
        """Returns the problem stated afresh from the file's numbers, as a certificate needs."""
        statement, variables = self._stated()
        return replace(self, _statement=statement, _variables=variables)

    @property
    def _reading(self) -> str:
        """Words that say how the file was read."""
        return f"read in the {self.dialect} dialect" if self.dialect else "read as sparse SDPA"


def read(path: str | Path, dialect: Dialect | None = None) -> FileModel:
    """Reads a CBF or sparse SDPA file, which may be compressed, for `pq.solve`.

    Parameters
    ----------
    path : str or Path
        The file. A name with .cbf, .dat-s or .dat-c tells the format, and otherwise the text does.
        SDPA's problem is to minimise c·x where Σ x_i F_i − F_0 ⪰ 0.
    dialect : "standard" or "qics", optional
        For CBF only. In QICS's files rows mean A x − b, and packed matrices go down the upper
        triangle's columns; the standard has A x + b, and the lower triangle's. By default it is
        "qics" if the file has QICS's cones, and any other that may well be QICS's gives a warning.

    Examples
    --------
    >>> import pathlib, picosquad as pq
    >>> lines = "VER,3,OBJSENSE,MIN,VAR,1 1,L+ 1,OBJACOORD,1,0 1,OBJBCOORD,2".split(",")
    >>> length = pathlib.Path("tiny.cbf").write_text("\\n".join(lines))
    >>> round(pq.solve(pq.read("tiny.cbf")).value, 4)
    2.0
    """
    if dialect not in (None, "standard", "qics"):
        raise ModelError(f"dialect must be 'standard' or 'qics', not {dialect!r}")
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise ModelError(f"path must name a file, not be a {type(path).__name__}")
    lines = Lines(Path(path))
    if _is_sdpa(lines):
        dialect, stated = None, partial(sdpa.stated, sdpa.parse(lines))
    else:
        document = cbf_syntax.parse(lines)
        dialect = dialect or cbf.dialect_of(document)
        stated = partial(cbf.stated, document, dialect)
    return FileModel(lines.path, dialect, *stated(), stated, _digest(lines.path))


def _is_sdpa(lines: Lines) -> bool:
    """Returns whether the name says SDPA, or else the text begins with its comment or count."""
    suffix = Path(lines.path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".cbf", *sdpa.SUFFIXES):
        return suffix != ".cbf"
    first = next(iter(lines), ["VER"])[0]
    lines.restart()
    return first[0] in '*"%0123456789'


def _digest(path: Path) -> str | None:
    """Returns the SHA-256 of a file, or None for a pipe, which cannot be read twice."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
