"""Every function, from both front ends, against SciPy."""

import numpy as np
import pytest
import reference
import sympy

import picosquad as pq
from picosquad.verify import verify


def tightest(front, expression, convex, value):
    """Optimises a bound towards the function."""
    total = [lambda e: e, front.total, front.trace][np.ndim(value)](expression)
    front.optimise("min" if convex else "max", total)
    return np.trace(value).real if np.ndim(value) == 2 else np.sum(value)


@pytest.mark.parametrize("case", reference.CASES)
def test_exact_value_on_arrays(case, is_complex):
    _, varying, others, value = reference.catalogue(is_complex)[case]
    assert getattr(pq, case.split()[0])(*varying, *others) == pytest.approx(value, abs=1e-11)


@pytest.mark.parametrize("case", reference.CASES)
def test_blocks_give_the_function(case, front, is_complex):
    convex, varying, others, value = reference.catalogue(is_complex)[case]
    if is_complex and varying[0].ndim == 1:
        pytest.skip("the entrywise functions are real")
    arguments = [front.fixed(name, array) for name, array in zip("XY", varying, strict=False)]
    expression = front.call(case.split()[0], *arguments, *others)
    optimum = tightest(front, expression, convex, value)
    result = front.solve(reduce=False, bounds=True)
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, abs=1e-6, rel=1e-6)
    assert result.lower - 1e-8 <= optimum <= result.upper + 1e-8
    assert result[expression] == pytest.approx(value, abs=2e-6, rel=2e-6)
    assert verify(front.model).ok


@pytest.mark.parametrize("constant", [0, 1])
@pytest.mark.parametrize(
    "case", ["quantum_rel_entr", "tsallis_rel_entr", "lieb_ando -0.4", "lieb_ando 1.41"]
)
def test_constant_argument_needs_blocks_of_order_2n(case, constant, front, is_complex):
    convex, varying, others, value = reference.catalogue(is_complex)[case]
    arguments = [a if i == constant else front.fixed("X", a) for i, a in enumerate(varying)]
    tightest(front, front.call(case.split()[0], *arguments, *others), convex, value)
    result = front.solve(reduce=False)
    assert result.value == pytest.approx(value, abs=1e-6, rel=1e-6)
    assert result.sizes["largest_block"] == 6


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
@pytest.mark.parametrize(("m", "k"), [(1, 2), (2, 1), (2, 0), (3, 3)])
@pytest.mark.parametrize(
    "name", ["op_rel_entr", "logm", "trace_logm", "quantum_entr", "quantum_rel_entr"]
)
def test_fixed_rule_gives_the_papers_approximant(name, m, k, front, random, is_complex):
    A, B = (
        reference.with_spectrum(random, [0.02, 1], is_complex),
        reference.state(random, 2, is_complex),
    )
    r, (a, U), (b, V) = reference.r_mk(m, k), np.linalg.eigh(A), np.linalg.eigh(B)
    convex, varying, others, value = {
        "op_rel_entr": (True, [A, B], [], -reference.perspective(r, B, A)),
        "logm": (False, [A], [], reference.of_matrix(r, A)),
        "trace_logm": (False, [A], [B], np.trace(B @ reference.of_matrix(r, A)).real),
        "quantum_entr": (False, [A], [], a @ r(1 / a)),
        "quantum_rel_entr": (
            True,
            [A, B],
            [],
            -a @ (abs(U.conj().T @ V) ** 2 * r(b / a[:, None])).sum(1),
        ),
    }[name]
    arguments = [front.fixed(letter, array) for letter, array in zip("XY", varying, strict=False)]
    optimum = tightest(front, front.call(name, *arguments, *others, m=m, k=k), convex, value)
    result = front.solve()
    assert result.value == pytest.approx(optimum, abs=1e-6)
    if k < 3:
        exact = getattr(pq, name)(*varying, *others)
        assert result.status == "inaccurate"
        assert result.error == pytest.approx(abs(np.trace(np.atleast_2d(exact - value))), rel=0.01)


@pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")
@pytest.mark.parametrize("options", [{"m": 2, "k": 1}, {"m": 3, "k": 0, "form": "compact"}, {}])
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize(
    "case", ["quantum_rel_entr", "quantum_entr", "op_rel_entr", "log_mean", "exp"]
)
def test_bound_is_on_its_side(case, side, options, front):
    convex, varying, others, value = reference.catalogue(False)[case]
    arguments = [front.fixed(name, array) for name, array in zip("XY", varying, strict=False)]
    optimum = tightest(
        front, front.call(case, *arguments, *others, bound=side, **options), convex, value
    )
    excess = (front.solve(reduce=False).value - optimum) * (1 if side == "upper" else -1)
    assert (1e-8 if options else -1e-9) < excess < (1 if options else 1e-5)


@pytest.mark.parametrize("form", ["paper", "compact"])
def test_both_forms_adapt(form, front, random, is_complex):
    A, B = (
        reference.with_spectrum(random, values, is_complex) for values in ([0.3, 0.7], [1e-4, 1])
    )
    front.optimise(
        "min", front.call("quantum_rel_entr", front.fixed("A", A), front.fixed("B", B), form=form)
    )
    result = front.solve(reduce=False)
    assert result.status == "optimal"
    assert result.value == pytest.approx(reference.relative_entropy(A, B), rel=1e-6)
    assert result.sizes["largest_block"] == (8 if form == "paper" else 4)


def test_hypograph_of_the_mean_holds_points_far_below_it(front, random, is_complex):
    A, B = (front.fixed(name, reference.state(random, 3, is_complex)) for name in "AB")
    T = front.fixed("T", -100 * np.eye(3) + 0j if is_complex else -100 * np.eye(3))
    front.psd(front.combined((1, front.call("matrix_geo_mean", A, B)), (-1, T)))
    assert front.solve(reduce=False).status == "optimal"


X = sympy.Symbol("x")
OWN = {
    "atoms": (lambda: pq.OperatorMonotone.from_atoms([0, 0.5], [0.25, 0.75], 1, 2),
              lambda v: 1 + (v - 1) / 2 + 3 * (v - 1) / (v + 1)),
    "density": (lambda: pq.OperatorMonotone.from_density(
                    lambda t: 1 / (np.pi * np.sqrt(t * (1 - t))), positive=True),
                np.sqrt),
    "moments": (lambda: pq.OperatorMonotone.from_moments(
                    [sympy.Rational(1, j) for j in range(1, 41)]),
                np.log),
    "expression": (lambda: pq.OperatorMonotone.from_expression(sympy.log(1 + X)), np.log1p),
    "power": (lambda: pq.OperatorMonotone.power(0.7), lambda v: v**0.7),
    "equation": (lambda: pq.OperatorMonotone.log().with_equation(3 * X ** sympy.Rational(1, 3), 3),
                 np.log),
}  # fmt: skip


@pytest.mark.parametrize("kind", OWN)
def test_perspective_of_a_users_function(kind, front, random):
    make, f = OWN[kind]
    A, B = (reference.state(random, 2, True) for _ in range(2))
    value, g = reference.perspective(f, A, B), make()
    assert pq.perspective(g, A, B) == pytest.approx(value, abs=1e-9)
    optimum = tightest(
        front, front.call("perspective", g, front.fixed("A", A), front.fixed("B", B)), False, value
    )
    result = front.solve(reduce=False)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, abs=1e-6))
    assert verify(front.model).ok


def test_an_argument_not_known_to_be_hermitian_is_constrained_to_be(front):
    X = front.general("X", 2, 2)
    front.equal(front.trace(X), 1.0)
    skew = front.inner(np.array([[0, 1.0], [-1, 0]]), X)
    front.optimise("max", front.combined((1, front.call("quantum_entr", X)), (1, skew)))
    result = front.solve()
    assert result.value == pytest.approx(np.log(2), abs=1e-6)
    assert result[X] == pytest.approx(np.eye(2) / 2, abs=1e-4)
