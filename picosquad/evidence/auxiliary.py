"""An auxiliary problem, whose checked bounds prove a model infeasible or unbounded."""

from dataclasses import dataclass

from ..model.subspace import AffineSubspace
from .best_bounds import BestBounds


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """A model of which a proof needs to know on which side of a threshold its minimum lies.

    A proof is a generator. It yields such a problem, and reads its bounds once it is resumed.
    """

    bounds: BestBounds
    threshold: float
    #: The affine set in which to solve it as it stands. If None, it may be reduced first.
    subspace: AffineSubspace | None = None

    @property
    def is_decided(self) -> bool:
        return self.bounds.upper < self.threshold or self.bounds.lower > self.threshold
