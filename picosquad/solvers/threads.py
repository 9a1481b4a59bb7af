"""How many cores the linear algebra may use."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

_ALLOWED: ContextVar[list[int] | None] = ContextVar("threads", default=None)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limits BLAS to one thread. On small blocks, threads cost several times what they save."""
    token = _ALLOWED.set(_ALLOWED.get() or _counts())
    try:
        with _threads([1] * len(_thread_pools())):
            yield
    finally:
        _ALLOWED.reset(token)


def all_threads() -> AbstractContextManager[None]:
    """Returns a context that, within `single_threaded`, restores the user's numbers of threads."""
    return _threads(_ALLOWED.get() or _counts())


@contextmanager
def _threads(counts: list[int]) -> Iterator[None]:
    """Gives each library its own number of threads. They differ: CVXOPT's BLAS has only one."""
    before = _counts()
    try:
        for pool, count in zip(_thread_pools(), counts, strict=True):
            pool.set_num_threads(count)
        yield
    finally:
        for pool, count in zip(_thread_pools(), before, strict=True):
            pool.set_num_threads(count)


def _counts() -> list[int]:
    return [pool.num_threads for pool in _thread_pools()]


def blas_threads() -> int:
    """Returns the most threads that a BLAS library may use at present."""
    return max((int(p.num_threads) for p in _thread_pools() if p.user_api == "blas"), default=1)


def allowed_threads() -> int:
    """Returns the number of cores of this process, or OMP_NUM_THREADS if that is less."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked) or cores) if asked.isdecimal() else cores


def has_lost_openmp() -> bool:
    """Returns whether this process was forked after Numba had started GNU OpenMP's threads.

    Numba ends such a process if it uses them.
    """
    return _has_lost_openmp


def _note_fork() -> None:
    global _has_lost_openmp
    # Until it has started its threads, Numba raises when it is asked about them.
    with suppress(KeyError, AttributeError, ValueError):
        _has_lost_openmp = sys.modules["numba"].threading_layer() == "omp"


_has_lost_openmp = False
if sys.platform == "linux":
    os.register_at_fork(after_in_child=_note_fork)


@cache
def _thread_pools() -> list[Any]:
    import_module(".scs", __package__)
    return list(ThreadpoolController().lib_controllers)
