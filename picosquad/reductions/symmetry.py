"""Restricting the variables to a block structure that some optimum has.

Stack every matrix and number of the model into one vector y, which ranges over an affine set.
Give each matrix an algebra, the same one for all the arguments of a cone, and let Π project on to
these. Π keeps matrices PSD and raises no convex function of ours, since it averages over unitary
rotations and conjugation. So if Π maps the affine set into itself, an optimum lies in its range.
That is so when the algebras hold the set's shortest vector, and are kept by the projection on to
its directions (Permenter and Parrilo's condition).
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..linear.affine import (
    ROUNDING,
    Affine,
    Array,
    Sparse,
    identity,
    largest,
    largest_by,
    product,
    sparsified,
    stacked,
)
from ..linear.hermitian import adjoint
from ..linear.packing import packed, packing, unpacking
from ..linear.program import block_diagonal
from ..linear.projection import LeastSquares
from ..linear.subspaces import subspaces
from ..model.groups import variable_groups
from ..model.hull import Dropped, Hull
from ..model.model import Model
from .algebra import BLOCK_THRESHOLD, Algebra, by_pattern, generated_by, generic_element
from .probe import SAMPLES, Probe, constant_span
from .record import Reduction

_DRAWS = 3


@dataclass(frozen=True, eq=False)
class _Site:
    """Matrices that share an algebra: `count` that vary, from row `start` of y, and constants."""

    order: int
    is_complex: bool
    start: int
    count: int
    constants: list[Array]

    @property
    def rows(self) -> slice:
        length = unpacking(self.order, self.is_complex).shape[1]
        return slice(self.start, self.start + self.count * length)

    def matrices(self, vectors: Array) -> Array:
        """The site's matrices in these columns."""
        basis = unpacking(self.order, self.is_complex)
        flat = vectors[self.rows].T.reshape(-1, basis.shape[1])
        matrices: Array = (basis @ flat.T).T.reshape(-1, self.order, self.order)
        return matrices

    def vector(self, matrices: list[Array]) -> Array:
        flat = np.array(matrices).reshape(self.count, -1)
        vector: Array = (packing(self.order, self.is_complex) @ flat.T).real.T.ravel()
        return vector


def symmetric_part(model: Model, hull: Hull, probe: Probe, plain: bool = False) -> Hull:
    """The smallest such part of the hull that is found; the hull itself if there is none.

    `plain` admits only the blocks that zeros show, which add no error to the hull.
    """
    sites, y, owners = _stacked(model, hull, probe)
    if not sites or hull.dimension == 0:
        return hull
    fit = LeastSquares(y.linear)
    shortest = y.constant - fit.project(y.constant)
    sizes = largest_by(owners, np.abs(y.constant), model.width)[owners]
    found = _closure(sites, shortest / np.where(sizes > 0, sizes, 1), fit, probe.random, plain)
    if found is None:
        return hull
    algebras, residual = found
    numbers = identity(y.size - sites[-1].rows.stop)
    bases = [_basis(site, algebra) for site, algebra in zip(sites, algebras, strict=True)]
    directions = fit.solve(block_diagonal([*bases, numbers]).toarray())[: hull.dimension]
    if largest(directions) == 0:
        basis = sp.csr_array((hull.dimension, 0))
    else:
        columns = sparsified(directions.T / largest(directions), 1e-12)
        found_span = subspaces(columns, np.zeros(columns.shape[0]), 1e-8, null_space=False)
        basis = found_span.row_space
    if basis.shape[1] == hull.dimension:
        return hull
    shift = fit.solve(-y.constant)[: hull.dimension]
    detail = f"{hull.dimension} free variables become {basis.shape[1]}"
    probe.log.append(Reduction("symmetry", "the model", detail, residual, BLOCK_THRESHOLD))
    noise = max(hull.noise, 10 * residual)
    move = hull.basis @ (shift - basis @ (basis.T @ shift))
    groups = variable_groups(model, hull)[: len(move)]
    reach = largest_by(groups, np.abs(hull.basis @ shift), model.width)[groups]
    # Rounding in the place of a zero would later be read as a thin set.
    origin = hull.origin + move * (np.abs(move) > ROUNDING * reach)
    samples = probe.random.standard_normal((hull.dimension, SAMPLES))
    slopes = y.linear[:, : hull.dimension]
    if basis.shape[1]:
        samples -= basis @ LeastSquares(product(slopes, basis)).solve(slopes @ samples)
    dropped = (*hull.dropped, Dropped((hull.basis @ samples).T, groups))
    return replace(
        hull, origin=origin, basis=product(hull.basis, basis), noise=noise, dropped=dropped
    )


def _stacked(model: Model, hull: Hull, probe: Probe) -> tuple[list[_Site], Affine, Array]:
    """y over the hull's coordinates and the values of the cones: matrices first, then numbers.

    With the group of variables that each of its rows depends on.
    """
    groups: list[tuple[list[Affine], list[Array]]] = []
    numbers = [model.objective]
    for cone in model.cones:
        members = [cone.top, cone.bottom]
        count = cone.columns.stop - cone.first
        if cone.layout == "matrix":
            basis = unpacking(cone.top.order, cone.is_complex)
            members.append(Affine.from_columns(cone.top.shape, basis, cone.first))
        else:
            numbers.append(Affine.from_columns((count, 1), identity(count), cone.first))
        if cone.layout == "entrywise" or (cone.layout == "quasi" and cone.weight is not None):
            numbers += [cone.packed_argument(name) for name in cone.arguments]
        else:
            L = cone.weight
            groups.append((members, [] if L is None else [L @ adjoint(L)]))
    for constraint in model.constraints:
        if constraint.kind == "psd":
            groups.append(([constraint.expression], []))
        elif constraint.kind != "zero":
            numbers.append(constraint.rows)
    sites, rows, start = [], [], 0
    for members, constants in groups:
        constants += [member.value for member in members if member.is_constant]
        is_complex = any(member.is_complex for member in members) or any(
            map(np.iscomplexobj, constants)
        )
        varying = [packed(member, is_complex) for member in members if not member.is_constant]
        if varying:
            spans = [matrix for constant in constants for matrix in constant_span(constant)]
            sites.append(_Site(members[0].order, is_complex, start, len(varying), spans))
            rows += varying
            start = sites[-1].rows.stop
    if not sites:
        return sites, Affine.of(0.0), np.zeros(0, int)
    values = identity(model.width)[:, np.flatnonzero(model.value_columns)]
    points = hull.points(model.width)
    x = Affine(points.shape, sp.hstack([points.linear, values], format="csr"), points.constant)
    scaled = [1 / (largest(part.linear.data) or np.inf) * part for part in rows]
    labels = variable_groups(model, hull)
    whole = stacked([*scaled, _by_group(stacked(numbers), labels, stacked(rows).columns)])
    owners = [np.full(part.size, labels[part.linear.indices[0]]) for part in scaled]
    owners.append(labels[whole.linear.indices[whole.linear.indptr[start:-1]]])
    return sites, whole.substituted(x).without_rounding(10), np.concatenate(owners)


def _by_group(numbers: Affine, labels: Array, in_matrices: Array) -> Affine:
    """Each number's part in each group of variables, at size 1, so that none hides another's."""
    entries = numbers.linear.tocoo()
    is_entry = entries.data != 0
    row, column, value = entries.row[is_entry], entries.col[is_entry], entries.data[is_entry].real
    # A variable that is in no matrix's group is a number of its own.
    is_grouped = np.isin(labels[column], labels[in_matrices])
    alone = np.unique(column[~is_grouped])
    row, column, value = row[is_grouped], column[is_grouped], value[is_grouped]
    keys, part = np.unique(row.astype(int) * len(labels) + labels[column], return_inverse=True)
    value = value / largest_by(part, np.abs(value), len(keys))[part]
    parts = sp.csr_array((value, (part, column)), (len(keys), len(labels)))
    linear = sp.vstack([parts, identity(len(labels))[alone]], format="csr")
    return Affine((linear.shape[0], 1), linear, np.zeros(linear.shape[0]))


def _closure(
    sites: list[_Site], shortest: Array, fit: LeastSquares, random: np.random.Generator, plain: bool
) -> tuple[list[Algebra], float] | None:
    """Grows the algebras by products and projections until they are closed under both."""
    pools = [
        np.array(
            [np.eye(site.order), *site.constants, *_sizeable(site.matrices(shortest[:, None]))]
        )
        for site in sites
    ]

    def projections(elements: list[list[list[Array]]]) -> Array:
        drawn = random.standard_normal((len(shortest), _DRAWS))
        for site, draws in zip(sites, elements, strict=True):
            drawn[site.rows] = np.array([site.vector(draw) for draw in draws]).T
        return fit.project(drawn)

    for _ in range(4):
        # Products lose less to rounding than eigenvectors do, so the algebras are found last.
        for _ in range(3):
            image = projections(
                [
                    [
                        [generic_element(pool, random) for _ in range(site.count)]
                        for _ in range(_DRAWS)
                    ]
                    for site, pool in zip(sites, pools, strict=True)
                ]
            )
            pools = [
                np.concatenate([pool, _sizeable(site.matrices(image))])
                for site, pool in zip(sites, pools, strict=True)
            ]
        algebras = [by_pattern(pool) if plain else generated_by(pool, random) for pool in pools]
        pairs = list(zip(sites, algebras, strict=True))
        if not any(algebra.reduces(site.is_complex) for site, algebra in pairs):
            return None
        image = projections(
            [[list(a.projected(_noise(site, random))) for _ in range(_DRAWS)] for site, a in pairs]
        )
        residual = max(algebra.residual(site.matrices(image)) for site, algebra in pairs)
        if residual <= BLOCK_THRESHOLD:
            return algebras, residual
        pools = [
            np.concatenate([pool, _sizeable(site.matrices(image))])
            for site, pool in zip(sites, pools, strict=True)
        ]
    return None


def _sizeable(matrices: Array) -> Array:
    """Without those that are all rounding. Small ones stay small, as does their rounding."""
    kept: Array = matrices[np.abs(matrices).max(axis=(1, 2)) > 1e-13]
    return kept


def _noise(site: _Site, random: np.random.Generator) -> Array:
    vector = np.zeros((site.rows.stop, 1))
    vector[site.rows] = random.standard_normal(vector[site.rows].shape)
    return site.matrices(vector)


def _basis(site: _Site, algebra: Algebra) -> Sparse:
    """Columns that span the algebra, once for each of the site's matrices."""
    parts = [c.embedding @ unpacking(c.order, not c.is_real) for c in algebra.components]
    basis = (packing(site.order, site.is_complex) @ sp.hstack(parts, format="csr")).real
    return block_diagonal([basis.tocsr()] * site.count)
