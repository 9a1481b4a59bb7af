"""Time and memory limits. A long step cannot be interrupted, so it declares its cost first."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .memory import TooLarge, refuse_beyond_memory

# Steps may end this long after the deadline, so that a solver's last point is still checked.
GRACE_SECONDS = 2.0
# About the speed of dense linear algebra on one core.
OPERATIONS_A_SECOND = 3e10
# The cost of making one entry of a sparse matrix, with the copies that SciPy takes on the way.
ENTRY_SECONDS, ENTRY_BYTES = 3e-8, 50
# An optional step may take this long, whatever it is worth.
FREE_SECONDS = 0.5


@dataclass(eq=False)
class Allowance:
    """The seconds that an optional block of steps is worth, and their estimates so far."""

    worth: Callable[[], float]
    spent: float = 0.0
    is_exceeded: bool = False

    def charge(self, seconds: float) -> None:
        self.spent += seconds
        if self.spent > FREE_SECONDS:
            # Estimating the worth has steps of its own, which are not the block's.
            with within(None):
                self.is_exceeded = self.spent > self.worth()
        if self.is_exceeded:
            raise TooLarge("an optional step would take longer than it is worth")


_DEADLINE = ContextVar("deadline", default=math.inf)
_ALLOWANCE = ContextVar[Allowance | None]("allowance", default=None)


class OutOfTime(Exception):
    """The next step would end long after the time limit."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Sets the deadline for the steps within the block, on the clock of `time.monotonic`."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@contextmanager
def within(allowance: Allowance | None) -> Iterator[None]:
    """Has `spend` raise TooLarge once the block's steps exceed the allowance.

    It adds up estimates and reads no clock, so every run decides alike.
    """
    token = _ALLOWANCE.set(allowance)
    try:
        yield
    finally:
        _ALLOWANCE.reset(token)


def spend(operations: float = 0, entries: float = 0, floats: float = 0, seconds: float = 0) -> None:
    """Raises TooLarge or OutOfTime if the next step would not fit in memory or in the time left.

    The step does so many dense `operations`, makes so many sparse `entries` and dense `floats`, and
    takes so many `seconds` besides. With no arguments, it only checks the deadline.
    """
    refuse_beyond_memory(
        ENTRY_BYTES * entries + 8 * floats,
        f"one step makes {max(entries, floats):,.0f} numbers",
        "Use a smaller model, or allow the process more memory",
    )
    seconds += operations / OPERATIONS_A_SECOND + ENTRY_SECONDS * entries
    if allowance := _ALLOWANCE.get():
        allowance.charge(seconds)
    if time.monotonic() + seconds > _DEADLINE.get() + GRACE_SECONDS:
        raise OutOfTime
