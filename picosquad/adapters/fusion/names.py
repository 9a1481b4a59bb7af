"""The names that Fusion gives to the rows and variables of its task."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from ...linear.affine import Array


def split_name(name: str) -> tuple[str, tuple[int, ...]]:
    """Returns the base and the indices of a name such as Fusion's "X[0,1]"."""
    base, bracket, index = name.rpartition("[")
    numbers = index.removesuffix("]").split(",")
    if not bracket or not all(number.isdigit() or not number for number in numbers):
        return name, ()
    return base, tuple(int(number) for number in numbers if number)


def by_name(names: list[str]) -> dict[str, Array]:
    """Returns the positions of each named object's entries, in the order of their indices."""
    return {name: places.copy() for name, places in _by_name(tuple(names)).items()}


# The blocks have thousands of rows, whose names are the same at each point of a sweep.
@lru_cache(maxsize=4)
def _by_name(names: tuple[str, ...]) -> dict[str, Array]:
    entries = defaultdict(list)
    for position, name in enumerate(names):
        base, index = split_name(name)
        entries[base].append((index, position))
    return {
        base: np.array([position for _, position in sorted(found)])
        for base, found in entries.items()
    }
