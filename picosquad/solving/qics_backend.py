"""The backend for QICS's own cones. It has no rules to fit: it only asks for more digits."""

import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from ..evidence.lagrangian import Multipliers
from ..evidence.ledger import Ledger
from ..exact.assembly import ExactAssembly, Translated, unsolved
from ..exact.forms import STEPS, Form, by_members, by_variables
from ..linear.affine import Array
from ..linear.budget import spend
from ..linear.hermitian import adjoint
from ..linear.packing import pack, unpack
from ..model.hull import Hull
from ..reductions.pipeline import Reduced
from ..repair.offers import Candidate
from ..solvers.base import Request, Solution
from ..solvers.scaling import Scaled, scaled
from ..solvers.threads import all_threads
from .answer import Source, Work
from .backend import Backend, Solve
from .block_duals import split_totals
from .settings import Settings

# Each with whether QICS gets its second choice of settings.
TRIES = (1e-8, False), (1e-11, False), (1e-13, True)
# Below this estimate the other form is not worth building.
QUICK_SECONDS = 0.08
# From this order on a factorisation gains from more cores.
THREADED = 1000
# Without a true interior QICS takes about this many times its usual steps, over all the tries.
LIFTED_STEPS = 12


class QicsBackend(Backend):
    def __init__(self, reduced: Reduced, ledger: Ledger, settings: Settings, work: Work) -> None:
        super().__init__(reduced, ledger, settings, work)
        self.translated = Translated(self.frame, reduced.interior)
        self.assembly, self.scaling, self.form = self._stated(reduced.hull)
        has_face = any(step.name == "face" for step in reduced.log)
        if self.form.seconds > QUICK_SECONDS and not has_face:
            assembly, scaling, form = self._stated(unsolved(reduced.hull))
            if (other := by_members(form)) and other.seconds < self.form.seconds:
                self.assembly, self.scaling, self.form = assembly, scaling, other

    def _stated(self, hull: Hull) -> tuple[ExactAssembly, Scaled, Form]:
        assembly = ExactAssembly(self.translated, hull)
        scaling = scaled(assembly.program)
        return assembly, scaling, by_variables(scaling.program, self.translated.cones)

    @property
    def seconds(self) -> float:
        """An estimate for the whole search."""
        is_lifted = any(each.is_lifted for each in self.translated.each)
        return self.form.seconds * (LIFTED_STEPS if is_lifted else 1)

    @property
    def last_source(self) -> Source:
        return Source(self.reduced, self.assembly.program, None, "qics")

    def solves(self) -> Iterator[Solve]:
        form = self.form.with_independent_equalities()
        for accuracy, retry in TRIES:
            solution = self._solved(form, accuracy, retry)
            candidates = self._candidates(solution) if solution.outcome == "solved" else ()
            yield Solve(self, solution, candidates, f"qics on exact cones, order {form.order}")
            if solution.outcome in ("infeasible", "unbounded") or self.ledger.is_futile(self.frame):
                break
            self.raise_aim()

    def _solved(self, form: Form, accuracy: float, retry: bool) -> Solution:
        from ..exact.call import solve

        spend(floats=form.floats, seconds=3 * form.seconds / STEPS)
        settings, began = self.settings, time.perf_counter()
        request = Request(accuracy, settings.deadline, settings.solver_settings, retry=retry)
        with (
            all_threads()
            if form.order + max(c.dense_order for c in form.cones) > THREADED
            else nullcontext()
        ):
            solution = solve(form, request)
        self.work.seconds += time.perf_counter() - began
        self.work.solves += 1
        self.message = f"qics ended with: {solution.message}"
        is_finite = np.isfinite(solution.x).all() and np.isfinite(solution.z).all()
        return solution if is_finite else replace(solution, outcome="failed")

    def _candidates(self, solution: Solution) -> Iterator[Candidate]:
        frame, scaling = self.frame, self.scaling
        x = self.assembly.x.at(scaling.columns @ self.form.x.at(solution.x).ravel()).ravel()
        duals, slack = np.zeros((2, len(scaling.rows)))
        duals[self.form.rows], slack[self.form.rows] = solution.z, solution.slack
        totals, u = self.assembly.totals(duals * scaling.rows / scaling.gain), frame.coordinates(x)
        self.aim_at(x)
        self.repairs.credit += self.form.seconds * solution.iterations / STEPS
        given = partial(self._multipliers, u, totals, slack)
        return self.repairs.offers(u, given, self.cuts.at, self.aim)

    def _multipliers(self, u: Array, totals: Array, slack: Array) -> Multipliers:
        """With cuts that touch where QICS's duals were taken, which is inside the cones."""
        frame = self.frame
        rows = self.assembly.rows_inside(frame.rows(frame.variables(u)), slack)
        prices, cuts = frame.prices(totals), {}
        for piece in frame.pieces:
            cone, price = piece.cone, prices[piece.columns]
            if cone.is_separable:
                continue
            cuts[piece] = self.cuts.one(piece, rows, price, for_slopes=True)
            if top_of := self.translated.each[piece.members[0]].top_of:
                totals[piece.domains["Y"]] = U = cone.slopes(cuts[piece], price).of["Y"]
                K = cone.weight_matrix
                moved = K @ top_of(unpack(U, cone.top.order, cone.is_complex)) @ adjoint(K)
                totals[piece.domains["X"]] -= pack(moved, cone.is_complex)
        return replace(split_totals(frame, totals, rows, cuts), rows=rows)
