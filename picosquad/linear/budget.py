"""Every long step says what it will cost before it starts, since it cannot be stopped after."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .memory import refuse_beyond_memory

# Steps may end this long after the deadline, so that a solver's last point is still checked.
GRACE_SECONDS = 2.0
OPERATIONS_A_SECOND = 3e10
# To make one entry of a sparse matrix, with the copies that SciPy takes on the way.
ENTRY_SECONDS, ENTRY_BYTES = 3e-8, 50

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The next step would end long after the time limit."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """On the clock of `time.monotonic`."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def spend(operations: float = 0, entries: float = 0, floats: float = 0, seconds: float = 0) -> None:
    """For a step of so many dense operations, which makes sparse entries and dense floats."""
    refuse_beyond_memory(
        ENTRY_BYTES * entries + 8 * floats,
        f"one step makes {max(entries, floats):,.0f} numbers",
        "Use a smaller model, or allow the process more memory",
    )
    seconds += operations / OPERATIONS_A_SECOND + ENTRY_SECONDS * entries
    if time.monotonic() + seconds > _DEADLINE.get() + GRACE_SECONDS:
        raise OutOfTime
