"""`certify`, against optima that are known by other means."""

import csv
import json
import math
from fractions import Fraction

import numpy as np
import picos
import pytest
import reference
import seeded
from problems import ENTROPY, INFEASIBLE, STANDARD, STANDARD_OPTIMUM
from test_functions import tightest

import picosquad as pq
from picosquad.cli import main
from picosquad.errors import ModelError
from picosquad.verify import certify, verify


def assert_encloses(certificate, optimum, sign=1, within=1e-5, doubt=1e-11):
    assert certificate.ok, certificate.reason
    assert -doubt <= sign * (optimum - certificate.bound) <= within * max(1, abs(optimum))
    if certificate.other is not None:
        assert -doubt <= sign * (certificate.other - optimum) <= within * max(1, abs(optimum))


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [c for c in reference.CASES if " " not in c or c.split()[1] in ("-1", "0.318", "1.41")]
)
def test_each_function_is_enclosed(case, front):
    is_complex = len(case) % 2 == (type(front).__name__ == "PicosFront")
    convex, varying, others, value = reference.catalogue(is_complex)[case]
    arguments = [front.fixed(name, array) for name, array in zip("XY", varying, strict=False)]
    expression = front.call(case.split()[0], *arguments, *others)
    value = tightest(front, expression, convex, value)
    front.solve()
    certificate = certify(front.model)
    assert_encloses(certificate, value, 1 if convex else -1)
    # The key map's output is singular, so that model has no point with definite arguments.
    assert certificate.other is not None or case.endswith(("key_entr", "measured_rel_entr"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 8, 38, 65])
def test_seeded_models(seed):
    model = seeded.instance(seed)
    pq.solve(model.problem)
    sign = 1 if model.problem.objective.direction == "min" else -1
    assert_encloses(certify(model.problem), model.optimum, sign, doubt=model.doubt)


@pytest.mark.parametrize("name", ["qkd_ebBB84", "qrd_sr_04_0", "ree_02_02", "obs_3_12_ub"])
def test_corpus(name, corpus):
    with (corpus / "reference.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["file"].endswith(f"/{name}.cbf"))
    problem = pq.read(corpus / row["file"])
    pq.solve(problem)
    certificate = certify(problem)
    assert certificate.ok and certificate.bound == pytest.approx(float(row["optimum"]), abs=2e-6)


def test_singular_constants_leave_the_other_side():
    sigma, P = picos.HermitianVariable("sigma", 4), picos.Problem()
    q = picos.RealVariable("q", 3)
    P.add_list_of_constraints([sigma.tr == 1, sigma.partial_transpose(1) >> 0, q.sum == 1])
    bell, p = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2, np.array([0, 0.5, 0.5])
    P.minimize = pq.quantum_rel_entr(bell, sigma) + pq.rel_entr(p, q).sum
    pq.solve(P)
    certificate = certify(P)
    assert_encloses(certificate, math.log(2))
    assert certificate.other is not None


def entropy_at_least(front, level):
    X = front.state("X", 3, True)
    front.at_most(front.combined((-1, front.call("quantum_entr", X))), -level)
    front.optimise("max", front.inner(np.diag([1.0, 0, 0]), X))
    return X


def test_infeasible_through_a_function(front):
    entropy_at_least(front, np.log(3) + 1e-4)
    assert front.solve().status == "infeasible"
    certificate = certify(front.model)
    assert (certificate.ok, certificate.bound) == (True, -math.inf)
    assert "no point is feasible" in str(certificate)


def test_a_model_with_no_interior_pays_the_root_of_the_rounding():
    """The corner is 0 only while X[0, 0] is exactly 0. At ε it may be √ε."""
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X >> 0
    P += picos.maindiag(X) == [0, 1]
    P.minimize = X[0, 1]
    pq.solve(P)
    assert -1e-6 < certify(P).bound < -(2.0**-25)
    assert certify(P, rounding=1e-8).bound < -1e-4


def test_the_rounding_is_allowed_for():
    x, P = picos.RealVariable("x"), picos.Problem()
    P += x <= 2
    P.maximize = pq.log(x)
    pq.solve(P, tol=1e-9)
    assert_encloses(certify(P), math.log(2), -1, within=1e-8, doubt=0)
    assert math.log(2 * 1.0001 / 0.9999) < certify(P, rounding=1e-4).bound < math.log(2) + 1e-2


def test_pinned_rules_are_ignored_and_the_float_is_safe(tmp_path):
    X, P = picos.SymmetricVariable("X", 3), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X, m=1, k=0)
    with pytest.warns(pq.AccuracyWarning):
        pq.solve(P)
    before, certificate = np.array(X.value), certify(P)
    assert_encloses(certificate, math.log(3), -1)
    stored = json.loads(certificate.save(tmp_path / "c.json").read_text())
    assert Fraction(certificate.bound) >= Fraction(stored["bound"])
    assert Fraction(certificate.other) <= Fraction(stored["other"])
    assert stored["format_version"] == 3 and (np.array(X.value) == before).all()
    assert verify(P).openings[0].certified.bound == stored["bound"]


def test_what_cannot_be_certified_has_a_reason(tmp_path):
    x, P = picos.RealVariable("x"), picos.Problem()
    P.maximize = pq.log(x)
    assert "has not solved" in certify(P).reason
    pq.solve(P)
    assert "unbounded" in certify(P).reason
    P += x <= 1
    certificate = certify(P)
    assert not certificate.ok and math.isnan(certificate.bound) and "as it now" in str(certificate)
    with pytest.raises(ModelError, match="no certificate"):
        certificate.save(tmp_path / "c.json")
    X = picos.SymmetricVariable("X", 2)
    P += X << np.eye(2)
    g = pq.OperatorMonotone.from_density(lambda t: 1 + 0 * t)
    P.maximize = picos.trace(pq.perspective(g, X, np.eye(2)))
    pq.solve(P)
    assert "does not know the function" in certify(P).reason
    for options in ({"rounding": -1}, {"rounding": "1"}, {"time_limit": 0}):
        with pytest.raises(ModelError, match=next(iter(options))):
            certify(P, **options)
    with pytest.raises(ModelError, match="expected a PICOS problem"):
        certify("P")


def test_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a": ENTROPY, "b": INFEASIBLE, "c": STANDARD}.items():
        (tmp_path / f"{name}.cbf").write_text(text)
        arguments = ["solve", f"{name}.cbf", "--certificate", f"{name}.json", "--json"]
        assert main(arguments) == (name == "b")
        assert main(["check", f"{name}.json", "--problem", f"{name}.cbf"]) == 0
    a, b, c = (json.loads((tmp_path / f"{name}.json").read_text()) for name in "abc")
    assert b["claim"] == "infeasible" and 0 < float(c["bound"]) - STANDARD_OPTIMUM < 1e-5
    assert main(["check", "a.json", "--problem", "b.cbf"]) == 1
    (tmp_path / "forged.json").write_text(json.dumps(b | {"problem": a["problem"]}))
    assert main(["check", "forged.json", "--problem", "a.cbf"]) == 1
    assert "not the one in that problem file" in capsys.readouterr().err
    assert main(["check", "a.cbf"]) == main(["check", "absent.json"]) == 2
    assert main(["solve", "a.cbf", "b.cbf", "--certificate", "d.json"]) == 2
    assert main(["solve", "a.cbf", "--certificate", "a.cbf"]) == 2
