"""From multipliers that balance to rounding, to ones that the checker accepts.

The checker pays for the last of the residual with a margin on each multiplier. So the multipliers
are balanced for an objective from which those margins have been taken, and then get them back.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from picosquad.cones.squares import Squares
from picosquad.evidence.lagrangian import Multipliers, lagrangian
from picosquad.evidence.primal_bound import Point
from picosquad.evidence.standard_form import ROUNDING
from picosquad.linear.affine import Array
from picosquad.linear.jordan import Cones
from picosquad.linear.program import sections
from picosquad.linear.projection import LeastSquares
from picosquad.model.cone import Cone, Cut
from picosquad.model.subspace import row_units
from picosquad.repair.candidates import Repairs

from .. import checker
from .inverse import left_inverse
from .rules import raised
from .setting import Setting
from .transcript import Transcript, cut_documents, diagonal_rows, sparse_rows

# Balancing changes the residual, so each round's margins have this many times more to spare.
SPARE = 3
MOST_ROUNDS = 5
# Margins that cost much are mostly those of radii, so one more round tries this factor.
SPARING = 1.1


@dataclass(frozen=True, eq=False)
class Proof:
    #: Below the objective times the setting's sign, exactly.
    floor: Any
    document: dict[str, Any]


class Prover:
    def __init__(
        self, transcript: Transcript, model: checker.Model, setting: Setting, repairs: Repairs
    ):
        self.transcript, self.model, self.setting, self.repairs = (
            transcript,
            model,
            setting,
            repairs,
        )
        self.standard, self.cones = setting.standard, Cones(transcript.kinds)
        equalities = transcript.linear[np.flatnonzero(setting.solved)]
        self._units = row_units(equalities)
        self._equalities = sp.csr_array(sp.diags_array(self._units) @ equalities)
        self._fit = LeastSquares(sp.csr_array(self._equalities.T)) if len(self._units) else None
        #: Why the last attempt failed.
        self.fault = "no multipliers were found that balance the objective"

    def proof(self, point: Point, multipliers: Multipliers, loss: float) -> Proof | None:
        groups = zip(self.standard.groups, multipliers.cuts, strict=True)
        multipliers = Multipliers(multipliers.z, [_provable(p.cone, cut) for p, cut in groups])
        margins, inverse, proof = np.zeros(self.cones.length), None, None
        for count in range(1, MOST_ROUNDS + 2):
            tilt = self._in_standard_form(margins)
            with self._tilted(tilt):
                multipliers = self.repairs.balanced(point, multipliers, loss)
            whole = replace(multipliers, z=multipliers.z + tilt)
            z = self._rows(whole, margins)
            if not np.isfinite(z).all():
                break
            inverse = inverse or self._inverse(z)
            document = self._document(z, whole, inverse)
            try:
                found = self._dual_bound(document)
                needed = self._needed(found, z)
                if is_enough := (needed <= margins + self._depths(z - margins)).all():
                    checker.require_margins(self.model, found)
            except (checker.Refused, checker.NotACertificate) as error:
                self.fault = str(error)
                break
            if proof:
                is_better = is_enough and found.floor.lower() > proof.floor
                return Proof(found.floor.lower(), document) if is_better else proof
            if not is_enough:
                self.fault = "the multipliers have no room to pay for the rounding"
                margins = np.maximum(margins, SPARE**count * needed)
                continue
            proof = Proof(found.floor.lower(), document)
            if not abs(tilt @ point.rows) > loss:
                break
            margins = SPARING * needed
        return proof

    def _dual_bound(self, document: dict[str, Any]) -> checker.DualBound:
        """Each attempt has the checker's whole allowance of work."""
        with checker.precisely():
            return checker.dual_bound(self.model, document, self.setting.sign)

    def _in_standard_form(self, margins: Array) -> Array:
        """The margins on the frame's rows. An equality that is two inequalities there has none."""
        return np.asarray(margins @ self.setting.spread)

    @contextmanager
    def _tilted(self, tilt: Array) -> Iterator[None]:
        cost = self.standard.cost
        self.standard.cost = cost - self.standard.transposed @ tilt
        try:
            yield
        finally:
            self.standard.cost = cost

    def _rows(self, multipliers: Multipliers, margins: Array) -> Array:
        """One multiplier for each of the certificate's rows."""
        spread, found = self.setting.spread, lagrangian(self.standard, multipliers)
        z = np.where(np.diff(spread.indptr) > 0, spread @ multipliers.z, margins)
        for cone, rows in self.transcript.value_rows():
            z[rows] = found.cone_duals[cone.columns] / self.transcript.packing[rows]
        if self._fit:
            gradient = self.transcript.as_written(found.gradient)
            y = self._fit.solve(gradient)
            y += self._fit.solve(gradient - y @ self._equalities)
            z[self.setting.solved] = y * self._units
        return z

    def _depths(self, z: Array) -> Array:
        """On each diagonal entry, how far inside its cone the multiplier is."""
        least = self.cones.least(z * self.transcript.packing)
        return np.where(self.cones.is_zero, 0, least * self.cones.identity)

    def _needed(self, found: checker.DualBound, z: Array) -> Array:
        """The checker's margins by row, and what it takes to stand clear of a singular matrix."""
        needed = np.zeros(len(z))
        for (kind, span), margins in zip(
            sections(self.transcript.kinds), found.margins, strict=True
        ):
            needed[span.start + diagonal_rows(kind)] = list(map(float, margins))
        is_wide = self.cones.sums(np.ones(len(z))) > 1
        needed += is_wide * 2 * ROUNDING * self.cones.norms(z) * self.cones.identity
        return np.where(self.cones.is_zero, 0, needed)

    def _inverse(self, z: Array) -> list[Any]:
        """Rows whose multipliers have room to spare are best, and a value's own row is last."""
        depths, norms = self.cones.sums(self._depths(z)), self.cones.norms(z)
        preference = np.where(depths > 1e-12 * norms, 1, 1e-3)
        preference[self.cones.is_zero] = 10
        for _, rows in self.transcript.value_rows():
            preference[rows] *= 1e-6
        return list(sparse_rows(left_inverse(self.transcript.linear, preference)))

    def _document(self, z: Array, multipliers: Multipliers, inverse: list[Any]) -> dict[str, Any]:
        cuts = cut_documents(self.standard, list(multipliers.cuts))
        cone_duals = [z[rows].any() for _, rows in self.transcript.value_rows()]
        return {
            "multipliers": [z[span].tolist() for _, span in sections(self.transcript.kinds)],
            "cuts": [
                cuts[index] if is_corrected else None
                for index, is_corrected in enumerate(cone_duals)
            ],
            "inverse": inverse,
        }


def _provable(cone: Cone, cut: Cut) -> Cut:
    if not isinstance(cut, Squares):
        return cut
    return Squares(raised(cut.rule, cone.g), np.concatenate([cut.Z, 0 * cut.Z[:1]]))
