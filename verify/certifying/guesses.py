"""Points and multipliers that may bound the model as written, the cheapest first."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from picosquad.evidence.best_bounds import BestBounds
from picosquad.evidence.lagrangian import Multipliers, lagrangian
from picosquad.evidence.primal_bound import Point, point_at
from picosquad.evidence.standard_form import StandardForm
from picosquad.linear.affine import Array, largest
from picosquad.reductions.pipeline import Reduced
from picosquad.repair.candidates import Candidate, Repairs
from picosquad.solving.answer import Work
from picosquad.solving.backend import RULE_SHARE
from picosquad.solving.driver import checked
from picosquad.solving.methods import solves
from picosquad.solving.point_cuts import PointCuts
from picosquad.solving.settings import Settings

from .starts import Start
from .transfer import transferred

# At a point in the relative interior, eigenvalues below this share of their terms are forced zeros.
FORCED = 1e-11
# At the optimum, an argument's eigenvalues below this share may be held there by its domain.
BINDING = 1e-6
# A multiple κ of a face's normal costs 1 / κ if it is too small, and κ roundings if too large.
NORMAL_MULTIPLES = 1e5, 1e3, 1e7, 1e1
PROJECTIONS = 30
LARGEST_PROJECTED = 30_000_000
MOST_SOLVES = 12
NEWTON_SECONDS = 60


def from_a_start(repairs: Repairs, start: Start, aim: float) -> Iterator[Candidate]:
    """The start's point and the duals of the user's constraints, with cuts that touch there."""
    standard, interior, source, z = repairs.standard, start.interior, start.source, start.z
    u, cuts = standard.coordinates(start.x), PointCuts(standard, largest_unfitted=0)
    cuts.budget = RULE_SHARE * aim / 10
    point = point_at(standard, u)
    if not np.isfinite(point.objective):
        point = repairs.inside(u)
    normal = np.zeros(len(z)) if interior is None else face_normal(standard, interior)
    slopes = lagrangian(standard, Multipliers(z, cuts.at(point, z))).totals
    size = largest(slopes * ~standard.on_values) or 1.0
    given = source.multipliers if source else None
    if source and source.standard and given and given.rows is not None:
        rows, of_domains = transferred(standard, standard.variables(u), source.standard, given)
        # Multipliers that are only what a solver leaves of a zero can keep the rest from balancing.
        for shifted in (
            z + share * of_domains + NORMAL_MULTIPLES[0] * size * normal for share in (1, 0)
        ):
            tangents = cuts.at(replace(point, rows=rows), shifted, for_slopes=True)
            yield point, Multipliers(shifted, tangents, rows=rows)
    for multiple in NORMAL_MULTIPLES if normal.any() else (0,):
        shifted = z + multiple * size * normal
        yield point, Multipliers(shifted, cuts.at(point, shifted))
        if normal.any():
            yield point, Multipliers(shifted, cuts.at(_off_the_boundary(standard, point), shifted))
    if (active := _where_domains_bind(standard, point)).any():
        shifted = z + size * (NORMAL_MULTIPLES[0] * normal + active)
        for near in (point, _off_the_boundary(standard, point)):
            yield point, Multipliers(shifted, cuts.at(near, shifted))
    repairs.credit = NEWTON_SECONDS
    shifted = z + NORMAL_MULTIPLES[0] * size * normal
    yield from repairs.candidates(
        point.u, partial(Multipliers, shifted, cuts.at(point, shifted)), cuts.at, aim
    )


def _where_domains_bind(standard: StandardForm, point: Point) -> Array:
    """A multiplier that starts at 0 stays there, so these directions need a start."""
    cones, norms = standard.cones, standard.cones.norms(point.rows)
    shares = point.rows / np.where(norms > 0, norms, 1)
    active = cones.mapped(shares, lambda values: 1.0 * (values < BINDING)) * ~standard.is_fixed
    active[: standard.constraint_rows] = 0
    return np.asarray(active)


def _off_the_boundary(standard: StandardForm, point: Point) -> Point:
    """Where both arguments vanish, their ratio is noise. This one is safe for a constant."""
    shift = FORCED * standard.cones.norms(point.rows) * standard.cones.identity
    return replace(point, rows=point.rows + shift)


def from_a_search(standard: StandardForm, settings: Settings) -> Iterator[Candidate]:
    """Yields the candidates of a fresh solve of the model, with no reductions."""
    bounds = BestBounds(standard.model, is_reduced=False)
    # The checker proves that fitted rules lie above their functions, but not that sampled ones do.
    settings = replace(settings, largest_unfitted=0)
    stream = solves(
        Reduced(standard.model, standard.subspace), bounds, settings, Work(), splits=False
    )
    for solve in islice(checked(stream, bounds, settings), MOST_SOLVES):
        for point, multipliers in reversed(list(solve.candidates)):
            if np.isfinite(point.u).all():
                yield point_at(standard, point.u), multipliers


def face_normal(standard: StandardForm, interior: Array) -> Array:
    """Multipliers that are definite where the rows vanish at every feasible point, and add up to 0.

    Those of rows that vanish on all of the hull are left out: they have no slope to balance.
    """
    cones, slopes = standard.cones, standard.in_subspace
    sizes = standard.row_sizes(standard.shared_sizes(standard.coordinates(interior)))
    rows = np.where(standard.on_values | cones.is_zero, cones.identity, standard.rows(interior))
    rows /= np.where((sizes > 0) & ~standard.on_values, sizes, 1)
    kernel = cones.mapped(rows, lambda values: 1.0 * (values < FORCED)) * ~cones.is_zero
    used = np.flatnonzero(cones.norms(kernel))
    if not len(used) or cones.length * slopes.shape[1] > LARGEST_PROJECTED:
        return np.zeros(cones.length)
    dense = slopes.toarray()
    # On the kernel a slope of first order is one that leaves the face.
    leaving = dense - cones.congruent(cones.identity - kernel, dense)
    scale = np.linalg.norm(dense[used])
    if not np.linalg.norm(leaving[used]) > np.sqrt(FORCED) * scale:
        return np.zeros(cones.length)
    U, singular, _ = np.linalg.svd(cones.congruent(kernel, dense)[used], full_matrices=False)
    span, normal = U[:, singular > 1e-9 * scale], kernel.copy()
    for _ in range(PROJECTIONS):
        normal[used] -= span @ (span.T @ normal[used])
        if cones.least(normal + cones.identity - kernel)[used].min() > 0.01:
            break
        raised = cones.mapped(normal, lambda values: np.maximum(np.abs(values), 0.3))
        normal = cones.congruent(kernel, raised)
    return np.asarray(cones.clipped(normal) / (largest(normal) or 1))
