"""Which solver gets each program of a search, and how hard it is asked to work."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..linear.program import Program
from ..solvers.base import Request, Solution
from ..solvers.dispatch import FIRST_ORDER, patient_steps, preference, run
from .assessment import T

# Past this many steps on one program a first-order solver has stalled.
MOST_STEPS = 60_000


@dataclass(frozen=True, eq=False)
class Settings:
    tol: float
    solver: str | None = None
    deadline: float = math.inf
    report: Callable[[str], None] | None = None
    solver_settings: Mapping[str, Any] = field(default_factory=dict)


class Runner:
    """Interior-point solvers are run to the end; first-order ones in stages, warm started."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.name, self.message = "", ""
        self.solves, self.seconds = 0, 0.0
        self._given_up: set[tuple[str, bool]] = set()
        self._retry = False
        self._accuracy, self._stage, self._steps = (
            T.get("first_acc", 1e-4),
            T.get("first_it", 300),
            0,
        )
        self._last: Solution | None = None

    @property
    def in_time(self) -> bool:
        return time.monotonic() < self.settings.deadline

    @property
    def is_first_order(self) -> bool:
        return self.name == FIRST_ORDER

    def solve(self, program: Program, start: Solution | None = None) -> Solution | None:
        """None if every solver has been given up."""
        choices = self._choices(program)
        if not choices:
            return None
        (self.name, self._retry), self._steps = choices[0], 0
        if self.solves:
            self._accuracy = min(self._accuracy, T.get("acc", 0.3) * self.settings.tol)
            self._stage = T.get("stage", 500)
        return self._run(program, start)

    def resume(self, program: Program, shortfall: float) -> Solution | None:
        """Works on, for an error this many times smaller, or hands over to the next solver."""
        last = self._last
        if not self.is_first_order or last is None or last.outcome != "solved":
            return self._hand_over(program)
        if last.iterations < self._stage:
            self._accuracy /= 1.5 * min(max(shortfall, 2), 1e3)
        self._stage = max(self._stage, self._steps // 2)
        # Once it has cost what an interior-point solver would, that is the better bet.
        patience = MOST_STEPS if len(self._choices(program)) == 1 else patient_steps(program)
        if self._steps > patience or self._accuracy < 1e-13:
            return self._hand_over(program)
        return self._run(program, last)

    def _hand_over(self, program: Program) -> Solution | None:
        self._given_up.add((self.name, self._retry))
        return self.solve(program)

    def _choices(self, program: Program) -> list[tuple[str, bool]]:
        solver = self.settings.solver
        choices = [(solver, False), (solver, True)] if solver else preference(program)
        return [c for c in choices if c not in self._given_up and c != (FIRST_ORDER, True)]

    def _run(self, program: Program, start: Solution | None) -> Solution:
        settings = self.settings
        accuracy = (
            self._accuracy
            if self.is_first_order
            else min(max(T.get("ipm", 1e-3) * settings.tol, 1e-13), 1e-7)
        )
        request = Request(
            accuracy,
            settings.deadline,
            False,
            settings.solver_settings,
            start,
            self._retry,
            self._stage,
        )
        began = time.perf_counter()
        self._last = solution = run(self.name, program, request)
        self.seconds += time.perf_counter() - began
        self.solves, self._steps = self.solves + 1, self._steps + solution.iterations
        self.message = f"{self.name} ended with: {solution.message}"
        return solution
