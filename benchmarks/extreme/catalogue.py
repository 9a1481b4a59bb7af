"""Which model each seed gets."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from . import atoms, closed_forms, layouts
from . import functions as f
from .drawing import Draw, Redraw
from .writing import WRITERS, Writer

# Those that improve with their argument, and have a known optimum over the states.
RISING = [f.rel_entr_in_y, f.petz_in_y, f.sandwiched_in_y, f.fidelity, f.tsallis, f.trace_logm,
          f.trace_mpower, f.lieb_ando]  # fmt: skip
OVER_STATES = [*RISING, f.rel_entr_in_x, f.petz_in_x, f.sandwiched_in_x, f.convex_trace_mpower]
MEANS = [f.geo_mean, f.op_rel_entr]
MAPS = [f.key_entr, f.renyi_key_entr, f.entropy_difference]
LAYOUTS = {
    layouts.states: OVER_STATES,
    layouts.diagonals: [f.rel_entr_in_y, f.petz_in_x, f.petz_in_y, f.trace_logm, f.trace_mpower,
                        f.convex_trace_mpower, f.lieb_ando],
    layouts.fixed: [*OVER_STATES, *MEANS, *MAPS, f.conditional_entropy],
    layouts.dominated: [*RISING, *MEANS],
    layouts.segment: [*OVER_STATES, *MAPS, *MAPS],
    layouts.constants: [f.rel_entr_in_y, f.petz_in_y, f.sandwiched_in_y, f.fidelity, f.key_entr],
    layouts.level: [f.rel_entr_in_y, f.petz_in_y, f.sandwiched_in_x, f.fidelity, f.trace_logm],
}  # fmt: skip
WHOLE = [closed_forms.ground_state, closed_forms.free_energy, closed_forms.cold_state,
         closed_forms.thin_cap, closed_forms.thin_simplex, closed_forms.thin_slab,
         closed_forms.likelihood, closed_forms.nearest_distribution]  # fmt: skip
ATOMS = [atoms.quad_form, atoms.matrix_frac, atoms.power, atoms.pnorm, atoms.weighted_geo_mean,
         atoms.log_det, atoms.water_filling, atoms.weak_channel]  # fmt: skip


def _front_ends(make):
    if make is f.entropy_difference:
        return ["picos"]
    in_cvxpy = make in (f.rel_entr_in_x, f.rel_entr_in_y, f.conditional_entropy)
    return ["picos", "fusion"] + ["cvxpy", "cvxpy"] * in_cvxpy


SHAPES = [
    (front, layout, make)
    for layout, makers in LAYOUTS.items()
    for make in makers
    for front in _front_ends(make)
]
SHAPES += [(front, family) for family in WHOLE for front in WRITERS] * 2
SHAPES += [("cvxpy", family) for family in ATOMS] * 4
# Shuffled, so that a short run of seeds is a fair sample.
SHAPES = [SHAPES[i] for i in np.random.default_rng(0).permutation(len(SHAPES))]


class Instance(NamedTuple):
    writer: Writer
    maximise: bool
    #: An mpmath number, which is infinite if the model is infeasible.
    optimum: Any
    notes: str


def shape(seed):
    """Such as "fusion/states/fidelity", without building the model."""
    front, *parts = SHAPES[seed % len(SHAPES)]
    return "/".join([front, *(part.__name__ for part in parts)])


def instance(seed):
    """The model of this seed is `instance(seed).writer.model`."""
    front, family, *makers = SHAPES[seed % len(SHAPES)]
    for attempt in itertools.count():
        draw, writer = Draw(seed, attempt), WRITERS[front]()
        try:
            goal = family(draw, writer, *makers)
        except Redraw:
            writer.close()
            continue
        weight = 1.0 if draw.chance(3 / 4) else draw.noted("weight", 2.0 ** draw.choice([-20, 20]))
        writer.optimise(goal.maximise, writer.times(weight, goal.objective))
        notes = [f"order {draw.n}", "complex" if draw.is_complex else "real", *draw.notes]
        return Instance(writer, goal.maximise, weight * goal.optimum, ", ".join(notes))
