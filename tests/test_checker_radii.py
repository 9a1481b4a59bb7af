"""Format 3's radii, and what the theorem says. Each refusal is of a claim that is then false."""

import json
import math

import numpy as np
import picos
import pytest
from documents import (
    at_least_one,
    block,
    certificate,
    changed,
    function,
    scalar,
    under_a_line,
    with_outer,
)

import picosquad as pq
from picosquad.verify import certify, checker

OBJECTIVE, CONSTRAINT = ("model", "objective"), ("model", "constraints", 0)
FUNCTION, LOG = ("model", "functions", 0), {"name": "log", "parameter": None}


def one_sided(document):
    return document | {"other": None, "point": None}


def point_only(document):
    """With a bound so loose that only the other side can be refused."""
    return document | {"bound": "-1e9" if document["claim"] == "minimum" else "1e9"}


# With the radius, the optimum passes the bound, and the point is infeasible or passes `other`.
WIDENED = {
    "a constant": (at_least_one, (*CONSTRAINT, "radii"), lambda r: [[r, [0]]]),
    "a coefficient": (at_least_one, (*CONSTRAINT, "radii"), lambda r: [[0, [r]]]),
    "the objective's constant": (at_least_one, (*OBJECTIVE, "radii"), lambda r: [[r, [0]]]),
    "the objective's coefficient": (at_least_one, (*OBJECTIVE, "radii"), lambda r: [[0, [r]]]),
    "delta": (with_outer, ("model", "outer_radii"), lambda r: [r, 0, 0]),
    "scale": (with_outer, ("model", "outer_radii"), lambda r: [0, r, 0]),
    "shift": (with_outer, ("model", "outer_radii"), lambda r: [0, 0, r]),
    "a value": (under_a_line, (*FUNCTION, "value", "radii"), lambda r: [[r, [0]]]),
    "a top": (under_a_line, (*FUNCTION, "top", "radii"), lambda r: [[r, []]]),
    "a bottom": (under_a_line, (*FUNCTION, "bottom", "radii"), lambda r: [[r, []]]),
    "g": (under_a_line, (*FUNCTION, "g", "radius"), lambda r: r),
}


@pytest.mark.parametrize("part", WIDENED)
def test_both_sides_allow_for_each_radius(part):
    make, path, radii = WIDENED[part]
    assert "radii" not in checker.check(make())
    assert "within the radii and" in checker.check(changed(make(), path, radii(1e-4)))
    wide = changed(make(), path, radii(0.3))
    with pytest.raises(checker.Refused, match="multiplier"):
        checker.check(one_sided(wide))
    with pytest.raises(checker.Refused, match="point"):
        checker.check(point_only(wide))


@pytest.mark.parametrize("part", WIDENED)
def test_radii_need_version_3_and_are_not_negative(part):
    make, path, radii = WIDENED[part]
    with pytest.raises(checker.NotACertificate, match="format_version 3"):
        checker.check(changed(make(), path, radii(0.0)) | {"format_version": 2})
    for wrong in (radii(-1e-9), radii(math.nan), radii("0"), None, [], [[0]], [[0, [0, 0]]]):
        with pytest.raises(checker.NotACertificate):
            checker.check(changed(make(), path, wrong))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (changed(at_least_one(), ("model", "outer_radii"), [0, 0, 0]), "needs an outer"),
        (changed(with_outer(), ("model", "outer_radii"), [0.5, 0, 0]), "must rise"),
        (changed(with_outer(), ("model", "outer_radii"), [0, 2, 0]), "must rise"),
        (changed(under_a_line(), (*FUNCTION, "g", "radius"), 1), "below 1"),
        (changed(under_a_line(), (*FUNCTION, "g"), LOG | {"radius": 0}), "takes no radius"),
        (changed(at_least_one(), ("model", "names"), {}) | {"format_version": 2}, "version 3"),
    ],
)
def test_misplaced_fields_are_refused(document, cause):
    with pytest.raises(checker.NotACertificate, match=cause):
        checker.check(document)


def test_a_coefficient_that_may_be_zero_bounds_no_variable():
    """min x with a x = 0 is unbounded if a may be 0."""
    proof = {"multipliers": [[0.0]], "cuts": [], "inverse": [[[0], [1.0]]]}
    rows = scalar(0.0, {0: 1.0}), [scalar(0.0, {0: 1.0}, "zero")]
    document = certificate(1, *rows, proof=proof, bound="-1")
    checker.check(document)
    with pytest.raises(checker.Refused, match="not shown to bound"):
        checker.check(changed(document, (*CONSTRAINT, "radii"), [[0, [1.0]]]))


def test_the_residual_pays_for_the_radius_of_a_constant():
    """min x with x = b, for b within 1 of 0, and with no multiplier."""
    proof = {"multipliers": [[0.0]], "cuts": [], "inverse": [[[0], [1.0]]]}
    equality = block("zero", 1, (0.0, {0: 1.0}), radii=[[1.0, [0]]])
    document = certificate(1, scalar(0.0, {0: 1.0}), [equality], proof=proof)
    checker.check(document | {"bound": "-2"})
    with pytest.raises(checker.Refused):
        checker.check(document | {"bound": "-0.99"})


def test_infeasibility_must_hold_within_the_radii():
    """x >= 1 and x <= 0."""
    proof = {"multipliers": [[1.0], [1.0]], "cuts": [], "inverse": [[[0], [1.0]]]}
    rows = scalar(0.0), [scalar(-1.0, {0: 1.0}), scalar(0.0, {0: -1.0})]
    document = certificate(1, *rows, proof=proof, claim="infeasible", bound=None)
    assert "no point" in checker.check(changed(document, (*CONSTRAINT, "radii"), [[0.9, [0]]]))
    with pytest.raises(checker.Refused, match="infeasible"):
        checker.check(changed(document, (*CONSTRAINT, "radii"), [[1.0, [0]]]))


def test_both_sides_allow_for_the_radii_of_a_weight():
    """The greatest tr C log X under X <= 2 I is tr C log 2, which the weight's radii change."""
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += X << 2 * np.eye(2)
    P.maximize = pq.trace_logm(X, np.array([[2.0, 1], [1, 2]]))
    pq.solve(P, tol=1e-5)
    document = json.loads(certify(P)._data) | {"format_version": 3}
    (index,) = (k for k, f in enumerate(document["model"]["functions"]) if f["weight"])
    path = "model", "functions", index, "weight", "radii"
    count = len(document["model"]["functions"][index]["weight"]["entries"])
    assert "radii" in checker.check(changed(document, path, [1e-18] * count))
    wide = changed(document, path, [0.01] * count)
    with pytest.raises(checker.Refused):
        checker.check(one_sided(wide))
    with pytest.raises(checker.Refused, match="point"), checker.precisely():
        checker.primal_bound(checker.Model(wide["model"], wide["rounding"]), wide["point"])
    with pytest.raises(checker.NotACertificate, match="entries"):
        checker.check(changed(document, path, [0.0] * (count + 1)))


def on_an_equality(x, radius=None):
    """min x with x = 1, with the rounding 1e-3."""
    equality = block("zero", 1, (-1.0, {0: 1.0}), radii=radius and [[radius, [0]]])
    document = changed(at_least_one(), CONSTRAINT, equality)
    return document | {"rounding": 1e-3, "point": {"x": [x], "witnesses": []}}


def test_the_theorem_names_the_equalities_that_were_moved_and_no_others():
    assert "move" not in checker.check(on_an_equality(1.0))
    for document in (on_an_equality(1.001), on_an_equality(1.0, radius=1e-3)):
        assert "equalities of constraint 0 are moved" in checker.check(document)
    for document in (on_an_equality(1.003), on_an_equality(1.0, radius=3e-3)):
        with pytest.raises(checker.Refused, match="meet constraint 0"):
            checker.check(document)
    assert checker.in_runs([0, 1, 2, 5, 7, 8]) == "0 to 2, 5, 7 to 8"


def raised_arguments(corner, value, radius=0.0):
    """For value <= tr(Y − I), with Y = diag(1, corner) and the rounding 1e-3."""
    top = block("psd", 2, 1.0, 0.0, corner, radii=[[0, []], [0, []], [radius, []]])
    line = {"offset": 0.0, "slope": 1.0, "centre": 1.0, "t": [0.0], "s": [1.0], "w": [1.0]}
    own = function("trace", scalar(value), top, block("psd", 2, 1.0, 0.0, 1.0), "rational", line)
    witness = {"floors": [1e-4, 0.5], "squares": {"rule": line | {"offset": -1e-2}, "Z": [[0] * 4]}}
    document = certificate(
        0, scalar(0.0), [], [own], rounding=1e-3, other="0",
        proof={"multipliers": [[0], [0] * 3, [0] * 3], "cuts": [None], "inverse": []},
        point={"x": [], "witnesses": [witness]},
    )  # fmt: skip
    return [line for line in checker.check(document).splitlines() if "raised" in line]


def test_the_theorem_names_the_constants_that_were_raised_and_no_others():
    assert raised_arguments(0.5, -2.0) == []
    assert raised_arguments(0.0, -2.0) == [
        "  The diagonal constants in the top of function 0 are raised by about 0.001."
    ]
    with pytest.raises(checker.Refused, match="top of function 0"):
        raised_arguments(0.0, -2.0, radius=2e-3)


def test_a_point_that_needs_both_arguments_raised_is_still_accepted():
    """Formats 1 and 2 allow it. Here F = Y + X, at Y = X = 1 with the rounding 0.1."""
    rule = {"offset": 2.0, "slope": 1.0, "centre": 1.0, "t": [0.0], "s": [1.0], "w": [1.0]}
    own = function("trace", scalar(2.1), *[scalar(1.0, kind="psd")] * 2, "rational", rule)
    witness = {"floors": [0.5, 0.5], "squares": {"rule": rule | {"offset": 1.99}, "Z": [[0]]}}
    with checker.precisely():
        model = checker.Model(certificate(0, scalar(0.0), [], [own])["model"], 0.1)
        assert len(checker.primal_bound(model, {"x": [], "witnesses": [witness]}).raised) == 2


def test_the_theorem_states_the_outer_function_and_the_largest_radius():
    theorem = checker.check(changed(with_outer(), (*CONSTRAINT, "radii"), [[1e-9, [1e-8]]]))
    assert "1 real variable, 1 constraint and 0 functions." in theorem
    assert "b + a log(1 + d r) / d, for its linear row r, d = 0.5, a = 2.0 and b = 3.0" in theorem
    assert "The largest is 1e-08, in constraint 0." in theorem
    negated = changed(one_sided(with_outer()), (*OBJECTIVE, "rows"), [[0.0, [0], [-1.0]]])
    theorem = checker.check(negated | {"claim": "maximum", "bound": "-4.6"})
    assert "-b - a log(1 - d r) / d" in theorem


def test_negative_floors_do_not_let_arguments_leave_their_cones():
    rule = {"offset": -1.0, "slope": 1.0, "centre": 1.0, "t": [0.0], "s": [1.0], "w": [0.0]}
    own = function("trace", scalar(-9.0), *[scalar(-1.0, kind="psd")] * 2)
    witness = {"floors": [-1.5, -1.5], "squares": {"rule": rule, "Z": [[0]]}}
    with pytest.raises(checker.Refused, match="floor"), checker.precisely():
        model = checker.Model(certificate(0, scalar(0.0), [], [own])["model"], 0)
        checker.primal_bound(model, {"x": [], "witnesses": [witness]})
