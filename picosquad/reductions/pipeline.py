"""The order of the passes."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..evidence.premises import Face, Premise
from ..linear.affine import Affine, Array, largest
from ..linear.hermitian import EPSILON, eigenpairs, negativity
from ..linear.memory import TooLarge
from ..model.cone import Cone
from ..model.model import Constraint, Model
from ..model.subspace import GIVEN_ALLOWANCE, AffineSubspace, Infeasible, listed
from .arguments import freeze, simplify, vanishing
from .blocks import split_constraints
from .cache import ReductionCache
from .domains import content
from .exposing import THICKNESS
from .faces import FaceSolver, domains_of, examine
from .merging import with_logarithms_merged
from .probe import Probe
from .record import Reduction
from .second_order import at_apex, heads_of
from .symmetry import symmetric_part

# Equalities that we derive must agree far better than the user's.
DERIVED_ALLOWANCE = 1e-11

# Vectors alone gain little from reductions, and eliminating many equalities takes long.
LARGEST_VECTOR_MODEL = 300


@dataclass(frozen=True, eq=False)
class Reduced:
    model: Model
    subspace: AffineSubspace
    log: list[Reduction] = field(default_factory=list)
    #: A point strictly inside the constraints that hold no cone, and inside the cones' domains.
    interior: Array | None = None
    #: Where the equalities were used: the model with constants for what they fix, and their hull.
    start: tuple[Model, AffineSubspace] | None = None
    #: What the steps have taken to be so, for the evidence to check and to name.
    premises: list[Premise] = field(default_factory=list)

    @property
    def neglected(self) -> float:
        """The largest share of the data that was taken for zero, but for the faces themselves."""
        return max((step.residual for step in self.log if step.name != "face"), default=0.0)

    @property
    def has_rounded_symmetry(self) -> bool:
        return bool(self.subspace.dropped and self.neglected > 0)


def as_written(model: Model) -> Reduced:
    """Only what the form of the arguments shows, which holds whatever the constraints are."""
    return _with_tops_split(_by_form(model))


def _by_form(model: Model, given: AffineSubspace | None = None) -> Reduced:
    subspace = (
        replace(AffineSubspace.whole(model), thin=given.thin)
        if given
        else AffineSubspace.whole(model)
    )
    probe = Probe(model, subspace, [])
    return Reduced(
        _rewritten(model, probe, frozen=False), subspace, probe.log, premises=probe.premises
    )


def unreduced(model: Model, given: AffineSubspace | None = None) -> Reduced:
    """The cones as written. Equalities are still solved first, so that they hold to rounding.

    `given` is the model's whole space, or what its equalities leave of that.
    """
    plain = _by_form(model, given)
    if given and given.solves_equalities and _equalities(plain.model) == _equalities(model):
        return replace(plain, subspace=given)
    return (
        plain
        if is_long_vector(model)
        else replace(plain, subspace=solved(plain.subspace, plain.model))
    )


def for_blocks(given: Reduced) -> Reduced:
    model = with_logarithms_merged(given.model)
    inside = given.interior
    inside = None if inside is None else np.pad(inside, (0, model.width - len(inside)))
    return _with_tops_split(replace(given, model=model, interior=inside))


def _with_tops_split(given: Reduced) -> Reduced:
    """With each quasi cone split along its top's own blocks. Exact cones are better whole."""
    model, subspace, log, interior = given.model, given.subspace, list(given.log), given.interior
    if not any(cone.may_split_top for cone in model.cones):
        return given
    probe, width = Probe(model, subspace, log, None, list(given.premises)), model.width

    def step(new: Model, cone: Cone) -> Affine | None:
        found = None if cone.first < width else _step(probe, new, cone, bool(given.start))
        return found or cone.split_top(probe, new)

    split = model.with_cones(step)
    if _equalities(split) > _equalities(model):
        subspace, interior = replace(subspace, solves_equalities=False), None
    interior = None if interior is None else np.pad(interior, (0, split.width - width))
    return replace(
        given, model=split, subspace=subspace, log=log, interior=interior, premises=probe.premises
    )


def unsplit(given: Reduced) -> Reduced | None:
    """The model before its symmetries and blocks were used, if it had those and needs no face."""
    names = {step.name for step in given.log}
    if given.start is None or "face" in names or not names & {"symmetry", "blocks", "diagonal"}:
        return None
    (start, subspace), log = given.start, [s for s in given.log if s.name == "fixed argument"]
    probe = Probe(start, subspace, log, None, list(given.premises))
    model = start.with_cones(lambda new, cone: simplify(probe, new, cone))
    if _equalities(model) > _equalities(start):
        return None
    inside = given.interior
    inside = (
        None if inside is None else np.pad(inside[: start.width], (0, model.width - start.width))
    )
    return Reduced(model, subspace, log, inside, premises=probe.premises)


def _equalities(model: Model) -> int:
    return sum(constraint.kind == "zero" for constraint in model.constraints)


def solved(subspace: AffineSubspace, model: Model) -> AffineSubspace:
    """With the model's equalities, unless they are too many or contradict each other."""
    try:
        return subspace.with_equalities(model, GIVEN_ALLOWANCE)
    except (TooLarge, Infeasible):
        return subspace


def is_long_vector(model: Model) -> bool:
    has_matrices = any(cone.domain_kind == "psd" for cone in model.cones)
    return not has_matrices and bool(model.width - model.value_columns.sum() > LARGEST_VECTOR_MODEL)


def reduced(
    model: Model,
    solver: FaceSolver,
    plain: bool = False,
    cache: ReductionCache | None = None,
    given: AffineSubspace | None = None,
) -> Reduced:
    """`plain` admits only the symmetries that zeros show. `given` is as for `unreduced`."""
    given = given or AffineSubspace.whole(model)
    first = _reduced(model, solver, plain, cache or ReductionCache(), given)
    is_noisy = first.subspace.noise > THICKNESS and any(s.name == "symmetry" for s in first.log)
    if plain or first.interior is not None or not is_noisy or not domains_of(first.model):
        return first
    # The error of a symmetry that rests on faint data can hide a face.
    second = _reduced(model, solver, True, ReductionCache(), given)
    return first if second.interior is None else second


def _reduced(
    model: Model, solver: FaceSolver, plain: bool, cache: ReductionCache, given: AffineSubspace
) -> Reduced:
    log: list[Reduction] = []
    premises: list[Premise] = []
    subspace = given if given.solves_equalities else solved(given, model)
    if not subspace.solves_equalities:
        return _by_form(model, given)
    probe, model = Probe(model, subspace, log, None, premises), _without_repeats(model)
    model = model.with_cones(lambda new, cone: freeze(probe, new, cone))
    interior, start = None, (model, subspace)
    for _ in range(6):
        with suppress(TooLarge):
            subspace = symmetric_part(model, subspace, Probe(model, subspace, log, cache), plain)
        equalities = _equalities(model)
        model = _rewritten(model, Probe(model, subspace, log, cache, premises), frozen=True)
        probe = Probe(model, subspace, log, cache, premises)
        model = _without_fixed_rows(probe, split_constraints(probe, model))
        model = _without_apexes(probe, model)
        derived = [c for c in model.constraints if c.kind == "zero"][equalities:]
        try:
            if derived:
                allowance = max(DERIVED_ALLOWANCE, 100 * subspace.noise)
                subspace = subspace.where_zero([condition.rows for condition in derived], allowance)
                continue
            geometry = examine(model, subspace, solver, log, cache)
        except (TooLarge, Infeasible):
            subspace = replace(subspace, solves_equalities=not derived)
            break
        if geometry.face is None:
            interior = geometry.interior
            break
        premises.append(
            Face(subspace, geometry.face, _face_sentence(model, subspace, geometry.face, log))
        )
        subspace = geometry.face
    if interior is not None:
        interior = np.append(interior, np.zeros(model.width - len(interior)))
    return Reduced(model, subspace, log, interior, start, premises)


def _face_sentence(
    model: Model, outer: AffineSubspace, face: AffineSubspace, log: list[Reduction]
) -> str:
    thickness = max([EPSILON, *(step.residual for step in log if step.name == "face")])
    names = listed([c for c, Z in face.exposing if Z.any()])
    return (
        f"The constraints are taken to hold the variables on a face ({names}), of dimension "
        f"{face.dimension} in {outer.dimension}: a thickness of up to {thickness:.0e} of the "
        "data is read as 0."
    )


def _without_apexes(probe: Probe, model: Model) -> Model:
    """A second-order cone whose bound is always 0 is an equality. Those go last."""
    kept, equalities = list[Constraint](), list[Constraint]()
    for constraint in model.constraints:
        heads = heads_of(constraint) if constraint.kind == "soc" else None
        if heads is None or not (is_zero := probe.zeros(heads)).any():
            kept.append(constraint)
            continue
        vanishes = is_zero[:, None]
        sentence = vanishing(probe, heads, vanishes, f"the radii of {listed([constraint])}")
        probe.claim(heads, partial(np.multiply, ~vanishes), sentence)
        probe.note("face", constraint.name, f"{is_zero.sum()} cones are at their apex", 0.0, False)
        for part in at_apex(constraint, is_zero):
            (equalities if part.kind == "zero" else kept).append(part)
    return replace(model, constraints=kept + equalities)


def _rewritten(model: Model, probe: Probe, frozen: bool) -> Model:
    return model.with_cones(lambda new, cone: _step(probe, new, cone, frozen))


def _step(probe: Probe, model: Model, cone: Cone, frozen: bool) -> Affine | None:
    if cone.options.pinned or cone.is_constant:
        return simplify(probe, model, cone)
    may_freeze = frozen and not cone.is_separable
    return (
        cone.split(probe, model)
        or (freeze(probe, model, cone) if may_freeze else None)
        or simplify(probe, model, cone)
    )


def _without_repeats(model: Model) -> Model:
    """Users often write the LMI that a function has required already. Theirs is the one kept."""
    last = {content(c) if c.kind == "psd" else c: c for c in model.constraints}
    kept = set(last.values())
    return replace(model, constraints=[c for c in model.constraints if c in kept])


def _without_fixed_rows(probe: Probe, model: Model) -> Model:
    """Rows that do not vary would leave no interior at 0. Those that fail stay, as the proof."""
    kept = []
    for constraint in model.constraints:
        expression = constraint.expression
        if constraint.kind == "psd" and (fixed := probe.fixed(expression)):
            if negativity(fixed[0]) > _allowance(probe, fixed[0], constraint):
                kept.append(constraint)
            elif eigenpairs(fixed[0])[0].min() <= 0:
                _name_miss(probe, constraint, fixed[0], negativity(fixed[0]), expression.constant)
        elif constraint.kind == "nonneg":
            is_fixed, values = probe.fixed_entries(expression)
            holds = is_fixed & (values >= -_allowance(probe, values, constraint))
            if (is_tight := holds & (values <= 0)).any():
                needs = np.minimum(expression.constant[is_tight], 0)
                _name_miss(probe, constraint, values, largest(values[is_tight]), needs)
            if not holds.all():
                kept.append(_only(constraint, ~holds) if holds.any() else constraint)
        else:
            kept.append(constraint)
    return replace(model, constraints=kept)


def _name_miss(
    probe: Probe, constraint: Constraint, values: Array, miss: float, constants: Array
) -> None:
    """Names a row that is taken to hold, if it misses by more than rounding or by its constant."""
    allowance = _allowance(probe, values, constraint)
    miss *= miss > AffineSubspace.noise / probe.threshold * allowance
    tiny = largest(constants) if constraint.kind == "psd" else np.abs(constants)
    if miss := max(miss, largest(np.asarray(tiny * (tiny <= allowance)))):
        probe.assume(
            f"Where the equalities fix it, {listed([constraint])} is taken to hold, though it may "
            f"miss by {miss:.0e}."
        )


def _allowance(probe: Probe, values: Array, constraint: Constraint) -> float:
    size = max(largest(values), largest(constraint.expression.constant), constraint.folded)
    return max(probe.threshold * size, probe.stray)


def _only(constraint: Constraint, rows: Array) -> Constraint:
    def lift(dual: Array) -> Array:
        whole = np.zeros(constraint.expression.shape)
        whole.flat[rows] = dual.ravel()
        return constraint.lift(whole) if constraint.lift else whole

    return replace(
        constraint, expression=constraint.expression.picked(np.flatnonzero(rows)), lift=lift
    )
