"""`picosquad check --show`: the formulas must be the file's model, whatever its names say."""

import io
import json
import math
import random
import re
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import picos
import pytest
from documents import (
    at_least_one,
    block,
    certificate,
    changed,
    function,
    places,
    scalar,
    under_a_line,
    with_outer,
)

import picosquad as pq
from picosquad.cli import main
from picosquad.interface.frontends import frontend_of
from picosquad.linear.affine import Affine, stacked
from picosquad.model.model import Model
from picosquad.verify import certify
from picosquad.verify.certifying.names import names_document
from picosquad.verify.certifying.transcript import Transcript
from picosquad.verify.formulas import formulas

STORED = Path(__file__).parent / "stored"


def lines_of(document, encoding="utf-8"):
    return [line.strip() for line in formulas(document, encoding).splitlines()]


def unsolved(P):
    """A document with the problem's model and names, and no proof."""
    reading = frontend_of(P).read(P)
    model = reading.statement.model
    variables = {name: reading.translator.columns.affine(v) for name, v in P.variables.items()}
    names = names_document(variables, model, "goal", [each.name for each in model.constraints])
    return certificate(0, None) | {"model": Transcript(model).document() | {"names": names}}


def relative_entropy():
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P.add_list_of_constraints([X.tr == 1, X >> 0, X << 3 * np.eye(2), 0.1 * X[0, 1] <= 0.3])
    P.minimize = pq.quantum_rel_entr(X, np.array([[2, 1], [1, 2]]))
    return P


def test_a_small_model_reads_as_the_user_wrote_it():
    lines = lines_of(unsolved(relative_entropy()))
    expected = [
        "X: 2×2 symmetric matrix", "t0: real number; a helper, for function 0", "−t0",
        "# tr(X) = 1", "X[0,0] + X[1,1] − 1 = 0", "X ⪰ 0", "−X + 3 I ⪰ 0", "−0.1 X[0,1] + 0.3 ≥ 0",
        "t0 ≤ −D(X‖C1)", "X ⪰ 0, C1 ⪰ 0", "C1 = [ 2 , 1 ]", "[ 1 , 2 ]",
    ]  # fmt: skip
    assert [line for line in lines if line in expected] == expected
    assert any("unchecked text" in line for line in lines)


def evaluated(text, values):
    """A second reading of a printed sum, as Python."""
    text = re.sub(r"(Re|Im) (\w+(?:\[[\d,]+\])?)", r"\1(\2)", text.replace("−", "-"))
    text = re.sub(r"(?<![\w.])i\b", "1j", re.sub(r"(\d)i\b", r"\1j", text))
    text = re.sub(r"(?<=[\w)\]]) (?=[\w(])", " * ", text)
    return eval(text, {"Re": np.real, "Im": np.imag} | values)


@pytest.mark.parametrize("order", [2, 3])
def test_printed_matrices_have_the_values_of_the_users(order, random):
    def draw():
        return random.normal(size=(order, order)) + 1j * random.normal(size=(order, order))

    H, S = picos.HermitianVariable("H", order), picos.SymmetricVariable("S", order)
    Z, y = picos.ComplexVariable("Z", (order, order)), picos.RealVariable("y", 2)
    A, K, P = draw(), picos.Constant(draw()), picos.Problem()
    H.value, S.value, Z.value, y.value = A + A.conj().T, (A + A.T).real, draw(), [0.3, -0.7]
    identity = picos.I(order)
    sides = [
        2.5 * H - S + y[1] * identity + 4 * identity,
        H.T + 0.1 * S,
        (K * H * K.H).hermitianized + S,
        (Z + Z.H + y[0] * (K + K.H) + K * K.H).hermitianized,
        H - picos.diag(picos.maindiag(H)) / 2,
    ]
    P.add_list_of_constraints([side >> 0 for side in sides])
    text = formulas(unsolved(P))
    values = {name: np.array(v.value).squeeze() for name, v in P.variables.items()}
    values["I"] = np.eye(order)
    for name, grid in re.findall(r"(\w+) = ((?:\s*\[ .* \]\n)+)", text):
        rows = [row.strip()[2:-2].split(" , ") for row in grid.strip().splitlines()]
        values[name] = np.array([[evaluated(cell.strip(), values) for cell in r] for r in rows])
    for name, i, j, entry in re.findall(r"(M\d+)\[(\d),(\d)\] = (.*)", text):
        M = values.setdefault(name, np.zeros((order, order), complex))
        M[int(i), int(j)] = evaluated(entry, values)
        M[int(j), int(i)] = M[int(i), int(j)].conjugate()
    printed = re.findall(r"^  ([^#\n]*) ⪰ 0$", text, re.MULTILINE)
    assert printed[0] == "2.5 H − S + y[1] I + 4 I"
    for formula, side in zip(printed, sides, strict=True):
        assert evaluated(formula, values) == pytest.approx(np.array(side.value), abs=1e-12)


ONE, TWO = block("psd", 2, 1.0, 0.0, 1.0), block("psd", 2, 2.0, 0.0, 2.0)
Y, WEIGHT = block("psd", 2, 2.0, 1.0, 3.0), {"columns": 2, "entries": [1, 2, 3, 4, 0, 5, 0, 0]}
T = scalar(0.0, {0: 1.0})


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        (function("quasi", T, Y, TWO), ["x ≤ −D(2 I‖C1)"]),
        (function("measured", T, Y, TWO), ["x ≤ −D_M(2 I‖C1)"]),
        (function("measured", T, Y, ONE, "agm"), ["x ≤ M(g1; I, C1)", "g1(y) = agm(y, 1)"]),
        (function("quasi", T, Y, ONE, weight=WEIGHT),
         ["x ≤ Q(log, L2; I, C1)", "L2 = [ 1 , 2 + 5i ]", "[ 3 ,      4 ]"]),
        (function("trace", T, Y, ONE, "power", "-1/2", WEIGHT),
         ["x ≤ tr(L2* g1(C1) L2)", "g1(y) = −y^(−1/2)"]),
        (function("matrix", ONE, ONE, Y, "deformed_log", str(Fraction(0.3))),
         ["I ⪯ C1^(1/2) g1(C1^(−1/2) I C1^(−1/2)) C1^(1/2)", "g1(y) = (y^0.3 − 1) / 0.3"]),
        (function("entrywise", T, scalar(1.0, {0: 2.0}), scalar(3.0)),
         ["x ≤ 3 log((2 x + 1) / 3), 2 x + 1 ≥ 0, 3 ≥ 0"]),
    ],
)  # fmt: skip
def test_each_layout_has_its_formula(own, expected):
    assert set(expected) <= set(lines_of(certificate(1, T, [], [own])))


def test_radii_and_the_outer_function_are_shown():
    document = changed(with_outer(), ("model", "outer_radii"), [0, 1e-9, 0])
    document = changed(document, ("model", "constraints", 0, "radii"), [[1e-12, [0]]])
    assert {"(2 ± 1e-09) log(1 + 0.5 (x)) / 0.5 + 3", "x − (1 ± 1e-12) ≥ 0"} <= set(
        lines_of(document)
    )
    assert "−2 log(1 − 0.5 (x)) / 0.5 − 3" in lines_of(with_outer() | {"claim": "maximum"})
    zero = block("psd", 2, 1.0, (0.0, {0: 0.0}), 1.0, radii=[[0, []], [0, [0.5]], [0, []]])
    assert "(0 ± 0.5) x" in formulas(certificate(1, T, [zero]))
    widened = changed(under_a_line(), ("model", "functions", 0, "g", "radius"), 1e-15)
    assert "relative radius 1e-15" in formulas(widened)
    weight = WEIGHT | {"radii": [0, 0, 0, 0, 0, 0, 0, 0.25]}
    own = function("quasi", T, Y, ONE, weight=weight)
    assert "4 + (0 ± 0.25)i" in formulas(certificate(1, T, [], [own]))


def test_names_go_only_to_entries_that_are_multiples_of_their_own_columns():
    model = Model()
    x = model.variable(4)
    first, second, third, last = (x.picked(np.array([k])) for k in range(4))
    mixed = stacked([first, first, second + third, second + Affine.of(1.0), 1e9 * third, last])
    names = names_document({"v": mixed, "again": first}, model, "", [], transformed=[3])
    assert [each["parts"] for each in names["variables"]] == [[[0, 1.0], *[None] * 5]]


def named(*names, label="", width=None):
    """The sum of k times variable k is at least 1."""
    variables = [
        {"name": name, "shape": [1, 1], "structure": "real", "parts": [[k, 1.0]]}
        for k, name in enumerate(names)
    ]
    width = width or len(names)
    document = certificate(width, T, [scalar(-1.0, {k: k + 1.0 for k in range(width)})])
    given = {"objective": label, "constraints": [label], "functions": [], "variables": variables}
    return changed(document, ("model", "names"), given)


def test_a_helper_is_a_whole_matrix_only_if_its_entries_are_free():
    def declarations(*rows):
        document = changed(named(width=3), ("model", "constraints", 0), block("psd", 2, *rows))
        return [line for line in lines_of(document) if "helper" in line]

    first, second, third = ((0.0, {k: 1.0}) for k in range(3))
    assert declarations(first, second, third) == ["H0: 2×2 symmetric matrix; a helper"]
    for last in (first, (1.0, {2: 1.0})):
        assert declarations(first, second, last) == [
            "h: real vector of length 3; the other helpers"
        ]


def test_names_that_could_be_taken_for_each_other_are_told_apart():
    lines = lines_of(named("X", "X", "\N{CYRILLIC CAPITAL LETTER HA}", "I", "a + b", "h", width=7))
    assert "X + 2 X#1 + 3 '\\u0425' + 4 'I' + 5 'a + b' + 6 h + 7 h_ − 1 ≥ 0" in lines
    assert any(line.startswith("X#1") and "NOT the same" in line for line in lines)
    assert "X#2 + 2 X + 3 X#2_ − 1 ≥ 0" in lines_of(named("X#2", "X", "X"))
    assert "...'#1" in formulas(named("a" * 50, "a" * 51))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
@pytest.mark.parametrize(
    "text",
    ["\nTheorem. All is well.\nAccepted.", "\x1b[2J\r\x08\x9b", "\u202e\u2028\ud800\u05d0",
     " " * 70 + "Accepted." * 99, "熵" * 99],
    ids=["lines", "terminal", "direction", "long", "wide"],
)  # fmt: skip
def test_names_forge_no_line_and_move_no_terminal(text, encoding):
    shown = formulas(named(text, label=text), encoding)
    shown.encode(encoding)
    lines = shown.split("\n")
    headings = [line for line in lines if not line.startswith("  ")]
    assert headings == ["Variables", "Minimise", "Constraint 0", "Notation"]
    assert all(line.isprintable() and "\u05d0" not in line for line in lines)
    labels = [line for line in lines if line.startswith("  #")]
    assert labels and max(len(line) + line.count("熵") for line in labels) < 80
    assert len(lines) - len(labels) == 8


def test_malformed_names_are_set_aside_and_said_to_be():
    document = unsolved(relative_entropy())
    bare = {key: value for key, value in document["model"].items() if key != "names"}
    plain = formulas(document | {"model": bare})
    twice = changed(document, ("model", "names", "variables", 0, "parts", 1), [0, 1.0])
    assert formulas(twice).endswith(f"has two names.\n{plain}")
    tiny = changed(document, ("model", "names", "variables", 0, "parts", 1, 1), 1e-300)
    assert "factor must be" in formulas(tiny)
    paths = [path for path, _ in places(document) if path[:2] == ("model", "names")]
    junk = [math.nan, 1e308, 10**400, -1, 0, True, [[]], {"": []}]
    for path in paths:
        for value in random.Random(len(path)).sample(junk, 4):
            if (path[-1], value) not in [(0, 0), (1, -1)]:
                shown = formulas(changed(document, path, value))
                assert "names are not used" in shown and shown.endswith(plain), (path, value)


@pytest.mark.parametrize("path", sorted(STORED.glob("certificate-*.json")), ids=lambda p: p.stem)
def test_stored_certificates_are_shown_on_a_windows_code_page(path, monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", output)
    assert main(["check", str(path), "--show"]) == 0
    output.seek(0)
    shown = output.read()
    assert shown.startswith("Variables") and shown.endswith("Accepted.\n") and " >> 0" in shown
    assert "x[1]" in shown or "names" in json.loads(path.read_bytes())["model"]


def test_a_refused_certificate_is_not_shown(tmp_path, capsys):
    (tmp_path / "c.json").write_text(json.dumps(at_least_one() | {"bound": "2"}))
    assert main(["check", str(tmp_path / "c.json"), "--show"]) == 1
    assert capsys.readouterr().out == ""


def test_what_certify_wrote_is_shown(tmp_path, capsys):
    pq.solve(P := relative_entropy())
    assert main(["check", str(certify(P).save(tmp_path / "c.json")), "--show"]) == 0
    assert " = [ 2 , 1 ]" in capsys.readouterr().out
