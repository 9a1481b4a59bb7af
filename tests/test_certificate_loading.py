"""`Certificate.load` and `check --problem`: a certificate ties only to a model that it covers."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import picos
import pytest
from documents import (
    LINE,
    at_least_one,
    block,
    certificate,
    changed,
    function,
    places,
    scalar,
    with_radii,
)
from problems import ENTROPY, ENTROPY_OPTIMUM

import picosquad as pq
from picosquad.cli import main
from picosquad.verify import Certificate, certify
from picosquad.verify.comparison import covers_other, difference

STORED = Path(__file__).parent / "stored"


def entropy(total=1.0, corner=2.0, name="X"):
    X, P = picos.SymmetricVariable(name, 2), picos.Problem()
    P += X.tr == total
    P.minimize = pq.quantum_rel_entr(X, np.array([[corner, 1], [1, 2]]))
    return P


def saved(P, path, **options):
    pq.solve(P)
    made = certify(P, **options)
    return made, made.save(path)


def test_a_certificate_is_loaded_and_tied_without_a_solve(tmp_path):
    made, path = saved(entropy(), tmp_path / "c.json")
    assert Certificate.load(path) == made and made.bound <= -math.log(4) <= made.other
    P = entropy(name="renamed")
    tied = Certificate.load(str(path), P)
    assert (tied.ok, tied.bound, tied.other) == (True, made.bound, made.other)
    assert "about the model that was given" in str(tied) and not P.variables["renamed"].valued
    assert tied.save(tmp_path / "again.json").read_bytes() == path.read_bytes()
    assert str(replace(tied, reason="it is loose")) == f"{tied}\nNote: it is loose."

    refused = Certificate.load(path, entropy(total=1 + 1e-14))
    assert not refused.ok and math.isnan(refused.bound) and refused.other is None
    assert "constraint 0" in refused.reason and "1.00000000000001" in refused.reason
    assert "function 0" in Certificate.load(path, entropy(corner=2.001)).reason
    P += P.variables["renamed"][0, 0] >= 0.9
    assert "1 constraint, and the model 2" in Certificate.load(path, P).reason


def test_the_other_side_is_kept_only_for_the_data_that_it_is_about(tmp_path):
    """At a smaller total the minimum rises above the file's `other`."""
    made, path = saved(entropy(), tmp_path / "c.json", rounding=1e-4)
    total = 1 - 5e-5
    tied = Certificate.load(path, entropy(total))
    assert made.other < total * math.log(total / 4) and tied.bound < total * math.log(total / 4)
    assert tied.ok and tied.other is None and "not about that model's" in str(tied)


def linear(sense, low=0.0):
    x, P = picos.RealVariable("x"), picos.Problem()
    P.add_list_of_constraints([x >= low, x <= 1])
    P.set_objective(sense, x)
    return P


def test_the_sense_counts_and_signs_an_infeasible_bound(tmp_path):
    made, path = saved(linear("max"), tmp_path / "c.json")
    assert Certificate.load(path) == made and Certificate.load(path, linear("max")).ok
    assert "the model is minimised" in Certificate.load(path, linear("min")).reason
    _, path = saved(linear("max", low=2.0), path)
    assert Certificate.load(path, linear("max", low=2.0)).bound == -math.inf
    assert Certificate.load(path, linear("min", low=2.0)).bound == math.inf
    assert not Certificate.load(path, linear("max")).ok


def test_an_outer_function_is_part_of_the_model(tmp_path):
    def divergence(factor):
        Y, P = picos.SymmetricVariable("Y", 2), picos.Problem()
        P += Y.tr == 1
        X = picos.SymmetricVariable("X", 2)
        P += np.eye(2) / 2 == X
        P.minimize = factor * pq.petz_rel_entr(X, Y, 1.5)
        return P

    made, path = saved(divergence(1), tmp_path / "c.json")
    assert "Its objective is" in str(made) and Certificate.load(path, divergence(1)).ok
    assert "outer function" in Certificate.load(path, divergence(2)).reason


def test_bad_files_have_a_reason_and_bad_arguments_an_error(tmp_path):
    document = json.loads((STORED / "certificate-1.json").read_bytes())
    for text, cause in [("", "not valid JSON"), ("[]", "not a certificate"),
                        (json.dumps(document | {"bound": "0"}), "refuses")]:  # fmt: skip
        (tmp_path / "c.json").write_text(text)
        for model in (None, entropy()):
            loaded = Certificate.load(tmp_path / "c.json", model)
            assert not loaded.ok and cause in loaded.reason
    for path in (tmp_path / "absent.json", tmp_path, 0, "a\0b"):
        with pytest.raises(pq.ModelError):
            Certificate.load(path)
    with pytest.raises(pq.ModelError, match="expected a PICOS problem"):
        Certificate.load(STORED / "certificate-1.json", "P")


def everything():
    """A model with each kind of number."""
    matrix = block("psd", 2, (4.0, {0: 2.0}), (1.0, {1: 0.5}), 1.0)
    weight = {"columns": 2, "entries": [1.0, 2.0, 3.0, 4.0]}
    functions = [
        function("trace", scalar(0.0, {1: 1.0}), matrix, matrix, "rational", LINE, weight),
        function("quasi", scalar(0.0, {1: 1.0}), matrix, matrix, "power", "1/2"),
    ]
    constraints = [block(kind, 2, (4.0, {0: 2.0}), 1.0) for kind in ("zero", "nonneg", "soc")]
    document = certificate(2, scalar(1.0, {0: 1.0}), [*constraints, matrix], functions)
    document["model"]["outer"] = [0.5, 2.0, 3.0]
    return json.loads(json.dumps(document))


def test_every_number_and_word_of_the_model_is_compared():
    document = everything()
    assert difference(document, document["model"], False) is None
    words = {"zero": "nonneg", "nonneg": "soc", "soc": "zero", "psd": "hermitian", "1/2": "1/3",
             "trace": "quasi", "quasi": "trace", "power": "deformed_log",
             "rational": "log"}  # fmt: skip
    for path, value in places(document["model"]):
        if isinstance(value, float | int | str):
            new = words.get(value) or (
                value + 1 if type(value) is int else math.nextafter(value, 9)
            )
            assert difference(document, changed(document["model"], path, new), False), path
    plain = {name: part for name, part in document["model"].items() if name != "outer"}
    assert "outer function" in difference(document, plain, False)
    assert "2 functions" in difference(document, document["model"] | {"functions": []}, False)
    weight = document["model"]["functions"][0]["weight"]
    for path, new in [(("functions", 0, "weight"), None), (("functions", 1, "weight"), weight)]:
        assert "weight" in difference(document, changed(document["model"], path, new), False)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        (("constraints", 0, "rows", 1, 0), 4 / 8),
        (("constraints", 1, "rows", 1, 0), 1 / 8),
        (("constraints", 2, "rows", 1, 0), 1 / 8),
        (("constraints", 3, "rows", 1, 0), 4 / 8),
        (("constraints", 3, "rows", 1, 2, 0), 2 / 8),
        (("functions", 0, "weight", "entries", 0), 4 / 8),
    ],
)
def test_a_number_may_move_by_just_its_rounding_and_its_radius(path, allowed):
    document = with_radii(everything(), 0.25) | {"rounding": 1 / 8}
    model, value = everything()["model"], dict(places(document["model"]))[path]
    edge = changed(model, path, value + allowed + 0.25)
    assert difference(document, edge, False) is None and not covers_other(document, edge)
    assert covers_other(document, changed(model, path, value - 0.25))
    assert difference(
        document, changed(model, path, math.nextafter(value + allowed + 0.25, 9)), False
    )
    assert difference(document, with_radii({"model": edge}, 1e-300)["model"], False)


def test_what_the_file_does_not_list_does_not_move():
    document = with_radii(everything(), 1.0) | {"rounding": 0.5}
    model = everything()["model"]
    for path, new in [
        (("constraints", 3, "rows", 2), [1.0, [0], [1e-300]]),
        (("functions", 0, "weight", "entries"), [1.0, 2.0, 3.0, 4.0, 0, 0, 0, 1e-300]),
        (("functions", 0, "g", "radius"), 1e-300),
        (("outer_radii",), [0, 0, 1e-300]),
    ]:
        assert difference(document, changed(model, path, new), False), path
    for path, radius in [(("functions", 0, "g", "radius"), 0.5), (("outer_radii",), [0, 0, 1])]:
        wide = changed(document, ("model", *path), radius)
        assert difference(wide, changed(model, path, radius), False) is None
    assert (
        difference(document, changed(model, ("constraints", 3, "rows", 1), [1.0, [], []]), False)
        is None
    )


def test_a_model_that_only_meets_the_files_has_the_proof_checked_again():
    """The file proves min x >= 0.9 for x >= 1, which the radius 0.05 leaves true and 0.2 not."""
    document, radii = at_least_one(), ("constraints", 0, "radii")
    narrow, wide = (changed(document["model"], radii, [[r, [0]]]) for r in (0.05, 0.2))
    assert difference(document, narrow, False) is None and not covers_other(document, narrow)
    assert "the model -1.0 +- 0.2" in difference(document, wide, False)
    # The proof holds for x >= 2 as well, but the certificate is not about that.
    assert difference(document, changed(narrow, ("constraints", 0, "rows", 0, 0), -2.0), False)


# min x with x + 5 >= 0, which is −5. In QICS's dialect it is x − 5 >= 0, and 5.
SIGNED = """VER\n4\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nCON\n1 1\nL+ 1
OBJACOORD\n1\n0 1\nACOORD\n1\n0 0 1\nBCOORD\n1\n0 5
"""


def test_the_problem_is_read_in_one_dialect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.cbf").write_text(SIGNED)
    for dialect in ("standard", "qics"):
        assert main(["solve", "p.cbf", "--dialect", dialect, "--certificate", dialect]) == 0
    assert Certificate.load("qics").bound == pytest.approx(5)
    capsys.readouterr()
    assert main(["check", "qics", "--problem", "p.cbf"]) == 1
    printed = capsys.readouterr()
    assert printed.out == "" and "meant in the qics dialect, give --dialect qics" in printed.err
    assert main(["check", "standard", "--problem", "p.cbf"]) == 0
    assert "QICS may have written it" in capsys.readouterr().err
    assert main(["check", "qics", "--problem", "p.cbf", "--dialect", "qics"]) == 0
    printed = capsys.readouterr()
    assert "read in the qics dialect" in printed.out and printed.err == ""
    assert main(["check", "standard", "--problem", "p.cbf", "--dialect", "qics"]) == 1
    assert main(["check", "qics", "--dialect", "qics"]) == 2
    assert main(["check", "qics", "--problem", "absent.cbf"]) == 2


def test_a_certificate_of_format_3_still_ties_to_its_model():
    X, P = picos.HermitianVariable("rho", 2), picos.Problem()
    P += X.tr == 1
    divergence = pq.quantum_rel_entr(X, np.array([[2, 1], [1, 2]]))
    P.maximize = pq.trace_logm(X, np.array([[2, 1j], [-1j, 1]])) - 0.1 * divergence
    assert Certificate.load(STORED / "certificate-3.json", P).ok


def test_a_certificate_of_format_1_still_ties_to_its_file(tmp_path):
    (tmp_path / "p.cbf").write_bytes(ENTROPY.encode())
    path = STORED / "certificate-1.json"
    assert main(["check", str(path), "--problem", str(tmp_path / "p.cbf")]) == 0
    assert 0 < ENTROPY_OPTIMUM - Certificate.load(path, pq.read(tmp_path / "p.cbf")).bound < 1e-5
