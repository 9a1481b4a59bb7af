"""Which shape each seed gets."""

import itertools
from dataclasses import dataclass

import numpy as np
import picos

from . import closed_forms, divergences, layouts, unsolvable
from .drawing import Draw, Redraw
from .functions import BY_NAME, EVERY, HOMOGENEOUS, JOINT, MONOTONE

# Relative entropy is what most users come for, so it gets a larger share of every layout.
USUAL = [*EVERY, "quantum_rel_entr", "quantum_rel_entr"]
WITH_DOMAIN = [name for name in EVERY if name not in ("exp", "log_sum_exp")]

LAYOUTS = {
    layouts.in_objective: USUAL * 2,
    layouts.unconstrained: USUAL,
    layouts.epigraph: USUAL,
    layouts.active_constraint: USUAL * 2,
    layouts.slack_constraint: USUAL,
    layouts.several_terms: USUAL * 2,
    layouts.singular_optimum: USUAL,
    layouts.hidden_face: USUAL,
    layouts.thin_level_set: USUAL,
    layouts.order_bound: MONOTONE,
    layouts.shares: [*JOINT, "quantum_rel_entr", "quantum_rel_entr"],
    layouts.empty_level_set: USUAL,
    layouts.descending_ray: HOMOGENEOUS,
    unsolvable.outside_the_domain: WITH_DOMAIN,
    unsolvable.slow_growth: unsolvable.SLOW,
}
SHARES = {
    layouts.linear_cone: 10,
    closed_forms.gibbs: 4,
    closed_forms.gibbs_on_face: 8,
    closed_forms.singular_reference: 3,
    closed_forms.likelihood: 3,
    closed_forms.entanglement: 3,
    closed_forms.free_second_argument: 3,
    closed_forms.klein_ray: 3,
    closed_forms.softmax_line: 3,
    closed_forms.free_exponential: 2,
    closed_forms.not_attained: 1,
    closed_forms.distant_optimum: 3,
    closed_forms.distant_feasible_set: 3,
    closed_forms.ellipsoid: 3,
    closed_forms.hyperbola: 2,
    unsolvable.contradictory_rows: 4,
    unsolvable.below_the_spectrum: 4,
    unsolvable.disjoint_balls: 2,
    unsolvable.outside_the_support: 4,
    unsolvable.conic_ray: 4,
    unsolvable.second_order_ray: 2,
}
SHAPES = [(family, name) for family, names in LAYOUTS.items() for name in names]
SHAPES += [(family,) for family, count in SHARES.items() for _ in range(count)]
# Shuffled, so that a short run of seeds is a fair sample.
SHAPES = [SHAPES[i] for i in np.random.default_rng(0).permutation(len(SHAPES))]

# The divergences have the seeds from here on. `first_function` finds them by name.
FIRST_DIVERGENCE = 10_000
BY_NAME.update(divergences.FUNCTIONS)
PLANTED = [family for family, names in LAYOUTS.items() if names in (USUAL, USUAL * 2)]
DIVERGENCES = [(family, name) for family in PLANTED for name in divergences.FUNCTIONS]
DIVERGENCES += [
    (unsolvable.outside_the_domain, name)
    for name in divergences.FUNCTIONS
    if "measured" not in name
]
DIVERGENCES += [(family, "root_fidelity") for family in (layouts.shares, layouts.descending_ray)]
DIVERGENCES += [(divergences.alone,)] * 10 + [(divergences.measured_shares,)] * 3
DIVERGENCES = [DIVERGENCES[i] for i in np.random.default_rng(0).permutation(len(DIVERGENCES))]


def recipe(seed):
    shapes = SHAPES if seed < FIRST_DIVERGENCE else DIVERGENCES
    return shapes[seed % len(shapes)]


@dataclass
class Instance:
    """`optimum` is ±inf unless `status` is "optimal". Rounding moves it by at most `doubt`."""

    problem: picos.Problem
    shape: str
    status: str
    optimum: float
    doubt: float


def shape(seed):
    """The family's name, and after a slash the function's, without building the model."""
    family, *names = recipe(seed)
    return "/".join([family.__name__, *names])


def instance(seed):
    """The model of this seed.

    Its data are drawn again while `doubt` exceeds 1e-8 max(1, |optimum|), so that it is well posed
    in double precision. Where rounding would change a rank, a face or a flat ray, the data that
    decide it are small integers times powers of two, and count as exact.
    """
    family, *names = recipe(seed)
    for attempt in itertools.count():
        problem = picos.Problem()
        try:
            answer = family(Draw(seed, attempt), problem, *names)
        except Redraw:
            continue
        if answer.doubt <= 1e-8 * max(1, abs(answer.optimum)):
            return Instance(problem, shape(seed), *answer)
