"""Refusing work that cannot fit, before any of it is allocated."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from ..errors import ModelError

# BLAS and the compiled solvers abort if their buffers and threads' stacks cannot be mapped.
RESERVED_ADDRESSES = 2**28
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


class TooLarge(ModelError):
    """A step that does not fit, or is not worth its cost. An optional one is then left out."""


def available_bytes() -> int:
    """Returns what this process may still allocate, by the machine, its cgroups and its limits."""
    used = psutil.Process().memory_info()
    free_bytes = [psutil.virtual_memory().available, _cgroup_limit() - used.rss]
    if sys.platform != "win32":
        import resource

        # macOS does not report the size of the data segment.
        sizes = (resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))
        for kind, size in sizes:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free_bytes.append(limit - size - RESERVED_ADDRESSES)
    return int(max(min(free_bytes), 0))


@cache
def _cgroup_limit() -> float:
    return min(cgroup_limits(Path("/")), default=math.inf)


def cgroup_limits(root: Path) -> Iterator[int]:
    """Yields the memory limits of the process's cgroups and all above them, in either version."""
    with suppress(OSError, ValueError):
        own = {}
        for _, names, path in (line.split(":", 2) for line in _lines(root / "proc/self/cgroup")):
            if not names or "memory" in names.split(","):
                own["cgroup" if names else "cgroup2"] = path
        for line in _lines(root / "proc/self/mountinfo"):
            place, kind = (part.split() for part in line.split(" - ", 1))
            if kind[0] not in own:
                continue
            # In a container the mount shows only a part of the tree, perhaps our group alone.
            group, shown = PurePosixPath(own[kind[0]]), place[3]
            inner = group.relative_to(shown) if group.is_relative_to(shown) else PurePosixPath()
            for level in (inner, *inner.parents):
                with suppress(OSError, ValueError):
                    yield int((root / place[4][1:] / level / _LIMIT_FILES[kind[0]]).read_text())


def _lines(path: Path) -> list[str]:
    return path.read_text(errors="replace").splitlines()


def refuse_beyond_memory(needed: float, what: str, advice: str) -> None:
    """Raises TooLarge, with this cause and advice, if so many bytes are not available."""
    if needed > 2**22 and needed > (free_bytes := available_bytes()):
        raise TooLarge(
            f"too large for memory: {what} and needs about {needed / 2**30:,.1f} GB, "
            f"of {free_bytes / 2**30:.1f} GB that are free here. {advice}."
        )


@contextmanager
def refusing_when_full() -> Iterator[None]:
    """Turns a MemoryError into TooLarge, for the allocations that no estimate has covered."""
    try:
        yield
    except MemoryError:
        raise TooLarge(
            "too large for memory: an array of the model did not fit. "
            "Use a smaller model, or allow the process more memory."
        ) from None
