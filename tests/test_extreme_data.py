"""A slice of benchmarks/as_written.py, whose truths come from mpmath on the user's own floats."""

import math
from types import SimpleNamespace

import extreme
import pytest
from extreme import judging
from extreme.precise import mp

from picosquad.verify import Certificate

pytestmark = pytest.mark.slow

# One of each family, with extreme data that still leave the optimum well determined.
SOLVED = [1, 3, 5, 6, 8, 10, 12, 14, 15, 16, 23, 24, 25, 29, 33, 35, 43, 50, 53, 54, 56, 59, 63, 66,
          68, 74, 89, 107, 143, 182, 186, 207, 324, 428, 434, 1528]  # fmt: skip
# Their optima depend on eigenvalues that are as small as rounding.
DELICATE = [37, 57, 69, 77, 88, 1415]


def found_for(seed, time_limit):
    pytest.importorskip({"fusion": "mosek"}.get(front := extreme.shape(seed).split("/")[0], front))
    return extreme.outcome(seed, time_limit)


def test_the_slice_has_every_family():
    every = {extreme.shape(seed).split("/")[-1] for seed in range(len(extreme.SHAPES))}
    assert {extreme.shape(seed).split("/")[-1] for seed in SOLVED} == every


@pytest.mark.parametrize("seed", SOLVED, ids=extreme.shape)
def test_it_is_solved_and_certified(seed):
    found = found_for(seed, 20)
    assert found.solved and found.close and not found.is_fault, str(found)


@pytest.mark.parametrize("seed", DELICATE, ids=extreme.shape)
def test_nothing_is_false_unless_it_is_assumed(seed):
    found = found_for(seed, 0.3)
    assert not (found.is_fault or found.refused), str(found)


def test_a_bound_is_false_by_any_amount(monkeypatch):
    third = SimpleNamespace(status="optimal", value=1 / 3, lower=0.0, upper=1 / 3)
    assert judging.false_claims(third, mp.one / 3) == ["upper too low by 1.9e-17"]
    assert "called optimal" in judging.false_claims(third, mp.inf)
    case = extreme.instance(186)
    assert not case.maximise
    above = math.nextafter(float(case.optimum), math.inf)
    monkeypatch.setattr(judging, "certify", lambda *_, **__: Certificate(True, above))
    assert extreme.outcome(186).false_certificate
