"""Which solver gets each program of a search, and how hard it is asked to work."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..linear.program import Program
from ..solvers.base import Request, Solution
from ..solvers.choice import FIRST_ORDER, patient_steps, preference
from ..solvers.dispatch import run

# A first-order solver first gets a glance, to show the spectra, and then stages that grow.
GLANCE = 1e-4, 100
FIRST_STAGE = 1000
# Past this many steps it has stalled.
MOST_STEPS = 100_000


@dataclass(frozen=True, eq=False)
class Settings:
    tol: float
    solver: str | None = None
    deadline: float = math.inf
    report: Callable[[str], None] | None = None
    solver_settings: Mapping[str, Any] = field(default_factory=dict)


class Runner:
    """Interior-point solvers are run to the end; first-order ones in stages, warm started."""

    def __init__(self, settings: Settings, has_roots: bool = False) -> None:
        self.settings, self._has_roots = settings, has_roots
        self.name, self.message = "", ""
        self.solves, self.seconds = 0, 0.0
        self._given_up: set[tuple[str, bool]] = set()
        self._retry, self._is_strict, self._steps = False, False, 0
        self._accuracy, self._stage = GLANCE
        self._last = Solution("failed")

    @property
    def in_time(self) -> bool:
        return time.monotonic() < self.settings.deadline

    @property
    def is_first_order(self) -> bool:
        return self.name == FIRST_ORDER

    @property
    def has_converged(self) -> bool:
        """Whether a first-order solver's own test, about as strict as the tolerance, is met."""
        return not self.is_first_order or (
            self._last.converged and self._accuracy <= 2 * self.settings.tol
        )

    def solve(
        self, program: Program, start: Solution | None = None, glance: bool = False
    ) -> Solution | None:
        """None if every solver has been given up."""
        choices = self._choices(program)
        if not choices:
            return None
        self.name, self._retry = choices[0]
        if not glance:
            self._accuracy = min(self._accuracy, 2 * self.settings.tol)
            self._stage = max(200, min(FIRST_STAGE, round(self._patience(program))))
        return self._run(program, start)

    def resume(self, program: Program, shortfall: float) -> Solution | None:
        """Works on, for an error this many times smaller, or hands over to the next solver."""
        last = self._last
        if self.is_first_order and last.outcome == "solved":
            if last.converged:
                self._accuracy /= 1.5 * min(max(shortfall, 2), 1e3)
            self._stage = max(self._stage, self._steps // 2)
            if self._steps < self._patience(program) and self._accuracy > 1e-13:
                return self._run(program, last)
        elif self.is_first_order and last.outcome == "failed" and last.iterations >= self._stage:
            # It was cut off on its way to a certificate.
            self._stage *= 4
            if self._steps < self._patience(program):
                return self._run(program, None)
        elif last.outcome == "solved" and last.converged and not self._is_strict:
            # It did as it was asked, but large costs make its small residuals count for more.
            self._is_strict = True
            return self._run(program, None)
        self._given_up.add((self.name, self._retry))
        return self.solve(program)

    def _patience(self, program: Program) -> float:
        """Once it has cost what an interior-point solver would, that is the better bet."""
        return (
            MOST_STEPS
            if len(self._choices(program)) == 1
            else min(patient_steps(program), MOST_STEPS)
        )

    def _choices(self, program: Program) -> list[tuple[str, bool]]:
        solver = self.settings.solver
        choices = [(solver, False), (solver, True)] if solver else preference(program)
        if self._has_roots:
            # First-order solvers converge slowly through a chain of square roots.
            choices.sort(key=lambda choice: choice[0] == FIRST_ORDER)
        return [c for c in choices if c not in self._given_up and c != (FIRST_ORDER, True)]

    def _run(self, program: Program, start: Solution | None) -> Solution:
        settings = self.settings
        fine = max(min(settings.tol / 1000, 1e-7) / (1000 if self._is_strict else 1), 1e-13)
        accuracy = self._accuracy if self.is_first_order else fine
        request = Request(
            accuracy, settings.deadline, settings.solver_settings, start, self._retry, self._stage
        )
        began = time.perf_counter()
        self._last = solution = run(self.name, program, request)
        self.seconds += time.perf_counter() - began
        self.solves += 1
        self._steps += solution.iterations * self.is_first_order
        self.message = f"{self.name} ended with: {solution.message}"
        return solution
