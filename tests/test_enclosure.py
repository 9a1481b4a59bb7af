"""Balls hold the exact results of work on constants, as mpmath computes them."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import scipy.sparse as sp

from picosquad.linear.affine import Affine, stacked
from picosquad.linear.enclosure import Ball, Uncertifiable, enclosing
from picosquad.linear.matrix_functions import Eigenpairs, nearest_isometry


@pytest.fixture(autouse=True)
def precise():
    with mp.workdps(80), enclosing(0.0):
        yield


def exact(array):
    return np.vectorize(mp.mpmathify, [object])(array.toarray() if sp.issparse(array) else array)


def assert_holds(ball, truth, widest=np.inf):
    error, radius = truth - exact(ball.mid), exact(ball.radii)
    for e, r in zip(
        np.ravel(error), np.ravel(np.broadcast_to(radius, np.shape(error))), strict=True
    ):
        assert abs(e.real) <= r.real and abs(e.imag) <= r.imag and abs(r) <= widest


def drawn(random, shape, is_complex, decades=3):
    parts = random.normal(size=(2, *shape)) * 10.0 ** random.uniform(-decades, decades, shape)
    return parts[0] + 1j * parts[1] if is_complex else parts[0]


def test_affine_maps_hold_their_exact_images(random, is_complex):
    linear, constant = drawn(random, (6, 4), is_complex), drawn(random, (6,), is_complex)
    left, right = drawn(random, (3, 2), is_complex), drawn(random, (3, 3), True)
    inner, weight = drawn(random, (4, 3), False), drawn(random, (3, 3), is_complex)
    X = Affine((2, 3), sp.csr_array(linear), constant)
    x = Affine((4, 1), sp.csr_array(inner[:, :2]), inner[:, 2])
    Y = Fraction(1, 3) * X.substituted(x).between(left, right)
    found = stacked([Y.adjoint - 0.1j * Y, Y.inner(weight), Y.imag.reshaped((9, 1))])
    data = exact(np.column_stack([linear, constant])) @ exact(np.vstack([inner, [0, 0, 1]]))
    for j in range(3):
        y = exact(left) @ data[:, j].reshape(2, 3) @ exact(right) / 3
        rest = [(exact(weight.conj()) * y).sum().real, *(entry.imag for entry in y.flat)]
        truth = np.append(y.T.conj() - mp.mpc(0.1j) * y, rest)
        A, b = found.balls()
        assert_holds(b if j == 2 else A.rearranged(lambda M: M.toarray())[:, j], truth)


def test_exact_operations_add_no_radius(random):
    X = Affine((2, 2), sp.csr_array(np.diag(random.normal(size=4))), np.eye(2).ravel())
    assert (0.5 * (X + X) - Affine.of(np.eye(2))).trace.radius is None
    assert (0.1 * X).radius is not None


def test_dropped_coefficients_stay_in_the_radius():
    X = Affine((1, 1), sp.csr_array([[1.0, 1e-17]]), np.zeros(1)).without_rounding(1.0)
    assert X.linear.nnz == 1
    assert_holds(X.balls()[0], exact(np.array([[1.0, 1e-17]])))


def test_products_that_underflow_keep_a_radius():
    assert_holds(Ball.of(3e-200) * Ball.of(3e-200), mp.mpf(3e-200) ** 2)


@pytest.mark.parametrize("p", [Fraction(0), Fraction(1, 10**9), Fraction(9, 10), Fraction(-1, 3)])
def test_functions_of_intervals(p):
    x, q = Ball(np.array([0, 1e-9, 0.3, 7]), np.array([1e-16, 1e-20, 0.29, 0])), mp.mpmathify(p)
    for share in np.linspace(-1, 1, 41):
        member = np.maximum(exact(x.mid) + mp.mpf(share) * exact(x.radius), mp.mpf(0))
        entropy = [
            m and (m * mp.expm1(-q * mp.log(m)) / q if p else -m * mp.log(m)) for m in member
        ]
        assert_holds(x.entropy(p), np.array(entropy))
        assert_holds(x.power(1 - p), member ** (1 - q))
        logs = [mp.expm1(q * mp.log(m)) / q if p else mp.log(m) for m in member[1:]]
        assert_holds(x[1:].deformed_log(p), np.array(logs))
    with pytest.raises(Uncertifiable, match="infinite"):
        x.power(-1)


@pytest.mark.parametrize("r", [Fraction(1, 10), Fraction(1), Fraction(2)])
@pytest.mark.parametrize("spectrum", [[1, 1, 0.5], [1, 1e-8, 1e-14], [1, 3e-17, 1e-18], [1, 0, 0]])
def test_powers_and_factors_of_ill_conditioned_matrices(random, is_complex, spectrum, r):
    Q = mp.qr(mp.matrix(drawn(random, (3, 3), is_complex, 0).tolist()))[0]

    def power(exponent):
        return np.array((Q * mp.diag([mp.mpf(x) ** exponent for x in spectrum]) * Q.H).tolist())

    rounded = power(1).astype(complex)
    matrix = Ball((rounded + rounded.conj().T) / 2 if is_complex else rounded.real).within(2**-52)
    pairs, truth = Eigenpairs.of(matrix), power(mp.mpmathify(r))
    widest = 30 * 1e-14 ** min(r, 1) if min(spectrum) < 0.1 else 1e-13
    assert_holds(pairs.matrix(lambda x: x.power(r)), truth, widest)
    assert_holds(pairs.factor(r) @ pairs.factor(r).adjoint, truth)
    assert_holds(pairs.values, exact(np.array(spectrum[::-1], float)), 1e-14)


def test_exact_zeros_are_kept_exact():
    pairs = Eigenpairs.of(Ball(np.diag([1, 0, 1e-30])).within(2**-50))
    assert pairs.kernel.tolist() == [[0], [1], [0]]
    assert_holds(pairs.factor()[:, 1], exact(np.array([0, 0, 1e-30])) ** 0.5, 1e-29)


def test_the_nearest_isometry(random, is_complex):
    M = drawn(random, (4, 2), is_complex, 0)
    U, _, V = mp.svd(mp.matrix(M.tolist()))
    assert_holds(nearest_isometry(Ball(M)), np.array((U * V).tolist()), 1e-12)
