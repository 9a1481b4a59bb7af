"""One way to write a model in each front end. None of them does arithmetic on the data."""

import functools
import operator

import numpy as np
import picos

import picosquad as pq


class Writer:
    def state(self, n, is_complex, total=1.0):
        X = self.hermitian("X", n, is_complex)
        self.equal(self.inner(np.eye(n), X), total)
        self.psd(X)
        return X

    def simplex(self, n, total=1.0):
        p = self.vector("p", n)
        self.equal(self.dot(np.ones(n), p), total)
        self.at_most(self.times(-1.0, p), 0.0)
        return p

    def mixture(self, matrices, total=1.0):
        p = self.simplex(len(matrices), total)
        terms = (self.entry_times(p, i, matrix) for i, matrix in enumerate(matrices))
        return functools.reduce(self.plus, terms)

    def plus(self, left, right):
        return left + right

    def times(self, factor, expression):
        return factor * expression

    def close(self):
        pass


class Picos(Writer):
    def __init__(self):
        self.model = picos.Problem()

    def hermitian(self, name, n, is_complex):
        return (picos.HermitianVariable if is_complex else picos.SymmetricVariable)(name, n)

    def vector(self, name, n):
        return picos.RealVariable(name, n)

    def constant(self, matrix):
        return picos.Constant(matrix)

    def entry_times(self, p, i, matrix):
        return p[i] * picos.Constant(matrix)

    def inner(self, C, X):
        return (X | picos.Constant(C)).real

    def dot(self, c, x):
        return picos.Constant(c) | x

    def trace(self, F):
        return F.tr

    def call(self, name, *arguments):
        return getattr(pq, name)(*arguments)

    def equal(self, X, value):
        self.model.add_constraint(operator.eq(X, value))

    def at_most(self, x, value):
        self.model.add_constraint(x <= value)

    def psd(self, X):
        self.model.add_constraint(X >> 0)

    def below(self, X, matrix):
        self.model.add_constraint(X << picos.Constant(matrix))

    def optimise(self, maximise, objective):
        self.model.set_objective("max" if maximise else "min", objective)


class Fusion(Writer):
    def __init__(self):
        import mosek.fusion

        import picosquad.fusion

        self.mf, self.pqf, self.model = mosek.fusion, picosquad.fusion, mosek.fusion.Model()

    def hermitian(self, name, n, is_complex):
        if is_complex:
            return self.pqf.hermitian_variable(self.model, name, n)
        return self.model.variable(name, self.mf.Domain.inPSDCone(n))

    def vector(self, name, n):
        return self.model.variable(name, n)

    def constant(self, matrix):
        return matrix

    def entry_times(self, p, i, matrix):
        return self.pqf.mul(matrix, p.index(i))

    def plus(self, left, right):
        if isinstance(left, self.pqf.ComplexExpression):
            return left + right
        if isinstance(right, self.pqf.ComplexExpression):
            return right + left
        return self.mf.Expr.add(left, right)

    def times(self, factor, expression):
        if isinstance(expression, self.pqf.ComplexExpression):
            return expression * factor
        return self.mf.Expr.mul(factor, expression)

    def inner(self, C, X):
        return self.pqf.inner(C, X)

    def dot(self, c, x):
        return self.mf.Expr.dot(c, self.mf.Expr.flatten(x))

    def trace(self, F):
        return self.pqf.trace(F)

    def call(self, name, *arguments):
        return getattr(self.pqf, name)(self.model, *arguments)

    def equal(self, X, value):
        if np.ndim(value):
            self.pqf.equal(self.model, X, value)
        else:
            self.model.constraint(X, self.mf.Domain.equalsTo(value))

    def at_most(self, x, value):
        self.model.constraint(x, self.mf.Domain.lessThan(value))

    def psd(self, X):
        # A real matrix variable is PSD by its domain.
        if isinstance(X, self.pqf.ComplexExpression):
            self.pqf.psd(self.model, X)

    def below(self, X, matrix):
        if isinstance(X, self.pqf.ComplexExpression):
            self.pqf.psd(self.model, X * -1.0 + matrix)
        else:
            self.pqf.psd(self.model, self.mf.Expr.sub(self.mf.Matrix.dense(matrix), X))

    def optimise(self, maximise, objective):
        import mosek

        senses = self.mf.ObjectiveSense
        try:
            self.model.objective(senses.Maximize if maximise else senses.Minimize, objective)
        except mosek.Error as error:
            if error.errno != mosek.rescode.err_huge_c:
                raise
            raise pq.ModelError("MOSEK itself takes no cost above 1e16") from error

    def close(self):
        self.model.dispose()


class Cvxpy(Writer):
    def __init__(self):
        import cvxpy

        self.cp, self.constraints, self.model = cvxpy, [], None

    def hermitian(self, name, n, is_complex):
        return self.cp.Variable((n, n), name, hermitian=is_complex, symmetric=not is_complex)

    def vector(self, name, n):
        return self.cp.Variable(n, name)

    def constant(self, matrix):
        return self.cp.Constant(matrix)

    def entry_times(self, p, i, matrix):
        return p[i] * matrix

    def real(self, expression):
        return self.cp.real(expression) if expression.is_complex() else expression

    def inner(self, C, X):
        return self.real(self.cp.trace(C @ X))

    def dot(self, c, x):
        return c @ x

    def call(self, name, *arguments):
        if name == "quantum_cond_entr":
            return self.cp.quantum_cond_entr(arguments[0], (2, 2), 0)
        return getattr(self.cp, {"quantum_entr": "von_neumann_entr"}.get(name, name))(*arguments)

    def equal(self, X, value):
        self.constraints.append(operator.eq(X, value))

    def at_most(self, x, value):
        self.constraints.append(x <= value)

    def psd(self, X):
        self.constraints.append(X >> 0)

    def below(self, X, matrix):
        self.constraints.append(X << matrix)

    def optimise(self, maximise, objective):
        """It comes last, since a CVXPY problem takes no more constraints."""
        sense = self.cp.Maximize if maximise else self.cp.Minimize
        self.model = self.cp.Problem(sense(objective), self.constraints)


WRITERS = {"picos": Picos, "fusion": Fusion, "cvxpy": Cvxpy}
