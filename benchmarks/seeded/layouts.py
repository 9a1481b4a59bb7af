"""Families that put any named function into a layout, around a planted optimum."""

from .answers import ROUNDING, infeasible, optimal, unbounded
from .drawing import Redraw
from .functions import another_function, first_function
from .planting import Argument, Plant, projector_beside
from .precise import Spectral, entrywise_size, exact, inner, trace


def begin(draw, P, name):
    function = first_function(draw, name)
    plant = Plant(draw, P)
    X = plant.unknown()
    # exp and log_sum_exp have no domain to keep the entries positive.
    if draw.is_vector or draw.chance(1 / 3):
        plant.keep_positive(X)
    return plant, function, plant.arguments(function, Argument(X))


def with_term(draw, P, name, epigraph=False):
    plant, function, arguments = begin(draw, P, name)
    plant.add_term(function, arguments, draw.weight, epigraph)
    return plant


def in_objective(draw, P, name):
    """A KKT point is planted under bounded traces and a few linear rows."""
    plant = with_term(draw, P, name)
    for X in plant.unknowns:
        # So few rows leave room to absorb the rounding of an equality.
        for _ in range(draw.choice(range(max(1, draw.n - 1)))):
            plant.add_row(X, draw.hermitian(), draw.choice(["equality", "active", "slack"]))
    return plant.finish()


def unconstrained(draw, P, name):
    """A stationary point is planted, and only traces along which nothing grows are bounded."""
    return with_term(draw, P, name).finish(free=True)


def epigraph(draw, P, name):
    """A variable with a positive weight bounds the function, and so equals it at the KKT point."""
    return with_term(draw, P, name, epigraph=True).finish(free=draw.chance(1 / 2))


def active_constraint(draw, P, name):
    """The objective is linear, and the function's bound is active at the planted KKT point."""
    plant, function, arguments = begin(draw, P, name)
    plant.add_constraint(function, arguments, draw.weight)
    return plant.finish(free=draw.chance(1 / 2))


def slack_constraint(draw, P, name):
    """The function's bound is slack at the planted optimum of another function."""
    plant, function, arguments = begin(draw, P, name)
    plant.add_constraint(function, arguments, 0)
    other = another_function(draw)
    plant.add_term(other, plant.arguments(other, Argument(plant.unknowns[0])), draw.weight)
    return plant.finish(free=draw.chance(1 / 2))


def several_terms(draw, P, name):
    """Two or three functions with independent weights share a planted KKT point."""
    plant = with_term(draw, P, name)
    for _ in range(draw.choice([1, 1, 2])):
        other, add = (
            another_function(draw),
            draw.choice([plant.add_term] * 2 + [plant.add_constraint]),
        )
        add(other, plant.arguments(other, Argument(plant.unknowns[0])), draw.scale())
    return plant.finish(free=draw.chance(1 / 2))


def add_shifted(plant, function, X):
    """The function of X + B, which is smooth where X is singular."""
    draw = plant.draw
    shifted = Argument(X, draw.positive(draw.trace * draw.decades(-3, 0)))
    add = draw.choice([plant.add_term, plant.add_term, plant.add_constraint])
    add(function, plant.arguments(function, shifted), draw.weight)


def singular_optimum(draw, P, name):
    """The planted point is singular, and the multiplier of X ⪰ 0 fills its kernel."""
    draw.n = max(2, draw.n)
    function, plant = first_function(draw, name), Plant(draw, P)
    point, kernel = draw.complementary(draw.n, draw.choice(range(1, draw.n)), draw.trace, 1)
    X = plant.unknown(point)
    add_shifted(plant, function, X)
    plant.keep_positive(X, kernel)
    return plant.finish(free=draw.chance(1 / 2))


def point_on_face(draw):
    normals = draw.integers(draw.n, draw.choice(range(1, draw.n)))
    onto = projector_beside(normals)
    point = onto @ draw.supported(draw.basis(draw.n), 1) @ onto
    return point * (draw.dyadic_trace() / trace(point)), normals


def hidden_face(draw, P, name):
    """Equalities leave no interior, and the planted point is a KKT point within their face."""
    draw.n = max(2, draw.n)
    function, plant = first_function(draw, name), Plant(draw, P)
    point, normals = point_on_face(draw)
    X = plant.unknown(point)
    add_shifted(plant, function, X)
    plant.confine_to_face(X, normals)
    return plant.finish()


def linear_cone(draw, P):
    """An LP or an SDP with a planted complementary pair, on a face or with an interior."""
    draw.n = max(2, draw.n)
    if draw.chance(1 / 3):
        draw.use_vectors()
    plant = Plant(draw, P)
    if draw.chance(1 / 3):
        point, normals = point_on_face(draw)
        X = plant.unknown(point)
        plant.confine_to_face(X, normals)
    else:
        point, kernel = draw.complementary(draw.n, draw.choice(range(1, draw.n)), draw.trace, 1)
        X = plant.unknown(point)
        plant.keep_positive(X, kernel)
    for _ in range(draw.choice(range(draw.n))):
        plant.add_row(X, draw.hermitian(), draw.choice(["active", "slack"]))
    return plant.finish()


def level_set(draw, P, name, side):
    """A planted objective, held to a level on this side of its minimum."""
    plant = with_term(draw, P, name)
    objective = plant.objective(free=draw.chance(1 / 2))
    P.add_constraint(objective <= float(plant.value + side * draw.margin() * plant.size))
    return plant, objective


def thin_level_set(draw, P, name):
    """The objective is held to just above its planted minimum, which therefore stays feasible."""
    plant, objective = level_set(draw, P, name, 1)
    return optimal(draw, P, objective, plant.value, plant.size)


def empty_level_set(draw, P, name):
    """Infeasible: a function plus a linear term is held below its planted minimum."""
    plant, _ = level_set(draw, P, name, -1)
    return infeasible(draw, P, draw.space.pair(draw.hermitian(), plant.unknowns[0].variable))


def descending_ray(draw, P, name):
    """Unbounded: the objective is homogeneous of degree one, and negative at the planted point."""
    function, plant = first_function(draw, name), Plant(draw, P)
    unknowns = [plant.unknown() for _ in range(function.arity)]
    plant.add_term(function, [Argument(X) for X in unknowns], draw.weight, draw.chance(1 / 3))
    # By Euler's identity the tangent cancels the function along the ray, and the tilt is left.
    tilt = draw.margin() * plant.size / draw.trace * draw.space.trace(unknowns[0].variable)
    tangent = sum(draw.space.pair(X.gradient, X.variable) for X in unknowns)
    P.add_constraint(draw.space.trace(unknowns[0].variable) >= draw.trace)
    if plant.size < ROUNDING * draw.weight * draw.trace:
        raise Redraw
    return unbounded(draw, P, plant.terms[0] - tangent - tilt)


def order_bound(draw, P, name):
    """The gradient at B is definite, so B is optimal over all Y on one side of it."""
    function, plant, space = first_function(draw, name), Plant(draw, P), draw.space
    B = draw.positive(draw.trace)
    Y = plant.unknown(exact(B))
    arguments = [Argument(constant=draw.positive(draw.another_trace())), Argument(Y)]
    plant.add_term(function, arguments[-function.arity :], draw.weight)
    slopes = Spectral(Y.gradient).values
    if min(slopes) < 0 < max(slopes):
        raise Redraw
    compare = space.at_least if max(slopes) > 0 else space.at_most
    P.add_constraint(compare(Y.variable, space.constant(B)))
    return optimal(draw, P, plant.terms[0], plant.value, plant.size)


def shares(draw, P, name):
    """f(X, qR) + f(R − X, (1 − q)R) is least at X = qR, for f homogeneous and convex."""
    function, space = first_function(draw, name), draw.space
    R, q, X = draw.positive(draw.trace), draw.decades(-6, 0) / 2, space.variable("X")
    weight = draw.positive_weight(draw.weight, function.output.n)
    parts = [(X, space.array(q * R)), (space.constant(R) - X, space.array((1 - q) * R))]
    order = draw.choice([1, -1])
    first, second = (function.output.pair(weight, function.call(*p[::order])) for p in parts)
    value, gradients = function.reference(exact(R), exact(R))
    size = entrywise_size(weight, value) + sum(
        entrywise_size(G, R) for G in gradients(exact(weight))
    )
    optimum = function.sign * inner(exact(weight), value)
    return optimal(draw, P, function.sign * (first + second), optimum, size)
