"""Solving and certifying one seed, and finding what is false in the answers."""

import time
import traceback
import warnings
from dataclasses import dataclass, field

import picosquad as pq
from picosquad.verify import certify

from .catalogue import instance, shape
from .precise import mp

TOL, CLOSE = 1e-6, 1e-5


@dataclass
class Outcome:
    seed: int
    shape: str
    false_certificate: bool = False
    #: A false status or bound, with no assumption named, and with one.
    false_unnamed: bool = False
    false_named: bool = False
    #: Any exception but a `ModelError`, which is a refusal.
    raised: bool = False
    refused: bool = False
    solved: bool = False
    certified: bool = False
    #: Certified within `CLOSE` of the optimum, or certified to be infeasible.
    close: bool = False
    seconds: float = 0.0
    remarks: list[str] = field(default_factory=list)

    @property
    def is_fault(self):
        return self.false_certificate or self.false_unnamed or self.raised

    def __str__(self):
        return "\n      ".join([f"{self.seed:5} {self.shape}, {self.seconds:.1f} s", *self.remarks])


def outcome(seed, time_limit=2.0):
    found, began = Outcome(seed, shape(seed)), time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            _judge(found, instance(seed), time_limit)
        except pq.ModelError as error:
            found.refused = True
            found.remarks.append(f"refused: {error}")
        except Exception as error:
            found.raised, place = True, traceback.extract_tb(error.__traceback__)[-1]
            found.remarks.append(f"RAISED {error!r:.200} at {place.filename}:{place.lineno}")
    found.seconds = time.perf_counter() - began
    return found


def _judge(found, case, time_limit):
    model, optimum, say = case.writer.model, case.optimum, found.remarks.append
    say(f"{case.notes}; {'maximum' if case.maximise else 'minimum'} {mp.nstr(optimum, 17)}")
    result = pq.solve(model, tol=TOL, bounds=True, time_limit=time_limit)
    # Earlier releases, which this can measure too, named none.
    assumptions, false = getattr(result, "assumptions", ()), false_claims(result, optimum)
    found.false_named = bool(false and assumptions)
    found.false_unnamed = bool(false and not assumptions)
    found.solved = not false and result.status in ("optimal", "infeasible")
    say(f"{result.status} in [{result.lower!r}, {result.upper!r}] {result.message}")
    found.remarks += [f"assumed: {sentence}" for sentence in assumptions]
    if false:
        say(f"{'false, as assumed' if assumptions else 'FALSE RESULT'}: {'; '.join(false)}")
    certificate = certify(model, time_limit=time_limit)
    case.writer.close()
    if not certificate.ok:
        say(f"not certified: {certificate.reason}")
        return
    bound, sign = mp.mpf(certificate.bound), -1 if case.maximise else 1
    gap = 0 if bound == optimum else sign * (optimum - bound)
    found.certified, found.false_certificate = bool(gap >= 0), not gap >= 0
    found.close = bool(0 <= gap <= CLOSE * max(1, abs(optimum))) and mp.isfinite(gap)
    word = "certified" if found.certified else "FALSE CERTIFICATE"
    say(f"{word}: {certificate.bound!r}, which leaves {float(gap):.1e}")


def false_claims(result, optimum):
    """What is false in a result, by any amount. "inaccurate" and "failed" claim only bounds."""
    false, status = [], "infeasible" if mp.isinf(optimum) else "optimal"
    if result.status not in (status, "inaccurate", "failed"):
        false.append(f"called {result.status}")
    elif result.status == "optimal":
        error = abs(result.value - optimum)
        if not error <= TOL * max(1, abs(result.value)):
            false.append(f"value off by {float(error):.1e}")
    # The comparisons are negated so that a NaN is false.
    if not result.lower <= optimum:
        false.append(f"lower too high by {float(result.lower - optimum):.1e}")
    if not result.upper >= optimum:
        false.append(f"upper too low by {float(optimum - result.upper):.1e}")
    return false
