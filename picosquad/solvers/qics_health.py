"""Why an installed QICS cannot be used. Importing it takes a second, so that waits for a need."""

import re
from functools import cache
from importlib import import_module, metadata

from .threads import has_lost_openmp

#: That of setup.cfg. The extra is optional, so another package may have installed an older one.
LEAST_VERSION = "1.1.1"
_REMEDY = "`pip install --upgrade qics` may mend that, and method='blocks' does without it"
_FORKED = (
    "QICS cannot run in a process that was forked after Numba started its threads; "
    "use multiprocessing's 'spawn' or 'forkserver'"
)
_import_fault = ""


def known_fault() -> str:
    """Returns why QICS cannot be used, as far as is known without importing it, or ""."""
    return _FORKED if has_lost_openmp() else _version_fault() or _import_fault


def fault_on_import() -> str:
    """Imports QICS unless it is known to be unusable. Returns why it cannot be used, or ""."""
    global _import_fault
    if not known_fault():
        try:
            import_module("qics")
        # A package that does not fit the installed NumPy, SciPy or Numba may raise anything.
        except Exception as error:
            _import_fault = f"QICS is installed, but importing it raises {error!r}; {_REMEDY}"
    return known_fault()


@cache
def _version_fault() -> str:
    try:
        version = metadata.version("qics")
    except metadata.PackageNotFoundError:
        return ""
    if _numbers(version) >= _numbers(LEAST_VERSION):
        return ""
    return f"QICS {version} is installed, but picosquad needs {LEAST_VERSION} or later; {_REMEDY}"


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]
