"""Models built around a point that satisfies the KKT conditions.

The point, the multipliers and the slacks are chosen first. The linear cost is then whatever makes
the gradient of the Lagrangian vanish, and by convexity the point is optimal. Right-hand sides of
inequalities are rounded outwards, so that the point stays feasible.
"""

import numpy as np

from .answers import ROUNDING, optimal
from .precise import adjoint, entrywise_size, exact, identity, inner, mp, norm, rounded, trace


class Unknown:
    """A variable, its planted value, and the Lagrangian's gradient in it so far."""

    def __init__(self, variable, point):
        self.variable, self.point = variable, point
        self.gradient = 0 * point
        # How the gradient changes when every unknown is doubled. Where this is positive definite,
        # the Lagrangian grows in every direction and needs no constraint to bound it.
        self.growth = 0 * point
        self.has_fixed_trace = False


class Argument:
    """An unknown, a constant, or their sum."""

    def __init__(self, unknown=None, constant=None):
        self.unknown, self.constant = unknown, constant

    def expression(self, space):
        if self.unknown is None:
            return space.array(self.constant)
        if self.constant is None:
            return self.unknown.variable
        return self.unknown.variable + space.constant(self.constant)

    def value(self, stretch=1):
        moving = 0 if self.unknown is None else self.unknown.point * stretch
        return moving if self.constant is None else moving + exact(self.constant)


class Plant:
    """A minimisation under construction. `size` is as in `answers.optimal`."""

    def __init__(self, draw, problem):
        self.draw, self.problem, self.space = draw, problem, draw.space
        self.unknowns, self.terms, self.value, self.size = [], [], 0, 0.0

    def require(self, constraint):
        self.problem.add_constraint(constraint)

    def unknown(self, point=None):
        draw = self.draw
        if point is None:
            size = draw.another_trace() if self.unknowns else draw.trace
            point = draw.supported(draw.basis(draw.n), size)
        self.unknowns.append(Unknown(self.space.variable(f"X{len(self.unknowns)}"), point))
        return self.unknowns[-1]

    def arguments(self, function, first):
        """`first`, and for a joint function a constant or another unknown on either side of it."""
        draw = self.draw
        if function.arity == 1:
            return [first]
        others = [unknown for unknown in self.unknowns if unknown is not first.unknown]
        if draw.chance(1 / 2):
            second = Argument(constant=draw.positive(draw.another_trace()))
        else:
            second = Argument(others[0] if others else self.unknown())
        return draw.choice([[first, second], [second, first]])

    def apply(self, function, arguments, multiplier):
        """Add sign * <multiplier, function> to the Lagrangian; return its expression and value."""
        weight = function.sign * exact(multiplier)
        value, gradients = function.reference(*(a.value() for a in arguments))
        if weight.any():
            farther = function.reference(*(a.value(2) for a in arguments))[1](weight)
            for argument, here, there in zip(arguments, gradients(weight), farther, strict=True):
                if argument.unknown is not None:
                    argument.unknown.gradient += here
                    argument.unknown.growth += there - here
                self.size += entrywise_size(here, argument.value())
            self.size += entrywise_size(weight, value)
        return function.call(*(a.expression(self.space) for a in arguments)), value

    def add_term(self, function, arguments, size, epigraph=False):
        """A weighted function in the objective, itself or through a variable that bounds it."""
        output = function.output
        weight = self.draw.positive_weight(size, output.n)
        expression, value = self.apply(function, arguments, weight)
        if epigraph:
            bound = output.variable(f"T{len(self.terms)}")
            self.require(bounded(function, expression, bound))
            expression = bound
        self.terms.append(function.sign * output.pair(weight, expression))
        self.value += function.sign * inner(exact(weight), value)

    def add_constraint(self, function, arguments, size):
        """A bound on a function with a multiplier of this size, and slack where that is zero."""
        draw, output = self.draw, function.output
        rank = draw.choice(range(1, output.n + 1))
        multiplier, slack = draw.complementary(output.n, rank, size, 1)
        if not size:
            slack = exact(draw.positive_weight(1, output.n))
        expression, value = self.apply(function, arguments, multiplier)
        scale = norm(value) or 1
        limit = value + slack * (function.sign * scale * draw.decades(-4, 1))
        outwards = np.diag(abs(rounded(limit)).sum(axis=1)) * ROUNDING / 2
        self.size += 2 * entrywise_size(multiplier, outwards) / ROUNDING
        self.require(
            bounded(function, expression, output.constant(limit + function.sign * outwards))
        )

    def price(self, unknown):
        """A size for a multiplier, within a few decades of the forces on the unknown."""
        force = abs(inner(unknown.gradient, unknown.point) / trace(unknown.point))
        return (float(force) if force > 1e-30 else self.draw.weight) * self.draw.decades(-2, 1)

    def add_row(self, unknown, row, kind):
        """<row, X> against its planted value, as an "equality", "active" or "slack"."""
        level, left = inner(exact(row), unknown.point), self.space.pair(row, unknown.variable)
        size = entrywise_size(row, unknown.point)
        multiplier = 0 if kind == "slack" else self.price(unknown)
        if kind == "equality":
            multiplier *= self.draw.choice([-1, 1])
            self.require(left == float(level))
        else:
            room = self.draw.decades(-3, 0) if kind == "slack" else ROUNDING / 2
            self.require(left <= float(level + room * size))
        unknown.gradient += exact(row) * multiplier
        self.size += 2 * abs(multiplier) * size

    def keep_positive(self, unknown, kernel=None):
        """X ⪰ 0, with a multiplier along `kernel` if the point is singular."""
        self.require(self.space.at_least(unknown.variable, 0))
        if kernel is not None:
            multiplier = kernel * self.price(unknown)
            unknown.gradient -= multiplier
            unknown.growth += multiplier

    def confine_to_face(self, unknown, normals):
        """Make X vanish on `normals`, by integer equalities that do not show it one by one."""
        draw, space, X = self.draw, self.space, unknown.variable
        size, mix = float(trace(unknown.point)), draw.choice([0, 1, -2, 3])
        self.keep_positive(unknown)
        self.require(space.trace(X) == size)
        self.require(space.pair(normals @ adjoint(normals) + mix * np.eye(draw.n), X) == mix * size)
        # This pull is orthogonal to the face. No multiplier balances it, so no dual is attained.
        pull, onto = exact(draw.hermitian()), projector_beside(normals)
        unknown.gradient += (pull - onto @ pull @ onto + onto) * self.price(unknown)
        unknown.has_fixed_trace = True

    def objective(self, free=False):
        """The objective, after bounding the traces; with `free`, only those that need it."""
        for unknown in self.unknowns:
            least = np.linalg.eigvalsh(rounded(unknown.growth))[0]
            grows = least > 1e4 * ROUNDING * norm(unknown.gradient) + 1e-30
            if not unknown.has_fixed_trace and not (free and grows):
                kind = self.draw.choice(["equality", "equality", "active", "slack"])
                self.add_row(unknown, np.eye(self.draw.n), kind)
            cost, point = -unknown.gradient, unknown.point
            self.terms.append(self.space.pair(cost, unknown.variable))
            self.value += inner(cost, point)
            # Without growth, rounding the cost can send the optimum anywhere that the trace allows.
            self.size += entrywise_size(cost, point) if grows else norm(cost) * float(trace(point))
        return sum(self.terms[1:], self.terms[0])

    def finish(self, free=False):
        objective = self.objective(free)
        return optimal(self.draw, self.problem, objective, self.value, self.size)


def bounded(function, expression, limit):
    """The constraint that bounds a function on its convex side."""
    compare = function.output.at_most if function.sign > 0 else function.output.at_least
    return compare(expression, limit)


def projector_beside(normals):
    """The projector on what is orthogonal to the columns of `normals`."""
    N = exact(normals)
    inverse = np.array(mp.inverse(mp.matrix((adjoint(N) @ N).tolist())).tolist(), object)
    return identity(len(N)) - N @ inverse @ adjoint(N)
