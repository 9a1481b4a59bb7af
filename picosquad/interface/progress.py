"""A line on the terminal that shows what a long solve is doing, and is erased when it ends."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# The time before the line first appears, and the time between its updates.
QUIET_SECONDS, TICK_SECONDS = 3.0, 0.5


def say(line: str) -> None:
    """Prints the line, with escapes for the characters that the stream's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def progress() -> Iterator[Callable[[str], None] | None]:
    """Yields a function that sets the step shown, or None if standard error is no terminal."""
    stream, is_terminal = sys.stderr, False
    with suppress(AttributeError, ValueError):
        is_terminal = stream.isatty() and threading.current_thread() is threading.main_thread()
    if not is_terminal:
        yield None
        return
    steps, began, is_over = ["reading the model"], time.monotonic(), threading.Event()

    def show() -> None:
        if is_over.wait(QUIET_SECONDS):
            return
        width = shutil.get_terminal_size().columns - 1
        with suppress(OSError, ValueError):
            while not is_over.is_set():
                line = f"picosquad, {time.monotonic() - began:.0f} s: {steps[-1]}"
                # Names are the user's, and may hold control characters.
                line = "".join(c if " " <= c <= "~" else "?" for c in line)
                print(f"\r{line:<{width}.{width}}", end="", file=stream, flush=True)
                is_over.wait(TICK_SECONDS)
            print(f"\r{'':<{width}}\r", end="", file=stream, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield steps.append
    finally:
        is_over.set()
        thread.join()
