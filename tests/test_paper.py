"""Each numbered statement of the paper that gives a construction or a bound."""

import mpmath
import numpy as np
import picos
import pytest
import reference
import scipy.special
import sympy
from hypothesis import given
from hypothesis import strategies as st

import picosquad as pq
from picosquad.interface.frontends import blocks_of
from picosquad.quadrature.choice import Demand, for_interval, smallest_gaussian
from picosquad.quadrature.function import LOG
from picosquad.quadrature.means import arithmetic_geometric

log, sqrt = pq.OperatorMonotone.log(), pq.OperatorMonotone.power(0.5)
ratios = st.floats(-12, 12).map(np.exp)
seeds = st.integers(0, 10**6)
pytestmark = pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")


def least_eigenvalue(matrix):
    return np.linalg.eigvalsh(matrix)[0]


def size_for(g, tol, a=np.e):
    r = smallest_gaussian(g._function, Demand.interval(1 / a, a, tol), None)
    return r.rule.m, r.k


@pytest.mark.parametrize("m", [1, 2, 7, 30])
def test_gauss_legendre_rule(m):
    t, w = scipy.special.roots_sh_legendre(m)
    assert np.array(log.rule(m)) == pytest.approx(np.array([t, w]), abs=1e-14)


@pytest.mark.parametrize(("bound", "end"), [(None, None), ("upper", 0), ("lower", 1)])
def test_rules_to_any_precision(bound, end):
    t, w = log.rule(9, bound, digits=120)
    with mpmath.workdps(130):
        errors = [abs(mpmath.fdot(w, [node**j for node in t]) * (j + 1) - 1) for j in range(19)]
    matched = 18 if end is None else 17
    assert max(errors[:matched]) < 1e-118 < 1e-14 < errors[matched]
    assert end is None or end in t


@given(ratios, st.integers(1, 6), st.integers(0, 5))
def test_proposition_1_error_bound(x, m, k):
    assert log.approximant(x, m, k) == pytest.approx(reference.r_mk(m, k)(x), abs=1e-12)
    assert abs(reference.r_mk(m, k)(x) - np.log(x)) <= log.error_bound(x, m, k) + 1e-12


def test_proposition_1_asymptotics():
    assert log.error_bound(5, 2, 12) == pytest.approx(
        4 * 4.0 ** (-2 * 14) * np.log(5) ** 5, rel=1e-3
    )


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-12])
def test_theorems_1_and_2_size_grows_as_the_root_of_the_logarithm(tol, random):
    m, k = size_for(log, tol)
    assert m + k <= 1.3 * np.sqrt(np.log2(1 / tol))
    x = random.uniform(1, 5, 100)
    y = x * np.exp(random.uniform(-1, 1, 100))
    assert (abs(x * reference.r_mk(m, k)(x / y) - scipy.special.rel_entr(x, y)) <= x * tol).all()


@pytest.mark.parametrize("t", [0, 0.3, 1])
def test_propositions_2_7_and_8_block_of_one_node(t, front, random, is_complex):
    A, B = (reference.state(random, 2, is_complex) for _ in range(2))
    f = pq.OperatorMonotone.from_atoms([t], [1])
    T = front.call("perspective", f, front.fixed("A", A), front.fixed("B", B), form="paper")
    front.optimise("max", front.trace(T))
    assert front.solve(reduce=False)[T] == pytest.approx(
        (A - B) @ np.linalg.solve(B + t * (A - B), B), abs=1e-6
    )


@given(seeds, st.integers(1, 3), st.integers(0, 3))
def test_proposition_3_approximants_are_operator_concave(seed, m, k):
    random = np.random.default_rng(seed)
    A, B = (reference.state(random, 3, True) for _ in range(2))
    at = [reference.of_matrix(lambda x: log.approximant(x, m, k), X) for X in (A, B, (A + B) / 2)]
    assert least_eigenvalue(2 * at[2] - at[0] - at[1]) >= -1e-12


@pytest.mark.parametrize(
    ("name", "blocks"), [("op_rel_entr", [6] * 5), ("quantum_rel_entr", [18, 18, 10, 10, 10])]
)
def test_theorem_3_proposition_4_and_corollary_1_sizes(name, blocks):
    """Their values are tested in test_functions.py."""
    X, Y = picos.SymmetricVariable("X", 3), picos.SymmetricVariable("Y", 3)
    ((record,), _) = blocks_of(getattr(pq, name)(X, Y, m=3, k=2))
    assert [cone.size for cone in record.held.cones[1:]] == blocks


def test_theorems_4_and_8_integral_representations():
    x = np.geomspace(1e-3, 1e3, 13)
    by_nu = pq.OperatorMonotone.from_density(lambda t: 2 / np.pi * np.sqrt((1 - t) / t), 1, 0.5)
    by_mu = pq.OperatorMonotone.from_density(
        lambda t: 1 / np.pi / np.sqrt(t * (1 - t)), positive=True
    )
    assert by_nu(x) == pytest.approx(np.sqrt(x), rel=1e-7)
    assert by_mu(x) == pytest.approx(np.sqrt(x), rel=1e-7)
    assert np.array(by_mu.rule(4)) == pytest.approx(np.array(sqrt.rule(4)), abs=1e-8)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
def test_theorems_5_and_6_size_grows_as_the_logarithm(tol, random):
    m, _ = size_for(sqrt, tol)
    assert 0.2 * np.log(1 / tol) <= m <= 0.45 * np.log(1 / tol)
    Y = reference.state(random, 3, True)
    root = reference.power(Y, 0.5)
    X = root @ reference.with_spectrum(random, [1 / np.e, 1.5, np.e], True) @ root
    gap = reference.perspective(lambda x: sqrt.approximant(x, m) - np.sqrt(x), X, Y)
    # The error term is εY, where the paper prints εX.
    assert min(least_eigenvalue(tol * Y - gap), least_eigenvalue(tol * Y + gap)) >= -1e-15


def test_theorem_7_iteration_shrinks_the_size():
    agm = pq.OperatorMonotone(arithmetic_geometric())
    plain, linear, quadratic = (
        sum(size_for(g, 1e-13, 100)) for g in (sqrt, pq.OperatorMonotone.log_mean(), agm)
    )
    assert quadratic < linear < plain


@given(ratios, st.integers(1, 4), st.integers(0, 4))
def test_lemma_1_and_the_bound_of_the_positive_form(x, m, k):
    g = pq.OperatorMonotone.log_mean()
    assert (
        -1e-12 * g(x)
        <= scipy.special.exprel(np.log(x)) - g.approximant(x, m, k)
        <= g.error_bound(x, m, k) + 1e-12 * g(x)
    )
    top, bottom = np.array([x]), np.ones(1)
    for _ in range(k):
        top, bottom = g._function.equation.step(top, bottom)
    assert np.sqrt(top * bottom) <= (1 + x) / 2 * (1 + 1e-12)


@pytest.mark.parametrize("m", [1, 3])
def test_proposition_5_pade(m):
    x = sympy.Symbol("x")
    g = pq.OperatorMonotone.from_expression(sympy.log(1 + x))
    top, bottom = mpmath.pade(mpmath.taylor(lambda d: mpmath.log(2 + d), 0, 2 * m), m, m)
    assert g.approximant(9, m) == pytest.approx(
        float(mpmath.polyval(top[::-1], 8) / mpmath.polyval(bottom[::-1], 8))
    )


@given(ratios, st.integers(1, 8), st.floats(0.05, 0.95))
def test_proposition_6_error_bound_and_sign(x, m, p):
    g = pq.OperatorMonotone.power(p)
    error = (x**p - g.approximant(x, m)) * np.sign(x - 1)
    assert -1e-12 * (1 + x) <= error <= g.error_bound(x, m) + 1e-12 * (1 + x)


@given(st.floats(-12, 10), st.floats(0.1, 12), st.sampled_from([None, "lower", "upper"]))
def test_interpolating_rules_meet_their_tolerance_and_keep_their_side(start, decades, side):
    low, high = 10**start, 10 ** min(start + decades, 12)
    r = for_interval(LOG, low, high, 1e-7, side)
    inside, everywhere = np.geomspace(low, high, 3001), np.geomspace(1e-15, 1e15, 3001)
    assert abs(r(inside) - np.log(inside)).max() <= 1.01e-7
    assert (
        {None: 0, "upper": 1, "lower": -1}[side] * (r(everywhere) - np.log(everywhere)) >= -1e-12
    ).all()


def test_interpolating_rule_over_the_widest_range():
    x = np.geomspace(1e-12, 1e12, 9001)
    assert abs(for_interval(LOG, 1e-12, 1e12, 1e-6, None)(x) - np.log(x)).max() <= 1.01e-6


@pytest.mark.parametrize("n", [5, 10])
def test_table_4(front, random, n):
    factor = random.standard_normal((n, n))
    X, Y = front.hermitian("X", n), factor @ factor.T / (factor**2).sum()
    front.optimise(
        "max",
        front.combined((1, front.trace(X)), (-1, front.call("quantum_rel_entr", X, Y, m=3, k=3))),
    )
    assert 5e-7 < abs(front.solve().value - 1) < 5e-6
