"""What the user asked of a solve."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..evidence.best_bounds import Tolerance

Method = Literal["blocks", "exact"]


@dataclass(frozen=True, eq=False)
class Settings:
    tolerance: Tolerance
    solver: str | None = None
    deadline: float = math.inf
    report: Callable[[str], None] | None = None
    solver_settings: Mapping[str, Any] = field(default_factory=dict)
    method: Method | None = None
    reduce: bool = True
    #: Up to this order a cut of a hundred nodes costs less than fitting ten.
    largest_unfitted: int = 8

    @property
    def in_time(self) -> bool:
        return time.monotonic() < self.deadline

    def say(self, line: str) -> None:
        if self.report:
            self.report(line)
