"""A model in its user's own names, as lines of plain text."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

# Longer lists and lines are cut, so that a report stays readable.
MAX_LINES, MAX_CHARACTERS = 12, 240


@dataclass(frozen=True)
class Written:
    """A model as a report shows it."""

    name: str
    #: "minimise", "maximise" or "find"; or "expression", where there is no model around it.
    sense: str
    objective: str
    constraints: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()


def shortened(line: str) -> str:
    """Returns the line, with its middle cut out if it is long. A relation is at its end."""
    # PICOS's strings are of a subclass that cannot be copied.
    line = "".join(line)
    half = MAX_CHARACTERS // 2
    return line if len(line) <= MAX_CHARACTERS else f"{line[:half]} … {line[-half:]}"


def abridged(lines: Iterable[str], count: int) -> tuple[str, ...]:
    """Returns the first few of `count` lines, without computing the others."""
    shown = count if count <= MAX_LINES else MAX_LINES - 1
    rest = [f"… and {count - shown} more"] * (shown < count)
    return (*map(shortened, islice(lines, shown)), *rest)


def declared(name: str, shape: tuple[int, ...], kind: str) -> str:
    """Returns the line that declares a variable, such as "X: 2×2 Hermitian matrix"."""
    lengths = [length for length in shape if length != 1]
    if not lengths:
        return f"{name}: {kind} scalar"
    if len(lengths) == 1:
        return f"{name}: {kind} vector of length {lengths[0]}"
    return f"{name}: {'×'.join(map(str, shape))} {kind} {'matrix' if len(shape) == 2 else 'array'}"
