"""Refusing work that cannot fit, before any of it is allocated."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..errors import ModelError

ASSUMED_BYTES = 16 * 2**30


@cache
def available_bytes() -> int:
    """The machine's memory, or its container's limit if that is lower."""
    total = ASSUMED_BYTES
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def refuse_beyond_memory(needed: float, what: str, advice: str) -> None:
    if needed > available_bytes():
        raise ModelError(
            f"too large for memory: {what} and needs about {needed / 2**30:,.0f} GB, "
            f"of {available_bytes() / 2**30:.0f} GB here. {advice}."
        )
