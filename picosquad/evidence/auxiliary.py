"""An auxiliary problem, whose checked bounds prove a model infeasible or unbounded."""

from dataclasses import dataclass

from ..model.subspace import AffineSubspace
from .best_bounds import BestBounds


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """A model, and a threshold that a proof needs to compare with its minimum.

    A proof is a generator. It yields such a problem, the search improves the problem's bounds,
    and the proof reads them when it is resumed.
    """

    bounds: BestBounds
    threshold: float
    #: The subspace in which to solve it with no reduction. If None, it may be reduced first.
    subspace: AffineSubspace | None = None

    @property
    def is_decided(self) -> bool:
        return self.bounds.upper < self.threshold or self.bounds.lower > self.threshold
