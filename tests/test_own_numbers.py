"""Certificates hold for the user's own floats, and solves name what they read as zero."""

import json
from fractions import Fraction

import cvxpy as cp
import mpmath as mp
import numpy as np
import picos
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

import picosquad as pq
from picosquad.functions import keys
from picosquad.interface import frontends
from picosquad.verify import Certificate, certify

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")]

#: Its eigenvalues are exactly 1 − 2⁻⁵⁰ and 2⁻⁵⁰, on the vectors (1, 1) and (1, −1).
LEAST = 2.0**-50
COLD = np.array([[0.5, 0.5 - LEAST], [0.5 - LEAST, 0.5]])
SPECTRUM = 1 - LEAST, LEAST
BITS = [np.diag([1.0, 0]), np.diag([0, 1.0])]


@pytest.fixture(autouse=True)
def precise():
    with mp.workdps(60):
        yield


def state(n, kind=picos.SymmetricVariable):
    P, X = picos.Problem(), kind("X", n)
    P += [X.tr == 1, X >> 0]
    return P, X


def certified(P, truth, within=1e-5, **options):
    """Asserts that the certificate encloses the truth exactly, and returns it with the result."""
    result = None if "point" in options else pq.solve(P, time_limit=20)
    certificate = certify(P, time_limit=20, **options)
    assert certificate.ok, certificate.reason
    sign = 1 if "at least" in str(certificate).partition("feasible point")[0] else -1
    assert 0 <= sign * (truth - mp.mpf(certificate.bound)) <= within * max(1, abs(truth))
    assert certificate.other is None or sign * (mp.mpf(certificate.other) - truth) >= -1e-13
    return certificate, result


def renyi_from_uniform(alpha, spectrum=SPECTRUM):
    alpha = mp.mpf(alpha)
    return mp.log(sum(mp.mpf(x) ** alpha for x in spectrum)) / (alpha - 1) + mp.log(len(spectrum))


@pytest.mark.parametrize("alpha", [0.5, 0.9, 1.5])
@pytest.mark.parametrize("name", ["petz_rel_entr", "sandwiched_rel_entr"])
def test_an_eigenvalue_at_the_level_of_rounding(front, name, alpha):
    Y = front.fixed("Y", np.eye(2) / 2)
    front.optimise("min", front.call(name, COLD, Y, alpha))
    _, result = certified(front.model, renyi_from_uniform(alpha))
    assert "has rank 1" in " ".join(result.assumptions)


def test_a_loose_certificate_says_why_and_what_to_do():
    P, y = picos.Problem(), picos.RealVariable("y", 2)
    P += picos.sum(y) == 1
    P.minimize = pq.petz_rel_entr(COLD, picos.diag(y), 0.1)
    certificate, result = certified(P, renyi_from_uniform(0.1), within=0.6)
    assert result.assumptions and result.value > certificate.bound + 0.03
    for part in ("loose", "has rank 1", "diagonal", "factor"):
        assert part in certificate.reason and part in str(certificate)
    P.minimize = pq.petz_rel_entr(np.diag(SPECTRUM), np.eye(2) / 2 * picos.sum(y), 0.1)
    P += y >= 0
    certificate, result = certified(P, renyi_from_uniform(0.1))
    assert not certificate.reason and not result.assumptions


def test_a_model_with_no_interior_is_told_to_use_its_face():
    X, P = picos.SymmetricVariable("X", 2), picos.Problem()
    P += [X >> 0, picos.maindiag(X) == [0, 1]]
    P.minimize = 1e4 * X[0, 1]
    assert "V X V*" in certified(P, 0, within=1e-2)[0].reason


@pytest.mark.parametrize("alpha", [1 - 1e-9, 1 + 1e-8, 1 - 2.0**-40])
def test_a_trace_is_divided_by_alpha_less_one(alpha):
    p, (P, Y) = [0.01, 0.29, 0.7], state(3)
    P.minimize = pq.petz_rel_entr(np.diag(p), Y, alpha)
    truth = alpha / (mp.mpf(alpha) - 1) * mp.log(sum(map(mp.mpf, p)))
    certificate, result = certified(P, truth, within=1e-14 / abs(alpha - 1) + 1e-5)
    assert abs(result.value - truth) < 1e-6
    assert certificate.bound > truth - 1e-5 or "α − 1" in certificate.reason


def test_a_negative_power_of_a_nearly_singular_constant_is_refused():
    P, X = state(2)
    P.minimize = pq.sandwiched_rel_entr(X, COLD, 1.5)
    assert pq.solve(P).assumptions
    assert "infinite" in certify(P).reason


def test_the_weight_of_a_trace_keeps_its_small_eigenvalue(front):
    """The maximum of Σ c √x over Σ x <= 1, with x scaled so that the small c counts."""
    X = front.fixed("X", np.array([[1, -1], [-1, 1]]) * 2.0**19 + np.eye(2))
    front.optimise("max", front.call("trace_mpower", X, 0.5, COLD))
    certified(front.model, SPECTRUM[0] + LEAST * mp.sqrt(2**20 + 1), within=1e-3)


def test_fidelity_with_a_pure_state(random):
    v = random.normal(size=(3, 2)) @ [1, 1j]
    v, (P, X) = np.round(v * 8) / 16, state(3, picos.HermitianVariable)
    P.maximize = pq.root_fidelity(np.outer(v, v.conj()), X)
    certified(P, mp.sqrt(np.vdot(v, v).real))


@pytest.mark.parametrize("rounding", [0, 1e-6])
def test_rounding_reaches_the_kraus_operators(rounding):
    P, X = picos.Problem(), picos.SymmetricVariable("X", 2)
    P += np.array([[0.5, 0.25], [0.25, 0.5]]) == X
    P.minimize = pq.quantum_key_entr(X, [0.1 * np.eye(2)], BITS)
    truth = mp.mpf(0.1) ** 2 * (mp.log(2) + 0.75 * mp.log(0.75) + 0.25 * mp.log(0.25))
    certificate, _ = certified(P, truth * (1 - rounding) ** 2, rounding=rounding)
    assert '"radii"' in certificate._data.decode()


@pytest.mark.parametrize("alpha", [None, 1.5])
def test_a_narrowed_key_map_and_a_turned_pinching(monkeypatch, alpha):
    monkeypatch.setattr(keys, "LARGEST_PLAIN_MAP", 0)
    turn = np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
    K = np.kron([[0.6], [0.8]], turn)
    pinching = [np.kron(np.eye(2), turn @ Z @ turn.T) for Z in BITS]
    P, X = picos.Problem(), picos.SymmetricVariable("X", 2)
    P += np.array([[0.5, 0.25], [0.25, 0.5]]) == X
    if alpha:
        P.minimize = pq.renyi_key_entr(X, [K], pinching, alpha)
        truth = -np.log(2 * (0.75 ** (1 / alpha) / 2 + 0.25 ** (1 / alpha) / 2) ** alpha) / 0.5
    else:
        P.minimize = pq.quantum_key_entr(X, [K], pinching)
        truth = np.log(2) + 0.75 * np.log(0.75) + 0.25 * np.log(0.25)
    certified(P, truth + 1e-14)


def test_the_exponent_is_the_float_that_was_given(tmp_path):
    P, X = state(2)
    for t, stated in ((0.1, Fraction(0.1)), (Fraction(1, 10), Fraction(1, 10))):
        P.maximize = pq.trace_mpower(X, t)
        certificate, _ = certified(P, 2 ** (1 - mp.mpmathify(t)))
        (function,) = json.loads(certificate._data)["model"]["functions"]
        assert Fraction(function["g"]["parameter"]) == stated


@pytest.mark.parametrize("t", [1 - 2.0**-53, 1 + 2.0**-52])
def test_an_exponent_next_to_one(t):
    P, X = state(2)
    P += X[0, 0] == 0.3
    P.minimize = pq.trace_mpower(X, t, np.diag([1, 2]))
    assert pq.solve(P).value == pytest.approx(1.7, abs=1e-6)
    assert "give exactly 1" in certify(P).reason


CONSTANTS = {
    "quantum_entr": (COLD,),
    "tsallis_entr": (COLD, 0.9),
    "quantum_rel_entr": (COLD, np.diag([0.3, 0.7])),
    "tsallis_rel_entr": (COLD, np.diag([0.3, 0.0]), 0.25),
    "quantum_cond_entr": (np.kron(COLD, np.diag([0.25, 0.75])),),
    "petz_rel_entr": (COLD, np.eye(2) / 2, 0.1),
    "sandwiched_rel_entr": (COLD, np.eye(2) / 2, 0.5),
    "root_fidelity": (np.eye(2), COLD),
    "trace_logm": (np.diag([2.0, 3]), COLD),
    "trace_mpower": (COLD, 0.1),
    "lieb_ando": (COLD, np.eye(2), 2 * np.eye(2), 0.9),
    "log_sum_exp": ([0.1, 700.0],),
    "rel_entr": (0.1, 0.3),
    "op_rel_entr": (0.1, 0.3),
}


def value_of_constants(name):
    x, tenth = list(map(mp.mpf, SPECTRUM)), mp.mpf(0.1)

    def trace(t):
        return sum(each**t for each in x)

    entropy = -sum(each * mp.log(each) for each in x)
    return {
        "quantum_entr": entropy,
        "tsallis_entr": (trace(1 - mp.mpf(0.9)) - 1) / 0.9,
        "quantum_rel_entr": -entropy - (mp.log(0.3) + mp.log(0.7)) / 2,
        "tsallis_rel_entr": (1 - trace(0.75) / 2 * mp.mpf(0.3) ** 0.25) / 0.25,
        "quantum_cond_entr": entropy,
        "petz_rel_entr": renyi_from_uniform(0.1),
        "sandwiched_rel_entr": renyi_from_uniform(0.5),
        "root_fidelity": trace(0.5),
        "trace_logm": mp.log(6) / 2,
        "trace_mpower": trace(tenth),
        "lieb_ando": 4 * trace(1 - mp.mpf(0.9)),
        "log_sum_exp": mp.log(mp.exp(tenth) + mp.exp(700)),
        "rel_entr": tenth * mp.log(tenth / 0.3),
        "op_rel_entr": tenth * mp.log(tenth / 0.3),
    }[name]


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_function_of_constants_is_enclosed_on_both_sides(front, name):
    first, *others = CONSTANTS[name]
    is_picos = isinstance(front.model, picos.Problem)
    value = front.call(name, picos.Constant(first) if is_picos else first, *others)
    x = front.fixed("x", np.ones((1, 1)))
    for sense in ("min", "max"):
        objective = x - value if is_picos else front.combined((1, front.trace(x)), (-1, value))
        front.optimise(sense, objective)
        certified(front.model, 1 - value_of_constants(name), within=0.6)


def test_a_rounded_value_that_multiplies_a_variable_is_refused():
    x, P = picos.RealVariable("x", lower=1), picos.Problem()
    P.minimize = pq.trace_mpower(picos.Constant(COLD), 0.1) * x
    assert "has rank 1" in pq.solve(P).assumptions[0]
    assert "plain number" in certify(P).reason


def coherent_information(gamma, bounded=True):
    """Of amplitude damping, whose degrading channel has to be found."""
    V = np.array([[1, 0], [0, gamma**0.5], [0, (1 - gamma) ** 0.5], [0, 0]])
    P, X = picos.Problem(), picos.SymmetricVariable("X", 2)
    P += [X >> 0, X.tr == 1] if bounded else [X >> 0, pq.quantum_entr(X) >= 0]
    joint = V * X * V.T
    P.maximize = pq.quantum_entr(joint.partial_trace(1)) - pq.quantum_entr(joint.partial_trace(0))
    return P


def test_a_channel_that_was_found_is_enclosed():
    def h(p):
        return -p * mp.log(p) - (1 - p) * mp.log(1 - p)

    def rate(p):
        return h(0.75 * p) - h(0.25 * p)

    truth = rate(mp.findroot(lambda p: mp.diff(rate, p), 0.45))
    certificate, result = certified(coherent_information(0.25), truth)
    assert "found numerically" in result.assumptions[0] and certificate.bound > truth + 1e-13


def test_a_channel_that_was_found_needs_a_bounded_trace():
    P = coherent_information(0.25, bounded=False)
    assert pq.solve(P).status == "optimal"
    assert "bound the trace" in certify(P).reason


def test_quadratic_constraints_keep_their_small_pivots():
    x, P = picos.RealVariable("x", 2), picos.Problem()
    P += x.T * np.diag([1, 1e-10]) * x <= 2
    P.maximize = pq.log(x).sum
    certified(P, -mp.log(1e-10) / 2)
    P.remove_all_constraints()
    P += abs(x) ** 2 <= 3
    certified(P, mp.log(1.5))
    P.remove_all_constraints()
    y = picos.RealVariable("y", 2, upper=[2, 4])
    P += x.T * np.diag([1, 4]) * x <= y[0] * y[1]
    certified(P, mp.log(2))


def test_what_was_changed_on_the_way_is_named_and_not_certified():
    P, X = state(2)
    V = np.array([[1, 0.5], [0, 1]])
    P.maximize = (V.T * (1 + 1e-10 * np.eye(2)) * pq.logm(X) * V).tr
    assert "is moved by" in pq.solve(P).assumptions[0]
    assert "is moved by" in certify(P).reason


def test_a_constant_that_is_moved_into_the_domain_is_named_and_enclosed():
    P, X = state(2)
    P.minimize = pq.quantum_rel_entr(np.diag([1, -1e-10]), X)
    certificate, result = certified(P, 0)
    assert "is moved by 1e-10" in result.assumptions[0] and certificate.bound < -1e-11


@pytest.mark.parametrize("first, second", [(-1, -1), (1, -1e-20), (-1e-20, 0)])
def test_a_constant_outside_a_cone_is_infeasible(first, second):
    P, w = picos.Problem(), picos.RealVariable("w", lower=-5)
    P += picos.block([[first], [second], [w]]) << picos.expcone()
    P.maximize = w
    assert pq.solve(P).status == "infeasible"


def test_certify_warns_if_it_contradicts_the_solve():
    P, X = state(2)
    P.maximize = pq.quantum_entr(X)
    pq.solve(P)
    verdict = frontends.last_answer(P)[0].verdict
    for shift in (0.1, -0.1):
        for name in ("value", "lower", "upper"):
            object.__setattr__(verdict, name, -np.log(2) + shift)
        with pytest.warns(pq.AccuracyWarning, match="contradicts the solve"):
            assert certify(P).bound >= np.log(2)


# A point that was found elsewhere


def gibbs(front, is_complex):
    H = np.array([[1, 0.5j if is_complex else 0.5], [-0.5j if is_complex else 0.5, -1]])
    X = front.state("X", 2, is_complex)
    front.optimise(
        "min", front.combined((1, front.inner(H, X)), (-1, front.call("quantum_entr", X)))
    )
    values, V = np.linalg.eigh(H)
    rho = (V * np.exp(-values)) @ V.conj().T / np.exp(-values).sum()
    return X, rho, -mp.log(2 * mp.cosh(mp.sqrt(1.25)))


def test_a_point_needs_no_solve(front, is_complex, monkeypatch):
    monkeypatch.setattr("picosquad.verify.certifying.drafting.from_a_search", lambda *_: ())
    X, rho, truth = gibbs(front, is_complex)
    for key in ("X", X):
        certificate, _ = certified(front.model, truth, point={key: np.round(rho, 5)})
        assert certificate.other is not None and not certificate.reason


def test_a_point_with_active_constraints_and_helpers(monkeypatch):
    monkeypatch.setattr("picosquad.verify.certifying.drafting.from_a_search", lambda *_: ())
    sigma, P = picos.SymmetricVariable("sigma", 4), picos.Problem()
    P += [sigma.tr == 1, sigma.partial_transpose(1) >> 0]
    bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    P.minimize = pq.petz_rel_entr(0.85 * bell + 0.05 * (np.eye(4) - bell), sigma, 1.5)
    truth = mp.log(mp.mpf(0.85) ** 1.5 * 2**0.5 + 3 * mp.mpf(0.05) ** 1.5 * 6**0.5) / 0.5
    certified(P, truth + 1e-14, point={sigma: bell / 2 + (np.eye(4) - bell) / 6})
    assert not sigma.valued


@pytest.mark.parametrize("point", [np.diag([0.9, 0.1]), np.diag([3.0, -1]), np.zeros((2, 2))])
def test_a_poor_point_gives_a_true_bound(front, point):
    _, _, truth = gibbs(front, False)
    certified(front.model, truth, within=1, point={"X": point})


def test_a_bad_point_gets_a_clear_error(tmp_path):
    P, X = state(2)
    P.maximize = pq.quantum_entr(X)
    for point, cause in (
        ({"Y": 1}, "variables are X"),
        ({"X": np.eye(3)}, "shape"),
        ({"X": [[1, 1], [0, 1]]}, "symmetric"),
        ({"X": np.full((2, 2), np.nan)}, "NaN"),
        ({"X": np.eye(2), X: np.eye(2)}, "twice"),
        ({2 * X: np.eye(2)}, "variable with a name"),
        (np.eye(2), "must be a dict"),
    ):
        with pytest.raises(pq.ModelError, match=cause):
            certify(P, point=point)
    path = certify(P, point={X: np.eye(2) / 2}).save(tmp_path / "bound.json")
    assert Certificate.load(path, P).ok


@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_a_sandwiched_divergence_from_a_mixed_constant(alpha):
    P, X = state(2)
    P.minimize = pq.sandwiched_rel_entr(np.array([[2, 1], [1, 2]]) / 4, X, alpha)
    certified(P, 0)


def test_a_constant_that_is_zero_or_all_rounding():
    P, X = state(2)
    P.maximize = pq.trace_logm(X, np.zeros((2, 2)))
    certified(P, 0)
    P.maximize = pq.root_fidelity(1e-150 * np.array([[2, 1], [1, 2]]), X)
    certified(P, mp.sqrt(3e-150))


def test_a_long_sum_keeps_the_error_of_a_function_of_constants():
    x, P = picos.RealVariable("x", upper=1), picos.Problem()
    P.maximize = picos.sum([x, pq.trace_mpower(picos.Constant(COLD), 0.1), x, x])
    certified(P, 3 + value_of_constants("trace_mpower"), within=0.6)


@pytest.mark.parametrize(
    "combined", [lambda v: picos.block([[v] + 10 * [9]]), lambda v: picos.max([v, 1.01]).refined]
)
def test_a_function_of_constants_is_found_where_picos_drops_its_name(combined):
    """Its float is 1, and its value is 1.03."""
    x, P = picos.RealVariable("x"), picos.Problem()
    P += x <= combined(pq.trace_mpower(picos.Constant(COLD), 0.1))
    P.maximize = x
    assert "has rank 1" in " ".join(pq.solve(P).assumptions)
    assert "other than as a term of a sum" in certify(P).reason


def test_stray_weight_of_a_constant_is_not_certified_as_finite():
    x, P = picos.RealVariable("x", upper=1), picos.Problem()
    X, Y = (picos.Constant(np.diag([1, least])) for least in (1e-20, 0))
    P.maximize = x + pq.sandwiched_rel_entr(X, Y, 2)
    pq.solve(P)
    assert "outside the support" in certify(P).reason


def test_an_entropy_that_floats_take_for_infinite_is_not_certified():
    x, Y = cp.Variable(), cp.Constant(np.array([[1, 1], [1, 1 + LEAST]]))
    entropy = cp.quantum_rel_entr(cp.Constant(np.eye(2) / 2), Y)
    problem = cp.Problem(cp.Minimize(x + entropy), [x >= 0])
    assert "has rank 1" in pq.solve(problem).assumptions[0]
    assert "as far as floats can tell" in certify(problem).reason


@pytest.mark.parametrize("weight", [[[1, 0], [0, -1e-15]], [[1, 1e-9], [1e-9, 0]]])
def test_a_weight_must_be_psd_within_the_rounding(weight):
    P, X = state(2)
    P.minimize = pq.trace_mpower(X, 2, np.array(weight))
    pq.solve(P)
    assert "beyond the rounding" in certify(P).reason
    P.minimize = pq.trace_mpower(X, 2, np.array([[1, 1], [1, 1 - 1e-10]]))
    assert "is moved by" in pq.solve(P).assumptions[0]
    assert not certify(P).ok and certify(P, rounding=1e-9).ok


def test_a_function_of_a_function_of_constants_keeps_both_errors():
    x, P = picos.RealVariable("x"), picos.Problem()
    P += x <= pq.log(pq.trace_mpower(picos.Constant(COLD), 0.1))
    P.maximize = x
    certified(P, mp.log(value_of_constants("trace_mpower")), within=0.6)


def test_a_computed_exponent_is_named_and_not_certified():
    x, alpha = cp.Variable(), (cp.Constant(0.3) + 1e12) - 1e12
    problem = cp.Problem(cp.Maximize(x), [cp.PowCone3D(cp.Constant(1), cp.Constant(100), x, alpha)])
    assert "as floats compute them" in pq.solve(problem).assumptions[0]
    assert not certify(problem).ok


@pytest.mark.parametrize("corner", [1, 1j])
def test_a_singular_quadratic_form_must_be_exactly_psd(corner):
    def problem(last, form=lambda matrix: matrix):
        z = cp.Variable(2, complex=corner == 1j)
        matrix = form(np.array([[1, corner], [np.conj(corner), last]]))
        return cp.Problem(cp.Minimize(cp.quad_form(z, matrix)), [cp.abs(z) <= 1e3])

    certified(problem(1), 0)
    for indefinite in problem(1 - LEAST), problem(1, lambda A: cp.Constant(A) - 1e-20 * np.eye(2)):
        pq.solve(indefinite)
        assert "sum of squares" in certify(indefinite).reason


def test_a_node_next_to_one_keeps_its_distance():
    node, y = 1 - 2.0**-52, 1e-12
    g = pq.OperatorMonotone.from_atoms([node], [1])
    assert g(y) == pytest.approx(float((y - 1) / (1 + mp.mpf(node) * (mp.mpf(y) - 1))), rel=1e-12)


def test_a_partial_problem_is_named_and_certified():
    x, y = cp.Variable(name="x"), cp.Variable()
    inner = cp.Problem(cp.Minimize(cp.abs(y - x)), [y >= 2, y <= 5])
    distance = partial_optimize(inner, [y], [x], solver="CLARABEL")
    certified(cp.Problem(cp.Minimize(distance), [x >= 0, x <= 1]), 1)
