"""What a model assumes is shown wherever its result is."""

import json
import pickle

import picos
import pytest

import picosquad as pq
from picosquad.cli import main
from picosquad.model.model import Model
from picosquad.verify import Report, verify

SENTENCE = "The rank of <b>&_%$\\input{x} is 1."


@pytest.fixture
def assuming(monkeypatch):
    """Makes every model that is read assume the sentence."""
    set_objective = Model.set_objective

    def set_and_assume(model, *arguments):
        set_objective(model, *arguments)
        model.assume(SENTENCE)

    monkeypatch.setattr(Model, "set_objective", set_and_assume)


def entropy_problem():
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X)
    return P


def test_an_ordinary_model_assumes_nothing(capsys):
    P = entropy_problem()
    assert pq.solve(P, verbose=True).assumptions == ()
    assert "assume" not in capsys.readouterr().out
    assert "assumptions" not in str(verify(P))


def test_in_the_result_its_pickle_and_the_verbose_output(assuming, capsys):
    result = pq.solve(entropy_problem(), verbose=True)
    assert result.assumptions == pickle.loads(pickle.dumps(result)).assumptions == (SENTENCE,)
    assert " ".join(capsys.readouterr().out.split()).endswith(f"assumed: {SENTENCE}")
    assert f"assumptions  {SENTENCE}" in str(result)


def test_in_the_report_as_text(assuming, tmp_path):
    P = entropy_problem()
    pq.solve(P)
    report = Report.load(verify(P).save(tmp_path / "report.json"))
    assert report.openings[0].result.assumptions == (SENTENCE,)
    assert SENTENCE in str(report)
    for suffix, markup in [("html", "<b>"), ("md", "<b>"), ("tex", "\\input")]:
        text = report.save(tmp_path / f"report.{suffix}").read_text("utf-8")
        assert text.index("Result.") < text.index("The rank of") < text.index("Certified bound.")
        assert markup not in text


def test_on_the_command_line(assuming, tmp_path, capsys):
    path = tmp_path / "least.cbf"
    path.write_text("VER\n3\n\nOBJSENSE\nMIN\n\nVAR\n1 1\nL+ 1\n\nOBJACOORD\n1\n0 1.0\n")
    assert main(["solve", str(path)]) == 0
    assert capsys.readouterr().out.endswith(f"\n  assumed: {SENTENCE}\n")
    assert main(["solve", str(path), "--json"]) == 0
    line = json.loads(capsys.readouterr().out)
    assert (line["format_version"], line["assumptions"]) == (1, [SENTENCE])
