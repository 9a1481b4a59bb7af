"""Whatever the search does, no status is wrong and no bound is false."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import picos
import pytest
import seeded

import picosquad as pq
from picosquad.cones.entrywise import Tangents
from picosquad.cones.squares import Squares
from picosquad.evidence.lagrangian import Multipliers
from picosquad.evidence.rules import RationalFunction
from picosquad.quadrature.approximant import gaussian
from picosquad.quadrature.function import LOG
from picosquad.reductions import faces, pipeline, symmetry
from picosquad.reductions.faces import Geometry
from picosquad.reductions.probe import Probe
from picosquad.repair.candidates import Repairs
from picosquad.solvers.base import Solution
from picosquad.solving import point_cuts, rule_fitting, runner
from picosquad.solving.block_backend import BlockBackend

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")]

FAMILIES = ["in_objective", "active_constraint", "unconstrained", "hidden_face", "linear_cone",
            "shares", "empty_level_set", "descending_ray", "slow_growth", "ellipsoid"]  # fmt: skip


@cache
def seeds_from(first):
    return [
        next(seed for seed in range(first, 2000) if seeded.shape(seed).startswith(family))
        for family in FAMILIES
    ]


def with_solver(patch, spoil):
    honest = runner.run

    def run(name, program, request):
        found = honest("clarabel", program, replace(request, start=None))
        if found.outcome != "solved":
            found = Solution("solved", np.zeros(program.width), np.zeros(program.rows.size))
        return spoil(replace(found, converged=True, message="Solved"))

    patch.setattr(runner, "run", run)
    patch.setattr(faces, "run", run)


def noise(patch, random):
    def spoil(found):
        size = 10.0 ** random.integers(-6, 16)
        x, z = (size * random.standard_normal(len(part)) for part in (found.x, found.z))
        return replace(found, x=x, z=z)

    with_solver(patch, spoil)


def stops_short(patch, random):
    with_solver(patch, lambda found: replace(found, x=0.9 * found.x, z=1.1 * found.z))


def no_duals(patch, random):
    with_solver(patch, lambda found: replace(found, z=0 * found.z))


def false_certificates(patch, random):
    def spoil(found):
        return replace(found, outcome=random.choice(["infeasible", "unbounded", "solved"]))

    with_solver(patch, spoil)


def rules_below(patch, random):
    """For the blocks and for the cuts: the bounds that they give are too good."""
    for_demand, sampled = rule_fitting.for_demand, point_cuts._sampled

    def lowered(*arguments):
        rule = sampled(*arguments)
        return replace(rule, offset=rule.offset - 1e-2 * rule.slope)

    patch.setattr(rule_fitting, "for_demand", lambda g, demand, _: for_demand(g, demand, "lower"))
    patch.setattr(point_cuts, "_sampled", lowered)


def wrong_scales(patch, random):
    def scale(top, bottom):
        return rule_fitting._Scale(*10.0 ** random.uniform(-9, 9, 2))

    patch.setattr(rule_fitting, "_scale", scale)


def forged_repairs(patch, random):
    """Points a little outside, with multipliers and cuts that are a little too good."""
    honest = Repairs.candidates

    def nudged(array):
        return array * (1 + 10.0 ** random.integers(-9, 0) * random.standard_normal(array.shape))

    def candidates(*arguments):
        for point, found in honest(*arguments):
            cuts = [
                Squares(cut.rule, nudged(cut.Z))
                if isinstance(cut, Squares)
                else Tangents(nudged(cut.ratio))
                for cut in found.cuts
            ]
            yield replace(point, u=nudged(point.u)), Multipliers(nudged(found.z), cuts)
            yield point, Multipliers(-found.z, found.cuts)

    patch.setattr(Repairs, "candidates", candidates)


def false_faces(patch, random):
    """A true face, or the whole set, is cut through its middle."""
    honest = pipeline.examine

    def examine(model, subspace, *others):
        found = honest(model, subspace, *others)
        face = found.face or subspace
        if face.dimension == 0 or random.random() < 0.3:
            return found
        origin = face.origin if found.interior is None else found.interior[: len(face.origin)]
        return Geometry(face=replace(face, origin=origin, basis=face.basis[:, 1:]))

    patch.setattr(pipeline, "examine", examine)


def false_supports(patch, random):
    honest = Probe.support

    def support(probe, matrix):
        Q, kernel, residual = honest(probe, matrix)
        if matrix.is_constant or not probe.subspace.solves_equalities or Q.shape[1] < 2:
            return Q, kernel, residual
        return Q[:, 1:], np.hstack([kernel, Q[:, :1]]), residual

    patch.setattr(Probe, "support", support)


def false_symmetries(patch, random):
    """Each leaves out half of the directions that matter."""
    honest = symmetry._directions
    patch.setattr(symmetry, "_directions", lambda *given: honest(*given)[:, 1::2])


def false_fixed_arguments(patch, random):
    def fixed(probe, matrix):
        return matrix.at(probe.subspace.points(probe.model.width).constant), 0.0

    patch.setattr(Probe, "fixed", fixed)


# With how many of the models must still end with the right status, and with a finite bound. Without
# those counts a search that does nothing would pass.
SABOTAGE = {
    noise: (2, 7),
    stops_short: (8, 6),
    no_duals: (4, 7),
    false_certificates: (5, 7),
    rules_below: (7, 6),
    wrong_scales: (8, 6),
    forged_repairs: (5, 6),
    false_faces: (7, 6),
    false_supports: (5, 6),
    false_symmetries: (7, 6),
    false_fixed_arguments: (6, 7),
}


def counted_steps(patch, count):
    """Ends each search after so many solves, so that no outcome rests on the clock."""
    honest = BlockBackend.solves
    patch.setattr(BlockBackend, "solves", lambda own: islice(honest(own), count))


@pytest.mark.parametrize("sabotage", SABOTAGE)
def test_sabotage(monkeypatch, random, sabotage):
    sabotage(monkeypatch, random)
    counted_steps(monkeypatch, 3)
    settled = bounded = 0
    for seed in seeds_from(500 * (list(SABOTAGE).index(sabotage) % 2)):
        model = seeded.instance(seed)
        result = pq.solve(model.problem, "clarabel", tol=1e-3, bounds=True)
        assert not seeded.faults(model, result, 1e-3), (seed, model.shape)
        settled += result.status == model.status
        bounded += np.isfinite([result.lower, result.upper]).any()
    assert settled >= SABOTAGE[sabotage][0] and bounded >= SABOTAGE[sabotage][1]


@pytest.mark.parametrize(
    "sabotage", [false_faces, false_supports, false_symmetries, false_fixed_arguments]
)
def test_a_false_reduction_is_noticed_and_left_behind(monkeypatch, random, sabotage):
    """A Gibbs state, whose model has a symmetry and an interior."""
    sabotage(monkeypatch, random)
    counted_steps(monkeypatch, 3)
    X, P, energies = picos.SymmetricVariable("X", 3), picos.Problem(), np.array([0.0, 1, 3])
    P += X.tr == 1
    P.maximize = pq.quantum_entr(X) - (X | np.diag(energies))
    result = pq.solve(P, "clarabel", bounds=True)
    assert (result.status, result.assumptions) == ("optimal", ())
    assert result.lower <= np.log(np.exp(-energies).sum()) <= result.upper


@pytest.mark.parametrize(("side", "falls_short"), [("upper", False), (None, True), ("lower", True)])
def test_a_rule_is_measured_against_its_function(side, falls_short):
    rule = RationalFunction.of(gaussian(LOG, 4, 0, side))
    assert (not sum(rule.shortfall(LOG)) < 1e-12) == falls_short


def test_a_dip_between_the_samples_is_found():
    """The Radau rule touches the logarithm at its centre, which is put between two samples."""
    r = gaussian(LOG, 1, 0, "upper")
    t, s, w = (np.array(part) for part in (r.rule.t, r.rule.s, r.rule.w))
    rule = RationalFunction(t, s, w * np.exp(-0.1), 1.0, 0.1 + np.expm1(-0.1) - 1e-4, 1.0)
    below, above = rule.shortfall(LOG)
    assert below + above * np.exp(0.1) == pytest.approx(1e-4, rel=1e-2)
