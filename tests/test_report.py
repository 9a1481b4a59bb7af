"""What `verify` takes, and the reports that it gives."""

import json
import pickle
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import picos
import pytest

import picosquad as pq
from picosquad.verify import Report, refute_slips, slips, verify

NAME = "<b>&_%$\\input{x}#^~σ量"
STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def report():
    X, Y = picos.HermitianVariable(NAME, 2), picos.HermitianVariable("Y", 2)
    functions = [
        pq.quantum_rel_entr(X, Y, m=2, k=1),
        pq.quantum_rel_entr(X, Y, m=2, k=0),
        pq.agm(X, Y, m=1, k=1),
    ]
    return sum(map(verify, functions), verify(pq.matrix_geo_mean(X, Y, -1 / 3)))


def test_all_is_proved_but_the_data():
    X, Y = picos.HermitianVariable("X", 2), picos.HermitianVariable("Y", 2)
    report = verify(pq.quantum_rel_entr(X, Y, m=3, k=3))
    assert report.ok
    assert {(check.kind, check.status) for check in report.checks} == {
        *((kind, "proved") for kind in ("schur", "pade", "perspective", "bound")),
        ("adapter", "checked"),
    }
    assert any("Schur" in text for text in report.assumptions)
    assert all(check.conditions for check in report.checks if check.block.startswith("node"))


def test_the_certified_error_is_the_true_one():
    X = picos.SymmetricVariable("X", 2)
    (bound,) = [c for c in verify(pq.logm(X, m=1, k=0)).checks if c.kind == "bound"]
    assert max(bound.curve.error) == pytest.approx(np.log(100) - 198 / 101, rel=1e-3)
    assert "\\leq 2.8 " in bound.claim.formula


def test_nothing_to_check_is_not_ok(front):
    front.state("X", 2)
    assert not verify(front.model).ok
    assert "nothing to check" in str(verify(front.model))


def test_after_a_solve_the_solved_blocks_are_checked(front):
    X = front.state("X", 3)
    front.optimise("max", front.call("quantum_entr", X))
    before = verify(front.model)
    front.solve()
    after = verify(front.model)
    assert before.ok and after.ok
    assert not before.reductions
    assert "symmetry" in str(after) and "threshold" in str(after)
    front.equal(front.inner(np.diag([1.0, 0, 0]), X), 0.5)
    assert verify(front.model) == before


def test_the_papers_slips_are_refuted():
    bound, mean = refute_slips().checks
    assert (bound.status, mean.status) == ("failed", "failed")
    assert "x = \\frac{1}{4}" in bound.evidence.formula
    assert "Z = -2" in mean.evidence.formula
    assert slips.error_bound(abs).ok


def test_json_loads_back(report, tmp_path):
    path = report.save(tmp_path / "report.json")
    stored = json.loads(path.read_text())
    assert (stored["format_version"], stored["ok"]) == (1, True)
    assert all({"kind", "block", "status"} <= set(check) for check in stored["checks"])
    assert Report.load(path) == report == pickle.loads(pickle.dumps(report))


def test_a_stored_report_of_format_1_opens_whole(tmp_path):
    saved = Report.load(STORED / "report-1.json").save(tmp_path / "again.json")
    assert json.loads(saved.read_text()) == json.loads((STORED / "report-1.json").read_text())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "JSON"),
        ("[]", "not a picosquad report"),
        ('{"format_version": 2}', "newer"),
        ('{"format_version": 1}', "checks"),
    ],
)
def test_bad_json(text, cause, tmp_path):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(pq.ModelError, match=cause):
        Report.load(tmp_path / "report.json")


@pytest.mark.parametrize("name", ["report.pdf", "absent/report.html"])
def test_bad_path(report, name, tmp_path):
    with pytest.raises(pq.ModelError, match="report"):
        report.save(tmp_path / name)
    assert not list(tmp_path.iterdir())


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_html_stands_alone_and_keeps_text_as_text(report, tmp_path):
    for html in (report.save(tmp_path / "report.html").read_text("utf-8"), report._repr_html_()):
        page = Page(html)
        assert {"math", "svg"} <= page.tags
        assert not {"b", "script", "link"} & page.tags and not {"src", "href"} & page.attributes
        assert page.text.index("Verified") < page.text.index(NAME)


def test_markdown_keeps_text_as_text(report, tmp_path):
    text = report.save(tmp_path / "report.md").read_text("utf-8")
    assert r"&lt;b&gt;&amp;\_%\$\\input" in text
    assert "<b>" not in text


def test_latex_compiles(report, tmp_path):
    text = (report + refute_slips()).save(tmp_path / "report.tex").read_text("ascii")
    assert "\\input" not in text
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "report.tex"], cwd=tmp_path, check=True, capture_output=True
    )
