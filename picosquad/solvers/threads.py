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

_ALLOWED: ContextVar[dict[str, int] | None] = ContextVar("threads", default=None)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limits BLAS to one thread. On small blocks, threads cost several times what they save."""
    with _thread_pools().limit(limits=1) as limits:
        token = _ALLOWED.set(limits.get_original_num_threads())
        try:
            yield
        finally:
            _ALLOWED.reset(token)


def all_threads() -> AbstractContextManager[Any]:
    """Returns a context that, within `single_threaded`, restores the user's number of threads."""
    limits: AbstractContextManager[Any] = _thread_pools().limit(limits=_ALLOWED.get())
    return limits


def blas_threads() -> int:
    """Returns the least number of threads that any BLAS library may use at present."""
    pools = _thread_pools().select(user_api="blas").lib_controllers
    return min((int(pool.num_threads) for pool in pools), default=1)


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
def _thread_pools() -> Any:
    import_module(".scs", __package__)
    return ThreadpoolController()
