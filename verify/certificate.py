"""A certificate that the checker has accepted, or the reason why there is none."""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from picosquad.errors import ModelError
from picosquad.files.whole import write_whole

from . import checker


@dataclass(frozen=True)
class Certificate:
    """`ok` says that the standalone checker has accepted it. Otherwise `reason` says why not."""

    ok: bool
    #: Below the minimum or above the maximum. It is infinite for an infeasible model.
    bound: float = math.nan
    #: On the other side, where a feasible point is proved too.
    other: float | None = None
    reason: str = ""
    _theorem: str = field(default="", repr=False)
    _data: bytes = field(default=b"", repr=False)

    def __str__(self) -> str:
        return self._theorem if self.ok else f"Not certified: {self.reason}."

    def save(self, path: str | Path) -> Path:
        """Writes the JSON file that `picosquad check` reads."""
        if not self.ok:
            raise ModelError(f"there is no certificate to save: {self.reason}")
        write_whole(Path(path), lambda scratch: scratch.write_bytes(self._data))
        return Path(path)


def checked(data: bytes, maximise: bool) -> Certificate:
    """Runs the checker on a file's bytes, and returns what it accepted.

    `maximise` gives an infeasible model's bound its sign. The checker's errors are passed on.
    """
    document = checker.parsed(data)
    theorem, bound, other = checker.check(document), document["bound"], document["other"]
    down = math.inf if maximise else -math.inf
    return Certificate(
        True,
        -down if bound is None else _towards(down, bound),
        None if other is None else _towards(-down, other),
        "",
        theorem,
        data,
    )


def _towards(end: float, decimal: str) -> float:
    nearest = float(decimal)
    is_safe = (
        Decimal(nearest) <= Decimal(decimal) if end < 0 else Decimal(nearest) >= Decimal(decimal)
    )
    return nearest if is_safe else math.nextafter(nearest, end)
