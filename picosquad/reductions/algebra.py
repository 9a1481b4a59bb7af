"""The common block structure of Hermitian matrices.

In a suitable basis the algebra that they generate is a direct sum of full matrix algebras, each
repeated some number of times. The eigenspaces of one random element, and how a second one couples
them, give that basis (the method of Murota, Kanno, Kojima and Kojima).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..linear.affine import Affine, Array, Sparse, largest, largest_by, sparsified
from ..linear.hermitian import adjoint

# The most that a matrix of size 1 may have outside the blocks that are found for it.
BLOCK_THRESHOLD = 1e-10
_COUPLED = 1e-9
# A larger complex matrix that is real in some dense basis is cheaper left sparse.
LARGEST_TURNED_REAL = 16


@dataclass(frozen=True, eq=False)
class Component:
    """`bases[i]` has orthonormal columns that span the i-th copy of one block."""

    bases: Array
    is_real: bool

    @property
    def copies(self) -> int:
        return int(self.bases.shape[0])

    @property
    def order(self) -> int:
        return int(self.bases.shape[2])

    def block(self, matrices: Array) -> Array:
        """The mean of the copies of the block in each matrix."""
        blocks: Array = (adjoint(self.bases) @ matrices[..., None, :, :] @ self.bases).mean(axis=-3)
        return blocks.real if self.is_real else blocks

    def embedded(self, blocks: Array) -> Array:
        matrices: Array = (self.bases @ blocks[..., None, :, :] @ adjoint(self.bases)).sum(axis=-3)
        return matrices

    @cached_property
    def embedding(self) -> Sparse:
        """`embedded` as an operator on the entries."""
        if np.count_nonzero(self.bases) > 0.1 * self.bases.size:
            dense = np.einsum(
                "cia,cjb->ijab", self.bases, self.bases.conj(), optimize=self.copies > 1
            )
            return sparsified(dense.reshape(-1, self.order**2))
        first, *others = (sp.kron(Q, Q.conj(), format="csr") for Q in map(sp.csr_array, self.bases))
        return sum(others, first)

    @property
    def is_exact(self) -> bool:
        """Whether its bases are coordinate vectors, so that taking a block rounds nothing."""
        return bool(np.count_nonzero(self.bases) == self.copies * self.order)

    def affine_block(self, matrix: Affine, noise: float) -> Affine:
        if matrix.is_constant:
            block = Affine.of(self.block(matrix.value))
        else:
            block = matrix.mapped(self.embedding.conj().T.tocsr() / self.copies, (self.order,) * 2)
        block = block.real if self.is_real else block
        return cleared(block, matrix, np.zeros(block.size, int), 0 if self.is_exact else noise)


def cleared(pieces: Affine, whole: Affine, piece_of: Array, noise: float) -> Affine:
    """With exact zeros where a piece that was cut from `whole` is nothing but rounding.

    Later steps judge each piece by its own size, and would take that rounding for data.
    """
    scale, count = largest(whole.linear.data), int(piece_of.max()) + 1
    pieces = pieces.without_rounding(scale)
    owner = np.repeat(piece_of, np.diff(pieces.linear.indptr))
    varies = largest_by(owner, np.abs(pieces.linear.data), count) > noise * scale
    pieces.linear.data *= varies[owner]
    pieces.linear.eliminate_zeros()
    floor = 2e-15 * whole.order * largest(whole.constant) * (noise > 0)
    is_kept = largest_by(piece_of, np.abs(pieces.constant), count) > floor
    return Affine(pieces.shape, pieces.linear, pieces.constant * is_kept[piece_of])


@dataclass(frozen=True, eq=False)
class Algebra:
    components: list[Component]

    @classmethod
    def full(cls, order: int, is_real: bool) -> "Algebra":
        return cls([Component(np.eye(order)[None], is_real)])

    @property
    def is_one_block(self) -> bool:
        return len(self.components) == 1 and self.components[0].copies == 1

    def reduces(self, is_complex: bool) -> bool:
        return not self.is_one_block or (is_complex and self.components[0].is_real)

    def projected(self, matrices: Array) -> Array:
        total: Array = np.sum([c.embedded(c.block(matrices)) for c in self.components], axis=0)
        return total

    def residual(self, matrices: Array) -> float:
        return largest(matrices - self.projected(matrices))

    def __str__(self) -> str:
        shapes = [(c.order, c.copies, c.is_real) for c in self.components]
        return ", ".join(
            f"{shapes.count(shape)} {'real' if shape[2] else 'complex'} of order {shape[0]}"
            + (f" ({shape[1]} copies each)" if shape[1] > 1 else "")
            for shape in sorted(set(shapes), reverse=True)
        )


def generated_by(samples: Array, random: np.random.Generator, noise: float = 0.0) -> Algebra:
    """The finest structure found that holds every sample, each of size about 1."""
    order = samples.shape[-1]
    is_real = largest(samples.imag) <= BLOCK_THRESHOLD / 10
    samples = samples.real if is_real else samples
    tried = []
    for _ in range(4):
        algebra = Algebra(list(_components(samples, random)))
        is_worthless = algebra.components[0].is_real == is_real or order > LARGEST_TURNED_REAL
        if algebra.is_one_block and is_worthless:
            return Algebra.full(order, is_real)
        # Eigenvalues that fall close together by chance spoil the basis, and another draw helps.
        tried.append((algebra.residual(samples), algebra))
        if tried[-1][0] <= max(BLOCK_THRESHOLD / 300, noise / 10):
            break
    residual, algebra = min(tried, key=lambda each: each[0])
    if residual <= BLOCK_THRESHOLD:
        return algebra
    # Data of very mixed sizes blur the eigenspaces, but not the pattern of zeros.
    return by_pattern(samples)


def by_pattern(samples: Array) -> Algebra:
    """The blocks that the zeros of the samples show. Their bases have no rounding."""
    order = samples.shape[-1]
    count, label = connected_components(np.abs(samples).max(axis=0) > BLOCK_THRESHOLD / 1000)
    return Algebra([_simplest(np.eye(order)[None, :, label == i], samples) for i in range(count)])


def generic_element(samples: Array, random: np.random.Generator) -> Array:
    """A random polynomial in the samples, which has no symmetry that they lack."""

    def combination() -> Array:
        element = np.tensordot(random.standard_normal(len(samples)), samples, 1)
        scaled: Array = element / (np.linalg.norm(element) or 1) * len(element) ** 0.5
        return scaled

    element = combination()
    for _ in range(4):
        product = element @ combination()
        product = product + adjoint(product)
        # With equal weights, samples that are multiples of one projector cancel half of the time.
        weight = random.uniform(0.5, 0.9) * len(element) ** 0.5
        element = combination() + weight * product / (np.linalg.norm(product) or 1)
    return element


def _components(samples: Array, random: np.random.Generator) -> Iterator[Component]:
    values, vectors = np.linalg.eigh(generic_element(samples, random))
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > _COUPLED * (largest(values) or 1))
    spaces = np.split(np.arange(len(values)), starts[1:])
    coupling = adjoint(vectors) @ generic_element(samples, random) @ vectors
    strength = np.sqrt(
        np.add.reduceat(np.add.reduceat(np.abs(coupling) ** 2, starts, 0), starts, 1)
    )
    coupled = strength > _COUPLED * (strength.max() or 1)
    count, label = (1, np.zeros(len(spaces))) if coupled[0].all() else connected_components(coupled)
    for component in range(count):
        members = np.flatnonzero(label == component)
        columns = [spaces[member] for member in members]
        whole = vectors[:, np.concatenate(columns)]
        if len({len(space) for space in columns}) == 1:
            aligned = _aligned(vectors, coupling, columns, strength[np.ix_(members, members)])
            found = _simplest(aligned, samples)
            inside = whole @ (adjoint(whole) @ samples @ whole) @ adjoint(whole)
            if (
                found.copies == 1
                or largest(found.embedded(found.block(samples)) - inside) < _COUPLED
            ):
                yield found
                continue
        yield _simplest(whole[None], samples)


def _aligned(vectors: Array, coupling: Array, spaces: list[Array], strength: Array) -> Array:
    """Bases of the eigenspaces in which the strongest couplings are positive multiples of I."""
    rotations = {0: np.eye(len(spaces[0]))}
    best, source = strength[0].copy(), np.zeros(len(spaces), int)
    for _ in spaces[1:]:
        best[list(rotations)] = -1
        target = int(np.argmax(best))
        link = coupling[np.ix_(spaces[target], spaces[source[target]])] @ rotations[source[target]]
        left, _, right = np.linalg.svd(link)
        rotations[target] = left @ right
        source[strength[target] > best] = target
        best = np.maximum(best, strength[target])
    turned = [vectors[:, space] @ rotations[index] for index, space in enumerate(spaces)]
    return np.array(turned).transpose(2, 1, 0)


def _simplest(bases: Array, samples: Array) -> Component:
    """With coordinate vectors for a basis where they do as well, since they keep data sparse."""

    def is_real(bases: Array) -> bool:
        return largest(Component(bases, False).block(samples).imag) <= BLOCK_THRESHOLD / 10

    bases = np.where(np.abs(bases) > 1e-14, bases, 0)
    used = (np.abs(bases) > _COUPLED).any(axis=(0, 2))
    copies, size, order = bases.shape
    if used.sum() == copies * order and 1 in (copies, order):
        plain = np.eye(size)[:, used]
        plain = plain[None] if copies == 1 else plain.T[:, :, None]
        if is_real(plain) or not is_real(bases):
            bases = plain
    return Component(bases, is_real(bases))
