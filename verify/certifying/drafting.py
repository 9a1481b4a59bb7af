"""The best certificate that the guesses yield, as a document for the checker."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, replace
from decimal import ROUND_FLOOR, Context, Decimal
from itertools import chain
from typing import Any

import numpy as np

from picosquad.evidence.lagrangian import lagrangian, rounding_at
from picosquad.evidence.ledger import Tolerance
from picosquad.evidence.near_side import Point
from picosquad.linear.enclosure import Uncertifiable
from picosquad.linear.memory import refuse_beyond_memory
from picosquad.options import Options
from picosquad.repair.offers import Repairs
from picosquad.solvers.threads import single_threaded
from picosquad.solving.answer import Answer
from picosquad.solving.settings import Settings

from .. import checker
from .feasible_point import points
from .guesses import Guess, from_a_search, from_the_solve
from .proof import Proof, Prover
from .setting import Setting, for_infeasibility, for_optimum, plain_frame
from .transcript import Transcript

DIGITS = 15
# As text, as numbers and as balls. FLINT aborts the interpreter if it runs out.
BYTES_A_COEFFICIENT = 900
# What the numbers of a guess that has gone astray may raise.
LOST = np.linalg.LinAlgError, ValueError, RuntimeError, MemoryError


def drafted(
    found: Answer, tolerance: Tolerance, rounding: float, deadline: float
) -> dict[str, Any]:
    status = found.verdict.status
    if status in ("unbounded", "failed"):
        raise Uncertifiable(f'the solve ended "{status}", so there is no bound to prove')
    # The claim is about the functions themselves, whatever rules the user has pinned.
    cones = [replace(cone, options=Options()) for cone in found.model.cones]
    transcript = Transcript(replace(found.model, cones=cones))
    refuse_beyond_memory(
        BYTES_A_COEFFICIENT * transcript.linear.nnz,
        f"the certificate has {transcript.linear.nnz:,} coefficients",
        "Allow the process more memory",
    )
    settings = Settings(tolerance, deadline=deadline, method=None if found.is_exact else "blocks")
    outer = found.straight and found.straight.outer
    document: dict[str, Any] = {
        "format": checker.FORMAT,
        "format_version": None,
        "claim": "infeasible",
        "bound": None,
        "other": None,
        "rounding": rounding,
        "problem": None,
        "model": transcript.document() | ({"outer": list(astuple(outer))} if outer else {}),
        "proof": None,
        "point": None,
    }
    with single_threaded(), np.errstate(all="ignore"), checker.precisely():
        model = checker.Model(document["model"], rounding)
        # The least that holds it, so that checkers which are already out there can read it.
        document["format_version"] = model.version
        draft = _Draft(transcript, model, settings)
        return document | (draft.infeasible() if status == "infeasible" else draft.optimum(found))


class _Draft:
    def __init__(self, transcript: Transcript, model: checker.Model, settings: Settings) -> None:
        self.transcript, self.model, self.settings = transcript, model, settings
        self.setting = for_optimum(transcript, plain_frame(transcript.rescaled.model))
        self.fault = ""

    def infeasible(self) -> dict[str, Any]:
        for with_functions in (False, True)[: 1 + bool(self.setting.frame.on_values.any())]:
            setting = for_infeasibility(self.setting, with_functions)
            repairs = Repairs(setting.frame, None, self.settings.deadline)
            guesses = from_a_search(setting.frame, self.settings)
            best = self._best(setting, repairs, guesses, math.ulp(0), least=0)
            if best and best[0].floor > 0:
                return {"proof": best[0].document}
        raise Uncertifiable(
            "no proof was found that the model stays infeasible when its data are rounded"
        )

    def optimum(self, found: Answer) -> dict[str, Any]:
        frame, sign, source = self.setting.frame, self.setting.sign, found.source
        assert found.x is not None
        x, value, lower = self.transcript.as_rescaled(found.x), *found.own_ends
        inside = source.reduction.interior if source and not source.maps else None
        inside = None if inside is None else inside[: frame.model.width]
        aim = self.settings.tolerance.at(value)
        repairs = Repairs(frame, inside, self.settings.deadline)
        guesses = chain(
            _while_possible(from_the_solve(repairs, x, inside, source, aim)),
            from_a_search(frame, self.settings),
        )
        # An inaccurate solve has set the bound that there is to prove.
        target = min(value - 2 * aim, lower) if lower > -math.inf else value
        best = self._best(self.setting, repairs, guesses, target)
        if best is None:
            late = "the time limit was reached, and " * (not self.settings.in_time)
            raise Uncertifiable(late + self.fault)
        proof, point = best
        draft = {
            "claim": "minimum" if sign > 0 else "maximum",
            "bound": _decimal(self.model.apply_outer(proof.floor).lower(), sign),
            "proof": proof.document,
        }
        u = point.u if point.is_feasible and point.upper < value else frame.coordinates(x)
        for document in _while_possible(points(self.transcript, frame, u, inside, aim)):
            with suppress(checker.Refused, checker.NotACertificate), checker.precisely():
                ceiling = -self.model.apply_outer(sign * checker.value_at(self.model, document))
                return draft | {"other": _decimal(ceiling.lower(), -sign), "point": document}
        return draft

    def _best(
        self,
        setting: Setting,
        repairs: Repairs,
        guesses: Iterable[Guess],
        target: float,
        least: float = -math.inf,
    ) -> tuple[Proof, Point] | None:
        """Proofs are dear, so guesses short of the target wait until no better one has come."""
        prover, frame = Prover(self.transcript, self.model, setting, repairs), setting.frame
        loss = self.settings.tolerance.at(target) / 4
        proved: list[tuple[Proof, Point]] = []
        waiting: list[tuple[float, Guess]] = []

        def best_floor() -> float:
            return max((float(proof.floor) for proof, _ in proved), default=least)

        def attempt(guess: Guess) -> None:
            with suppress(*LOST):
                if proof := prover.proof(*guess, loss):
                    proved.append((proof, guess[0]))

        for point, given in _while_possible(guesses):
            with suppress(*LOST):
                multipliers = repairs.balanced(point, given, loss)
                found = lagrangian(frame, multipliers)
                promise = found.at(frame.variables(point.u)) - rounding_at(frame, found, point.u)
                if found.excess() <= 1 and promise >= target:
                    attempt((point, multipliers))
                elif found.excess() <= 1:
                    waiting.append((promise, (point, multipliers)))
            is_hopeless = point.is_feasible and point.upper < least
            if best_floor() >= target or is_hopeless or time.monotonic() > self.settings.deadline:
                break
        for promise, guess in sorted(waiting, key=lambda each: -each[0])[:4]:
            # Only one that would halve the shortfall is worth a proof.
            if target - promise < (target - best_floor()) / 2:
                attempt(guess)
        self.fault = prover.fault
        return max(proved, key=lambda each: float(each[0].floor), default=None)


def _while_possible(items: Iterable[Any]) -> Iterator[Any]:
    with suppress(*LOST):
        yield from items


def _decimal(floor: Any, sign: int) -> str:
    """sign times a decimal just below this exact number."""
    below = math.nextafter(float(floor), -math.inf) if not floor.is_zero() else 0.0
    if not math.isfinite(below):
        raise Uncertifiable("the bound is not finite")
    rounded = Context(DIGITS, ROUND_FLOOR).plus(Decimal(below))
    return str((rounded * sign + 0).normalize()).lower()
