"""Ctrl-C for compiled solvers, which cannot pass an exception on from a callback."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """Yields a test for Ctrl-C, and raises KeyboardInterrupt on leaving if there was one."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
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


@contextmanager
def kept_interrupt() -> Iterator[None]:
    """For code that installs its own handler of Ctrl-C, and then forgets the signal.

    Python's handler is put back every few milliseconds. Blocking the signal would not do, since
    it then goes to any other thread, such as one of BLAS's.
    """
    pointer, done = ctypes.c_void_p, threading.Event()
    current = ctypes.PYFUNCTYPE(pointer, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    install = ctypes.PYFUNCTYPE(pointer, ctypes.c_int, pointer)(("PyOS_setsig", ctypes.pythonapi))
    handler = current(signal.SIGINT)

    def keep() -> None:
        while not done.wait(0.005):
            if current(signal.SIGINT) != handler:
                install(signal.SIGINT, handler)

    keeper = threading.Thread(target=keep, daemon=True)
    try:
        keeper.start()
        yield
    finally:
        done.set()
    keeper.join()
