"""Silence for a solver that prints warnings even when it is told not to be verbose."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Muted:
    """A stream that drops one thread's text, and passes on that of the others."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.thread: int | None = threading.get_ident()

    def write(self, text: str) -> Any:
        is_dropped = threading.get_ident() == self.thread or self.stream is None
        return len(text) if is_dropped else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def muted() -> Iterator[None]:
    """Drops what this thread prints."""
    stream = sys.stdout = _Muted(sys.stdout)
    try:
        yield
    finally:
        stream.thread = None
        # Solves in several threads may end in any order.
        while isinstance(sys.stdout, _Muted) and sys.stdout.thread is None:
            sys.stdout = sys.stdout.stream
