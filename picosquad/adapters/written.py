"""A model in its user's own names, as lines of plain text."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

MOST_LINES, MOST_CHARACTERS = 12, 240


@dataclass(frozen=True)
class Written:
    name: str
    #: "minimise", "maximise" or "find"; or "expression", where there is no model around it.
    sense: str
    objective: str
    constraints: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()


def shortened(line: str) -> str:
    """Both ends are kept, since a constraint's relation is at the far one."""
    # PICOS's strings are of a subclass that cannot be copied.
    line = "".join(line)
    half = MOST_CHARACTERS // 2
    return line if len(line) <= MOST_CHARACTERS else f"{line[:half]} … {line[-half:]}"


def abridged(lines: Iterable[str], count: int) -> tuple[str, ...]:
    """The first few of `count` lines. The others are never worked out."""
    shown = count if count <= MOST_LINES else MOST_LINES - 1
    rest = [f"… and {count - shown} more"] * (shown < count)
    return (*map(shortened, islice(lines, shown)), *rest)


def declared(name: str, shape: tuple[int, ...], kind: str) -> str:
    lengths = [length for length in shape if length != 1]
    if not lengths:
        return f"{name}: {kind} scalar"
    if len(lengths) == 1:
        return f"{name}: {kind} vector of length {lengths[0]}"
    return f"{name}: {'×'.join(map(str, shape))} {kind} {'matrix' if len(shape) == 2 else 'array'}"
