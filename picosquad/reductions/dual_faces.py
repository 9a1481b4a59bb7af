"""Facial reduction of the dual, for LMIs whose multipliers are singular at every dual point.

Let d be a direction that costs nothing, and along which an LMI grows by D ⪰ 0. Then every dual
feasible Z has ⟨D, Z⟩ = 0, so Z = V Z' V* for a basis V of the kernel of D. A solver's Z is
definite, and no small change makes it feasible. The smaller LMI V* S V ⪰ 0 has the multiplier Z'.

The simplest d is a variable that appears only on a diagonal, whose row is then dropped. A linear
program finds all those whose D is diagonally dominant, that is a sum of multiples of e_i e_i* and
(e_i ± e_j)(e_i ± e_j)*. The entries of V are then 0 and ±1, so the smaller LMI is sparse too.

Nothing rests on d: the multipliers V Z' V* are checked on the model itself, like any others.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..evidence.standard_form import StandardForm
from ..linear.affine import Array, Sparse, identity, largest_by
from ..linear.packing import packing, unpacking
from ..linear.program import Rows, block_diagonal, sections
from ..model.model import Constraint, Model

# With more rows and coefficients than this, the linear program takes longer than a solve.
LARGEST_SEARCH = 300_000
# The weights of D are at most 1. Those below this are the linear program's error.
LEAST_WEIGHT = 1e-6
# Each face can expose another, as each degree of a moment matrix does the one below it.
MOST_FACES = 12


@dataclass(frozen=True, eq=False)
class DualFace:
    """A relaxation with the same dual, in the same variables and affine subspace."""

    model: Model
    #: Takes the multipliers of its standard form to those of the given one.
    lift: Sparse


def dual_face(standard: StandardForm, deadline: float, only_rows: bool = False) -> DualFace | None:
    """Returns the model with smaller LMIs, or None if no face of the dual is found.

    With `only_rows` each D is diagonal, so the LMIs only lose rows and columns.
    """
    face = None
    for _ in range(MOST_FACES):
        bases = _kernels(standard, deadline, only_rows)
        if not bases:
            break
        step = _restricted(standard, bases)
        face = DualFace(step.model, face.lift @ step.lift) if face else step
        standard = StandardForm(step.model, standard.subspace)
    return face


def _kernels(standard: StandardForm, deadline: float, only_rows: bool) -> dict[int, Array]:
    """Returns V for each LMI along which some direction grows, by its place among the cones."""
    from scipy.optimize import linprog

    lmis = {
        place: (cone, rows)
        for place, (cone, rows) in enumerate(sections(standard.kinds))
        if cone.is_matrix and rows.stop <= standard.constraint_rows
    }
    # The values of functions stay as they are, since their arguments must not move.
    slopes = sp.vstack(
        [standard.in_subspace, (standard.cost @ standard.points.linear)[None]]
    ).tocsr()
    seconds = deadline - time.monotonic()
    if not (lmis and 0 < slopes.nnz < LARGEST_SEARCH - slopes.shape[0] and seconds > 0):
        return {}
    if only_rows and not _has_free_diagonal(standard, slopes, list(lmis.values())):
        return {}
    generators = [
        _generators(cone)
        if place in lmis
        else identity(cone.length)
        if cone.kind == "nonneg" and rows.stop <= standard.constraint_rows
        else sp.csr_array((cone.length, 0))
        for place, (cone, rows) in enumerate(sections(standard.kinds))
    ]
    sums, width = block_diagonal([*generators, sp.csr_array((1, 0))]), slopes.shape[1]
    lengths = largest_by(slopes.indices, np.abs(slopes.data), width)
    slopes = slopes @ sp.diags_array(1 / np.where(lengths > 0, lengths, 1))
    counts = [each.shape[1] for each in generators]
    is_wanted = np.repeat([place in lmis for place in range(len(counts))], counts)
    is_allowed = np.diff(sums.tocsc().indptr) == 1 if only_rows else np.ones(len(is_wanted), bool)
    found = linprog(
        np.append(np.zeros(width), -1.0 * is_wanted),
        A_eq=sp.hstack([slopes, -sums]),
        b_eq=np.zeros(slopes.shape[0]),
        bounds=np.vstack([np.tile([-np.inf, np.inf], (width, 1)), np.outer(is_allowed, [0, 1])]),
        options={"time_limit": min(seconds, 1e6)},
    )
    if found.status != 0:
        return {}
    is_used = np.split(found.x[width:] > LEAST_WEIGHT, np.cumsum(counts))
    return {p: _kernel(cone.size, is_used[p]) for p, (cone, _) in lmis.items() if is_used[p].any()}


def _has_free_diagonal(
    standard: StandardForm, slopes: Sparse, lmis: list[tuple[Rows, slice]]
) -> bool:
    """Returns whether a coordinate has slopes, and all on diagonals of LMIs. This test is cheap."""
    is_diagonal = np.zeros(slopes.shape[0], bool)
    for _, rows in lmis:
        is_diagonal[rows] = standard.cones.identity[rows] > 0.5
    sizes = abs(slopes)
    return bool(((is_diagonal @ sizes > 0) & (~is_diagonal @ sizes == 0)).any())


def _vectors(order: int) -> tuple[Array, Array, Array]:
    """Returns i, j and s for each vector e_i + s e_j. Where i = j it is twice e_i."""
    (i, j), (k, m) = np.triu_indices(order), np.triu_indices(order, 1)
    return np.append(i, k), np.append(j, m), np.repeat([1, -1], [len(i), len(k)])


def _generators(cone: Rows) -> Sparse:
    """Returns the packed matrices v v* of those vectors, as columns."""
    n, (i, j, s) = cone.size, _vectors(cone.size)
    places = np.concatenate([i * n + i, j * n + j, i * n + j, j * n + i])
    values = np.concatenate([s * s, s * s, s, s]).astype(float)
    entries = sp.csr_array((values, (places, np.tile(np.arange(len(s)), 4))), (n * n, len(s)))
    return sp.csr_array((packing(n, cone.kind == "hermitian") @ entries).real)


def _kernel(order: int, is_used: Array) -> Array:
    """Returns a basis of the vectors w with w_i = −s w_j, for each e_i + s e_j that is used.

    In a graph with the nodes w_i and −w_i, equal ones are joined. An entry that is joined to its
    own negative is 0, and each other pair of components is one vector of the basis.
    """
    i, j, s = (each[is_used] for each in _vectors(order))
    ends = np.append(i, i + order), np.append(j + order * (s > 0), j + order * (s < 0))
    graph = sp.coo_array((np.ones(2 * len(i)), ends), (2 * order, 2 * order))
    plus, minus = connected_components(graph, directed=False)[1].reshape(2, order, 1)
    labels = np.unique(np.minimum(plus, minus)[plus != minus])
    return np.asarray(1.0 * (plus == labels) - (minus == labels))


def _restricted(standard: StandardForm, bases: dict[int, Array]) -> DualFace:
    """Returns the model in which V* S V ⪰ 0 replaces S ⪰ 0, for these V."""
    lifts, changed = (
        [identity(cone.length) for cone in standard.kinds],
        dict[Constraint, list[Constraint]](),
    )
    for place, V in bases.items():
        old = standard.constraints[place]
        if not V.size:
            changed[old], lifts[place] = [], sp.csr_array((old.cone.length, 0))
            continue
        congruence, order = sp.kron(sp.csr_array(V), sp.csr_array(V), "csr"), V.shape[1]
        new = replace(
            old, expression=old.expression.mapped(congruence.T, (order, order)), lift=None
        )
        into = packing(len(V), old.expression.is_complex)
        lift = sp.csr_array((into @ congruence @ unpacking(order, new.expression.is_complex)).real)
        lift.eliminate_zeros()
        changed[old], lifts[place] = [new], lift
    constraints = [new for old in standard.model.constraints for new in changed.get(old, [old])]
    return DualFace(replace(standard.model, constraints=constraints), block_diagonal(lifts))
