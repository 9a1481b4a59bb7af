"""One way to write a model, so that each test runs on PICOS and on Fusion."""

from functools import reduce

import numpy as np
import picos
import pytest

import picosquad as pq


class Front:
    def fixed(self, name, value):
        """A variable that equalities hold at this value."""
        if np.ndim(value) == 2:
            variable = self.hermitian(name, len(value), np.iscomplexobj(value))
        else:
            variable = self.vector(name, len(value))
        self.equal(variable, value)
        return variable

    def state(self, name, n, is_complex=False):
        X = self.hermitian(name, n, is_complex)
        self.equal(self.trace(X), 1.0)
        return X

    def solve(self, **options):
        return pq.solve(self.model, **options)


class PicosFront(Front):
    def __init__(self):
        self.model = picos.Problem()

    def hermitian(self, name, n, is_complex=False):
        return (picos.HermitianVariable if is_complex else picos.SymmetricVariable)(name, n)

    def general(self, name, rows, columns):
        return picos.RealVariable(name, (rows, columns))

    def vector(self, name, n):
        return picos.RealVariable(name, n)

    def call(self, name, *arguments, **options):
        return getattr(pq, name)(*arguments, **options)

    def equal(self, X, value):
        self.model.add_constraint(X - value == 0)

    def at_most(self, X, value):
        self.model.add_constraint(X - value <= 0)

    def psd(self, X):
        self.model.add_constraint(X >> 0)

    def combined(self, *terms):
        return reduce(lambda total, term: total + term, (weight * X for weight, X in terms))

    def inner(self, C, X):
        product = X | picos.Constant(C)
        return getattr(product, "real", product)

    def trace(self, X):
        return self.inner(np.eye(X.shape[0]), X)

    def total(self, x):
        return x.sum

    def sandwich(self, V, X):
        return picos.Constant(V) * X * picos.Constant(V).H

    def partial_transpose(self, X, dims):
        return X.partial_transpose(1, dims)

    def partial_trace(self, X, dims, sys):
        return X.partial_trace(sys, dims)

    def optimise(self, sense, objective):
        self.model.set_objective(sense, objective)


class FusionFront(Front):
    def __init__(self):
        self.mf = pytest.importorskip("mosek.fusion")
        self.pqf = pytest.importorskip("picosquad.fusion")
        self.model = self.mf.Model()

    def hermitian(self, name, n, is_complex=False):
        if is_complex:
            return self.pqf.hermitian_variable(self.model, name, n)
        X = self.general(name, n, n)
        self.pqf.equal(self.model, X, X.transpose())
        return X

    def general(self, name, rows, columns):
        return self.model.variable(name, [rows, columns])

    def vector(self, name, n):
        return self.model.variable(name, n)

    def call(self, name, *arguments, **options):
        return getattr(self.pqf, name)(self.model, *arguments, **options)

    def equal(self, X, value):
        self.pqf.equal(self.model, X, value)

    def at_most(self, X, value):
        self.model.constraint(X, self.mf.Domain.lessThan(float(value)))

    def psd(self, X):
        self.pqf.psd(self.model, X)

    def combined(self, *terms):
        if any(isinstance(X, self.pqf.ComplexExpression) for _, X in terms):
            return reduce(lambda total, term: total + term, (weight * X for weight, X in terms))
        return reduce(self.mf.Expr.add, (self.mf.Expr.mul(float(weight), X) for weight, X in terms))

    def inner(self, C, X):
        return self.pqf.inner(C, X)

    def trace(self, X):
        return self.pqf.trace(X)

    def total(self, x):
        return self.mf.Expr.sum(x)

    def sandwich(self, V, X):
        return self.pqf.mul(self.pqf.mul(V, X), V.conj().T)

    def partial_transpose(self, X, dims):
        return self.pqf.partial_transpose(X, dims, 1)

    def partial_trace(self, X, dims, sys):
        return self.pqf.partial_trace(X, dims, sys)

    def optimise(self, sense, objective):
        senses = self.mf.ObjectiveSense
        self.model.objective(senses.Minimize if sense == "min" else senses.Maximize, objective)
