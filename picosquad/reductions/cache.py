"""What the reductions of a model found, for those of the next model in a sweep to try first.

These are only guesses. Each goes through the same checks as a fresh one.
"""

from collections import defaultdict
from typing import Any


class ReductionCache:
    """Keeps the findings of each kind, in the order in which they were made."""

    def __init__(self, last: "ReductionCache | None" = None) -> None:
        self._last = last._found if last else defaultdict(list)
        self._found: dict[str, list[Any]] = defaultdict(list)

    def recall(self, kind: str) -> Any:
        """Returns what the last model's reductions found at this same step, or None."""
        turn, last = len(self._found[kind]), self._last[kind]
        return last[turn] if turn < len(last) else None

    def keep(self, kind: str, finding: Any) -> None:
        self._found[kind].append(finding)
