"""`certify`, and what it returns."""

import hashlib
import json
import math
import time
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

from picosquad.errors import ModelError
from picosquad.files.cbf import FileModel
from picosquad.files.whole import write_whole
from picosquad.interface.frontends import Certified, frontend_of, last_answer, note_certified
from picosquad.linear.memory import TooLarge
from picosquad.options import number

from . import checker
from .certifying.drafting import drafted
from .certifying.transcript import Uncertifiable

# Four units in the last place.
ROUNDING = 2.0**-50
# Further solves have no reductions, and could take hours where the first took a second.
LEAST_SECONDS, SOLVES_WORTH = 60, 20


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


def certify(model: Any, rounding: float = ROUNDING, time_limit: float | None = None) -> Certificate:
    """Proves the bound below a minimum or above a maximum, or infeasibility, after `pq.solve`.

    Parameters
    ----------
    model
        What `pq.solve` last solved. It is left as it is.
    rounding : number
        The bound holds for all data that are within this share of the model's.
    time_limit : seconds, optional
        For further solves; by default the longer of 60 and 20 times what the solver took.

    Examples
    --------
    >>> import picos, picosquad as pq
    >>> X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    >>> P += X.tr == 1
    >>> P.maximize = pq.quantum_entr(X)
    >>> result = pq.solve(P)
    >>> from picosquad.verify import certify
    >>> round(certify(P).bound, 4)
    0.6931
    """
    rounding = number("rounding", rounding, 0, 1e-3)
    if time_limit is not None:
        time_limit = number("time_limit", time_limit, 1e-9, math.inf)
    frontend_of(model)
    solved = last_answer(model)
    if solved is None:
        return Certificate(False, reason="pq.solve has not solved the model as it now stands")
    limit = time_limit or max(LEAST_SECONDS, SOLVES_WORTH * solved[0].work.seconds)
    try:
        document = drafted(*solved, rounding, time.monotonic() + limit)
        document["problem"] = model._digest if isinstance(model, FileModel) else None
        data = json.dumps(document, separators=(",", ":")).encode()
        theorem = checker.check(checker.parsed(data))
    except (Uncertifiable, checker.Refused, checker.NotACertificate, TooLarge) as error:
        return Certificate(False, reason=str(error).rstrip("."))
    claim, bound, other = (document[name] for name in ("claim", "bound", "other"))
    digest = hashlib.sha256(data).hexdigest()
    note_certified(model, Certified(claim, bound or "", other, rounding, digest))
    down = math.inf if solved[0].model.maximise else -math.inf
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
