"""Whatever the search does, no status is wrong and no bound is false."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import seeded

import picosquad as pq
from picosquad.evidence.cuts import Squares, Tangents
from picosquad.evidence.lagrangian import Multipliers
from picosquad.evidence.rules import Rule
from picosquad.quadrature.approximant import gaussian
from picosquad.quadrature.function import LOG
from picosquad.repair.offers import Repairs
from picosquad.solvers.base import Solution
from picosquad.solving import attempts, block_duals, point_cuts, rule_fitting, runner, search

pytestmark = pytest.mark.filterwarnings("ignore::picosquad.AccuracyWarning")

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
    patch.setattr(attempts, "run", run)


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
    honest = Repairs.offers

    def nudged(array):
        return array * (1 + 10.0 ** random.integers(-9, 0) * random.standard_normal(array.shape))

    def offers(*arguments):
        for point, found in honest(*arguments):
            cuts = [
                Squares(cut.rule, nudged(cut.Z))
                if isinstance(cut, Squares)
                else Tangents(nudged(cut.ratio))
                for cut in found.cuts
            ]
            yield replace(point, u=nudged(point.u)), Multipliers(nudged(found.z), cuts)
            yield point, Multipliers(-found.z, found.cuts)

    patch.setattr(Repairs, "offers", offers)


SABOTAGE = [noise, stops_short, no_duals, false_certificates, rules_below, wrong_scales,
            forged_repairs]  # fmt: skip


@pytest.mark.parametrize("first", [0, 500])
@pytest.mark.parametrize("sabotage", SABOTAGE)
@pytest.mark.sampled
def test_sabotage(monkeypatch, random, sabotage, first):
    sabotage(monkeypatch, random)
    monkeypatch.setattr(search, "MOST_IDLE", 2)
    solves = 0
    for seed in seeds_from(first):
        model = seeded.instance(seed)
        result = pq.solve(model.problem, "clarabel", tol=1e-3, bounds=True, time_limit=0.7)
        assert not seeded.faults(model, result, 1e-3), (seed, model.shape)
        solves += result.sizes["solves"]
    assert solves >= len(FAMILIES)


@pytest.mark.parametrize(("side", "falls_short"), [("upper", False), (None, True), ("lower", True)])
def test_a_rule_is_measured_against_its_function(side, falls_short):
    rule = block_duals.as_rule(gaussian(LOG, 4, 0, side))
    assert (not sum(rule.shortfall(LOG)) < 1e-12) == falls_short


def test_a_dip_between_the_samples_is_found():
    """The Radau rule touches the logarithm at its centre, which is put between two samples."""
    r = gaussian(LOG, 1, 0, "upper")
    t, s, w = (np.array(part) for part in (r.rule.t, r.rule.s, r.rule.w))
    rule = Rule(t, s, w * np.exp(-0.1), 1.0, 0.1 + np.expm1(-0.1) - 1e-4, 1.0)
    below, above = rule.shortfall(LOG)
    assert below + above * np.exp(0.1) == pytest.approx(1e-4, rel=1e-2)
