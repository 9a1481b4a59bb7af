"""What the user asked of a solve."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..evidence.best_bounds import Tolerance

Method = Literal["blocks", "exact"]


@dataclass(frozen=True)
class Step:
    """One line of a solve's log."""

    text: str
    #: After a solver's call: how many there have been, and the best lower and upper bounds.
    solves: int | None = None
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Settings:
    tolerance: Tolerance
    solver: str | None = None
    deadline: float = math.inf
    report: Callable[[Step], None] | None = None
    solver_settings: Mapping[str, Any] = field(default_factory=dict)
    method: Method | None = None
    reduce: bool = True
    #: Up to this order a cut of a hundred nodes costs less than fitting ten.
    largest_unfitted: int = 8

    @property
    def in_time(self) -> bool:
        return time.monotonic() < self.deadline

    def say(self, step: Step | str) -> None:
        if self.report:
            self.report(Step(step) if isinstance(step, str) else step)
