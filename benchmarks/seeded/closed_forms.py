"""Solvable families whose optimum has a closed form."""

import numpy as np
import picos

import picosquad as pq

from .answers import optimal
from .planting import projector_beside
from .precise import Spectral, adjoint, entr, entrywise_size, exact, mp, norm, rounded


def range_of(matrix, rank):
    return Spectral(matrix).vectors[:, -rank:]


def free_energy(H, size):
    """The minimum of <H, X> − S(X) over X of trace `size`."""
    return size * (mp.log(size) - mp.log(Spectral(H).sum(lambda h: mp.exp(-h))))


def gibbs_state(draw, P, X, size, basis):
    """Minimise the free energy, given that the constraints hold X to the span of `basis`."""
    H = draw.hermitian() * draw.decades(-2, 3)
    objective = draw.weight * (draw.space.pair(H, X) - pq.quantum_entr(X))
    value = free_energy(adjoint(basis) @ exact(H) @ basis, size)
    terms = size * (norm(H) + abs(np.log(size)) + draw.n)
    return optimal(draw, P, objective, draw.weight * value, draw.weight * terms)


def gibbs(draw, P):
    """The free energy is least at the Gibbs state, which is singular to rounding when cold."""
    X = draw.space.variable("X")
    P.add_constraint(draw.space.trace(X) == draw.trace)
    return gibbs_state(draw, P, X, draw.trace, exact(np.eye(draw.n)))


def gibbs_on_face(draw, P):
    """The constraints hold X to a subspace, so the optimum is the Gibbs state within it."""
    how = draw.choice(["equality", "inequality", "order", "marginal"])
    draw.n = 4 if how == "marginal" else max(2, draw.n)
    space, size, rank = draw.space, draw.dyadic_trace(), draw.choice(range(1, draw.n))
    X = space.variable("X")
    if how == "marginal":
        v = draw.integers(2, 1)
        P.add_constraint(X.partial_trace(1, (2, 2)) == picos.Constant(size * v @ adjoint(v)))
        basis = range_of(exact(np.kron(v @ adjoint(v), np.eye(2))), 2)
        return gibbs_state(draw, P, X, size * np.vdot(v, v).real, basis)
    P.add_constraint(space.trace(X) == size)
    if how == "order":
        V = draw.integers(draw.n, rank)
        # Large enough to hide only the subspace, and to bind nothing within it.
        room = 2.0 ** np.ceil(1 - np.log2(np.linalg.eigvalsh(adjoint(V) @ V)[0]))
        P.add_constraint(X << space.constant(room * size * V @ adjoint(V)))
        return gibbs_state(draw, P, X, size, range_of(exact(V @ adjoint(V)), rank))
    normals = draw.integers(draw.n, draw.n - rank)
    left = space.pair(normals @ adjoint(normals) + np.eye(draw.n), X)
    P.add_constraint(left == size if how == "equality" else left <= size)
    return gibbs_state(draw, P, X, size, range_of(projector_beside(normals), rank))


def singular_reference(draw, P):
    """D(X‖B) is finite only on the range of B, and least there at a multiple of B."""
    draw.n = max(2, draw.n)
    V, space = draw.integers(draw.n, draw.choice(range(1, draw.n))), draw.space
    B, X, size = draw.dyadic_trace() * V @ adjoint(V), space.variable("X"), draw.another_trace()
    P.add_constraint(space.trace(X) == size)
    value = size * mp.log(mp.mpf(size) / B.trace().real)
    objective = draw.weight * pq.quantum_rel_entr(X, B)
    terms = size * (2 + abs(np.log(size)))
    return optimal(draw, P, objective, draw.weight * value, draw.weight * terms)


def likelihood(draw, P):
    """tr C log X is greatest at a multiple of C, which may be singular."""
    V, space = draw.integers(draw.n, draw.choice(range(1, draw.n + 1))), draw.space
    C, X = V @ adjoint(V), space.variable("X")
    P.add_constraint(space.trace(X) <= draw.trace)
    total = mp.mpf(C.trace().real)
    value = Spectral(exact(C)).sum(entr) - total * mp.log(draw.trace / total)
    objective = -draw.weight * pq.trace_logm(X, C)
    return optimal(draw, P, objective, draw.weight * value, draw.weight * total * draw.n)


def entanglement(draw, P):
    """The relative entropy of entanglement of a pure state is the entropy of its marginal."""
    draw.n, draw.is_diagonal = 4, False
    v, sigma = draw.integers(4, 1), draw.space.variable("sigma")
    rho, size = draw.dyadic_trace() * v @ adjoint(v), draw.another_trace()
    P.add_constraint(draw.space.trace(sigma) == size)
    P.add_constraint(sigma.partial_transpose(1, (2, 2)) >> 0)
    total = mp.mpf(rho.trace().real)
    marginal = exact(rho.reshape(2, 2, 2, 2).trace(axis1=1, axis2=3)) / total
    value = total * (Spectral(marginal).sum(entr) + mp.log(total / size))
    objective = draw.weight * pq.quantum_rel_entr(rho, sigma)
    terms = total * (4 + abs(mp.log(total)))
    return optimal(draw, P, objective, draw.weight * value, draw.weight * terms)


def free_second_argument(draw, P):
    """D(X‖Y) + c tr Y is least at Y = X / c, which leaves a linear cost and a pure optimum."""
    space, H, c = draw.space, draw.hermitian(), draw.scale()
    X, Y = space.variable("X"), space.variable("Y")
    P.add_constraint(space.trace(X) == draw.trace)
    objective = pq.quantum_rel_entr(X, Y) + c * space.trace(Y) + space.pair(H, X)
    value = 1 + mp.log(c) + min(Spectral(exact(H)).values)
    scale = mp.mpf(draw.weight) * draw.trace
    terms = 2 + abs(np.log(c)) + norm(H)
    return optimal(draw, P, draw.weight * objective, scale * value, scale * terms)


def klein_ray(draw, P):
    """D(X‖Y) ≥ tr X − tr Y, with equality at every X = Y: the optimal set is unbounded."""
    space, floor = draw.space, draw.positive(draw.trace)
    X, Y = space.variable("X"), space.variable("Y")
    P.add_constraint(X >> space.constant(floor))
    # A power of two keeps the cancellation along the ray exact.
    weight = 2.0 ** round(np.log2(draw.weight))
    objective = weight * (pq.quantum_rel_entr(X, Y) - space.trace(X) + space.trace(Y))
    return optimal(draw, P, objective, 0, weight * draw.trace)


def softmax_line(draw, P):
    """log_sum_exp(x − b) − <p, x> is S(p) − <p, b> on a whole line, as p sums to exactly 1."""
    draw.use_vectors()
    p = np.ceil(draw.positive(1).diagonal() * 2**40) / 2**40
    p[p.argmax()] += 1 - p.sum()
    b, x = draw.trace * draw.matrix(draw.n), picos.RealVariable("x", draw.n)
    weight = 2.0 ** round(np.log2(draw.weight))
    objective = weight * (pq.log_sum_exp(x - picos.Constant(b)) - (x | picos.Constant(p)))
    value = sum(entr(q) - q * c for q, c in zip(exact(p), b, strict=True))
    return optimal(draw, P, objective, weight * value, weight * (1 + p @ abs(b)))


def free_exponential(draw, P):
    """e^x − cx is least at x = log c, entry by entry."""
    draw.use_vectors()
    c, x = draw.positive(draw.trace), picos.RealVariable("x", draw.n)
    objective = draw.weight * (pq.exp(x).sum - draw.space.pair(c, x))
    value = sum(a + entr(a) for a in exact(c.diagonal()))
    terms = c.diagonal() @ (1 + abs(np.log(c.diagonal())))
    return optimal(draw, P, objective, draw.weight * value, draw.weight * terms)


def not_attained(draw, P):
    """D(X + A‖X) falls to tr A as X grows, and e^−x to 0: bounded, with no minimiser."""
    if draw.chance(1 / 3):
        x = picos.RealVariable("x")
        return optimal(draw, P, draw.weight * pq.exp(-x / draw.trace), 0, 0)
    A, X = draw.positive(draw.trace), draw.space.variable("X")
    objective = draw.weight * pq.quantum_rel_entr(X + draw.space.constant(A), X)
    value = draw.weight * mp.re(exact(A).trace())
    return optimal(draw, P, objective, value, value)


def distant_optimum(draw, P):
    """log det X − <C, X> is greatest at the inverse of C, so a small C only looks unbounded."""
    C, X = draw.positive(draw.decades(-8, 0)), draw.space.variable("X")
    objective = draw.weight * (draw.space.pair(C, X) - pq.trace_logm(X))
    spectral = Spectral(exact(C))
    terms = entrywise_size(C, spectral.apply(lambda c: 1 / c))
    value = draw.n + spectral.sum(mp.log)
    return optimal(draw, P, objective, draw.weight * value, draw.weight * terms)


def distant_feasible_set(draw, P):
    """log det X ≥ nL needs tr X ≥ n e^L, so a large L only looks infeasible."""
    if draw.chance(1 / 2):
        draw.use_vectors()
    level, X = draw.n * draw.random.uniform(0, 28), draw.space.variable("X")
    P.add_constraint((pq.log(X).sum if draw.is_vector else pq.trace_logm(X)) >= level)
    value = draw.weight * draw.n * mp.exp(mp.mpf(level) / draw.n)
    return optimal(draw, P, draw.weight * draw.space.trace(X), value, value * level / draw.n)


def ellipsoid(draw, P):
    """<c, x> over ‖Ax − b‖ ≤ r is least at <u, b> − r‖u‖, where Au = c."""
    draw.is_complex = False
    A, x = draw.positive(1), picos.RealVariable("x", draw.n)
    b, c = draw.another_trace() * draw.matrix(draw.n), draw.weight * draw.matrix(draw.n)
    P.add_constraint(abs(picos.Constant(A) * x - picos.Constant(b)) <= draw.trace)
    inverse = Spectral(exact(A)).apply(lambda a: 1 / a)
    u = inverse @ exact(c)
    length = mp.sqrt(u @ u)
    point = inverse @ (exact(b) - u * (draw.trace / length))
    terms = abs(u) @ (abs(rounded(A)) @ abs(point) + abs(b)) + abs(c) @ abs(point)
    return optimal(draw, P, picos.Constant(c) | x, u @ exact(b) - draw.trace * length, terms)


def hyperbola(draw, P):
    """ax + by over xy ≥ z² is least at 2z√(ab), by the inequality of the means."""
    x, a, b = picos.RealVariable("x", 3), draw.weight, draw.scale()
    P.add_list_of_constraints([x[2] ** 2 <= x[0] * x[1], x[2] == draw.trace])
    value = 2 * draw.trace * mp.sqrt(mp.mpf(a) * b)
    return optimal(draw, P, a * x[0] + b * x[1], value, value)
