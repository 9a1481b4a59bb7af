"""F(Y, X) = −D_M(X‖Y), the least Σ x log(y / x) over the outcomes of a measurement."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..evidence.rules import RationalFunction
from ..formulations.measured import measured
from ..linear.affine import Affine, Array, largest
from ..linear.hermitian import adjoint, definite_eigenpairs, recomposed
from ..linear.packing import unpack
from ..model.assembly import Part
from ..model.cone import Cut, Hessian, Slopes
from ..model.measurement import LogHessian, exp_slopes, measured_spectrum
from ..model.plan import Blocks, Plan
from ..model.spectral import Spectrum
from ..native.translation import Translation
from .entrywise import LONGEST_STEP
from .hermitian import TracedCone, is_unitary

# Eigenvalues below this share of the largest are raised to it, so that every ratio is finite.
EIGENVALUE_FLOOR = 1e-14


@dataclass(frozen=True, eq=False)
class Measurement(Cut):
    """For any Hermitian H, −D_M(X‖Y) <= tr Y e^H − tr X (H + I), by D_M's variational formula."""

    #: The eigenvalues and eigenvectors of H.
    h: Array
    basis: Array


class Measured(TracedCone):
    layout = "measured"

    # What the evidence trusts.

    def spectrum(self, top: Array, bottom: Array) -> Spectrum:
        return measured_spectrum(top, bottom)

    def slopes(self, cut: Measurement, dual: Array) -> Slopes:
        if not is_unitary(cut.basis):
            return self.no_slopes(dual)
        U, V = (recomposed(values, cut.basis) for values in (np.exp(cut.h), -cut.h - 1))
        return self.slopes_of(dual, U, V, float(np.linalg.norm(cut.h) + 1))

    # What only the search uses.

    def tangent(self, top: Array, bottom: Array, rule: RationalFunction | None) -> Cut:
        found = measured_spectrum(*map(_raised, self.unpacked(top, bottom)))
        assert found.vectors is not None
        return Measurement(np.log(found.bottom / found.top), found.vectors)

    def cut_from_blocks(self, part: Part, duals: Array, dual: Array) -> Cut:
        """The dual of the last block is e^H, times the dual of the value and the rule's centre."""
        block, rows = list(part.fragment.program.sections())[-1]
        last = unpack(duals[part.rows][rows], block.size, block.kind == "hermitian")
        values, basis = definite_eigenpairs(last / (abs(dual[0]) * part.plan.unit or 1))
        return Measurement(np.log(values / part.representation.numbers["c"]), basis)

    def hessian(self, top: Array, bottom: Array, cut: Measurement) -> Hessian:
        return _Hessian(self, _raised(self.unpacked(top, bottom)[1]), cut)

    @property
    def takes_roots(self) -> bool:
        return False

    def blocks(self, plan: Plan) -> Blocks:
        assert plan.approximant is not None
        return Blocks(measured(plan.approximant.rule.pattern), {"n": self.bottom.order}, {})

    def native(self, translation: Translation, Y: Affine, X: Affine) -> Affine:
        raise translation.refusal("its maximum over measurements")


class _Hessian(Hessian):
    """The best H has X = exp'(H)[Y], so a step changes it by a solve with δX − exp'(H)[δY]."""

    def __init__(self, cone: Measured, X: Array, cut: Measurement) -> None:
        self.cone, self.basis, self.slopes = cone, cut.basis, exp_slopes(cut.h)
        X = adjoint(cut.basis) @ X @ cut.basis
        self.in_H = LogHessian(cut.h, X.astype(complex if cone.is_complex else float))

    def _change(self, top: Array, bottom: Array) -> Array:
        """Returns δX − exp'(H)[δY] in the eigenbasis of H."""
        Y, X = (adjoint(self.basis) @ A @ self.basis for A in self.cone.unpacked(top, bottom))
        return np.asarray(X - self.slopes * Y)

    def factors(self, dual: Array, top: Array, bottom: Array) -> Iterator[Array]:
        yield np.sqrt(max(dual[0], 0)) * self.in_H.whitened(self._change(top.T, bottom.T))

    def moved(self, cut: Measurement, top: Array, bottom: Array) -> Cut:
        step = self.basis @ self.in_H.solved(self._change(top, bottom)) @ adjoint(self.basis)
        step /= max(1, largest(step) / LONGEST_STEP)
        h, turn = np.linalg.eigh(np.diag(cut.h) + adjoint(cut.basis) @ step @ cut.basis)
        return Measurement(h, cut.basis @ turn)


def _raised(matrix: Array) -> Array:
    """Returns the matrix with its eigenvalues raised to the floor."""
    values, vectors = definite_eigenpairs(matrix)
    return recomposed(np.maximum(values, EIGENVALUE_FLOOR * values.max()), vectors)
