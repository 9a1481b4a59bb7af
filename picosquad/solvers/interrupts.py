"""Ctrl-C for compiled solvers, which cannot pass an exception on from a callback."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

Output = TypeVar("Output")


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Yields a test for Ctrl-C, and raises KeyboardInterrupt on leaving if there was one."""
    if not _raises_here():
        yield lambda: False
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt


def watched(work: Callable[[], Output]) -> Output:
    """Returns work(), for code that installs its own handler of Ctrl-C and may miss a press.

    The work runs in another thread, while this one takes the signal before any handler can. Only
    blocking the signal would not do, since it then goes to any other thread, such as BLAS's.
    """
    if not (_raises_here() and hasattr(signal, "sigwait")):
        return work()
    # SIGURG says that the work is done. Nothing acts on it by default, so a late one is harmless.
    signals, waiter = {signal.SIGINT, signal.SIGURG}, threading.get_ident()
    outcome: Future[Output] = Future()
    is_watched = threading.Event()

    def run() -> None:
        is_watched.wait()
        # Waking this thread may have taken the core from the other, just short of its wait.
        time.sleep(5e-4)
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        signal.pthread_kill(waiter, signal.SIGURG)

    worker = threading.Thread(target=run, daemon=True)
    with deferred_interrupt() as interrupted:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
        try:
            worker.start()
            is_watched.set()
            is_pressed = interrupted()
            while not (is_pressed or outcome.done()):
                is_pressed = signal.sigwait(signals) == signal.SIGINT
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        # Now its own handler may have the signal, as often as it takes.
        while not outcome.done():
            signal.raise_signal(signal.SIGINT)
            wait([outcome], 0.01)
        worker.join()
    if is_pressed:
        raise KeyboardInterrupt
    return outcome.result()


def _raises_here() -> bool:
    """Returns whether Ctrl-C would raise KeyboardInterrupt in this thread."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
