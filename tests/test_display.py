"""How results, certificates and reports print, in a terminal and in a notebook."""

import io
import math
import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser
from itertools import pairwise

import numpy as np
import picos
import pytest

import picosquad as pq
from picosquad.interface import display
from picosquad.verify import Certificate, certify, verify

NAME = "ρ_é状<b>$x$\x1b[31m"


def entropy(name="X", trace=1):
    X, P = picos.SymmetricVariable(name, 2), picos.Problem()
    P += X.tr == trace
    P.minimize = pq.quantum_rel_entr(X, np.array([[2, 1], [1, 2]]))
    return P


@pytest.fixture(scope="module")
def shown():
    """A result, two certificates and a report, each of which holds the user's text."""
    P = entropy(NAME)
    result = pq.solve(P, bounds=True, method="blocks")
    return (
        replace(result, assumptions=(f"{NAME} has rank 1.",)),
        replace(certify(P), reason=f"{NAME} is singular"),
        Certificate(False, reason=f"{NAME} is singular"),
        verify(P),
    )


def rows_of(text):
    return dict(re.findall(r"^(\w+)  +(.*)$", text, re.MULTILINE))


def test_a_result_shows_bounds_that_hold(shown):
    rows = rows_of(str(shown[0]))
    assert list(rows) == ["status", "value", "bounds", "assumptions", "solver"]
    assert rows["status"] == "optimal" and rows["assumptions"].endswith("has rank 1.")
    for result in shown[0], pq.solve(entropy()), replace(shown[0], _bounds=None):
        lower, upper = map(float, rows_of(str(result))["bounds"].split(" <= optimum <= "))
        assert -np.log(4) - 1e-5 < lower <= -np.log(4) <= upper < -np.log(4) + 1e-5
    older = replace(shown[0], lower=None, upper=None, _bounds=None, error=1.234e-7, assumptions=())
    assert rows_of(str(older))["error"] == "1.3e-07"
    assert rows_of(str(older))["assumptions"] == "not recorded"


def test_printed_bounds_are_rounded_outwards(shown):
    result = replace(shown[0], _bounds=(0.99999999999, 1.00000000001))
    assert rows_of(str(result))["bounds"] == "0.9999999999 <= optimum <= 1.000000001"
    assert "at least 0.9999999999\n" in repr(replace(shown[1], bound=0.99999999999))
    maximum = replace(shown[1], bound=1.00000000001, _claim="maximum")
    assert "the maximum is at most 1.000000001\n" in repr(maximum)


def test_a_result_that_falls_short_says_what_to_do():
    with pytest.warns(pq.AccuracyWarning):
        result = pq.solve(entropy(), "clarabel", tol=1e-15)
    rows = rows_of(str(result))
    assert "apart" in rows["cause"] and "loosen tol" in rows["next"]
    unknown = replace(result, status="failed", value=math.nan, message="no luck")
    rows = rows_of(str(unknown))
    assert "value" not in rows and rows["cause"] == "no luck" and "verbose" in rows["next"]


def test_an_infeasible_model():
    P = entropy(trace=-1)
    rows = rows_of(str(pq.solve(P, bounds=True)))
    assert rows["status"] == "infeasible" and "bounds" not in rows and "certify" in rows["next"]
    assert rows_of(repr(certify(P)))["certified"] == "the model is infeasible"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", r"rho_é\u72b6<b>$x$\x1b[31m"),
        ("cp437", r"rho_é\u72b6<b>$x$\x1b[31m"),
        ("ascii", r"rho_\xe9\u72b6<b>$x$\x1b[31m"),
        ("utf-8", r"ρ_é状<b>$x$\x1b[31m"),
    ],
)
def test_all_print_in_any_encoding(shown, encoding, name, monkeypatch):
    monkeypatch.setattr(display.locale, "getpreferredencoding", lambda _: "utf-8")
    for each in shown:
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        monkeypatch.setattr("sys.stdout", stream)
        print(each, repr(each), flush=True)
        assert stream.buffer.getvalue().decode(encoding).count(name) >= 2
        assert len(repr(each).splitlines()) < 10


def test_all_can_be_written_to_a_file_in_the_locales_encoding(shown, monkeypatch):
    """On Windows the console takes UTF-8, while `open` takes the code page."""
    monkeypatch.setattr(display.locale, "getpreferredencoding", lambda _: "cp1252")
    assert all(b"rho_\xe9" in str(each).encode("cp1252") for each in shown)


def test_a_notebook_gets_a_table_with_the_users_text_as_text(shown):
    for each in shown:
        tags, texts, parser = [], [], HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.append(tag)
        parser.handle_data = texts.append
        parser.feed(each._repr_html_().partition("<details>")[0])
        assert set(tags) == {"table", "tr", "th", "td"} and tags.count("tr") < 10
        assert any(NAME in text for text in texts)


def test_a_sum_of_many_reports_prints_briefly(shown):
    lines = str(sum([shown[3]] * 39, shown[3])).splitlines()
    assert lines[0].startswith("Verified") and len(lines) < 25 and "37 more" in lines[-1]


def test_a_certificate_prints_the_same_after_pickling(shown):
    assert repr(pickle.loads(pickle.dumps(shown[1]))) == repr(shown[1])


def test_verbose_is_one_aligned_table(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "90")
    result = pq.solve(entropy("a\nb"), verbose=True, method="blocks")
    headings, *lines = capsys.readouterr().out.splitlines()
    ends = [0, *(match.end() for match in re.finditer(r"\w+( bound)?", headings))]
    table = [[line[a:b] for a, b in pairwise(ends[:6])] for line in lines]
    for cells, line in zip(table, lines, strict=True):
        assert all(cell.isspace() or math.isfinite(float(cell)) for cell in cells)
        assert re.match(r"  \S", line[ends[5] :]) and len(line) < 90
    solves = [int(cells[1]) for cells in table if cells[1].strip()]
    assert solves == list(range(1, result.sizes["solves"] + 1))
    assert float(table[-1][2]) <= -np.log(4) <= float(table[-1][3]) and "optimal" in lines[-1]
