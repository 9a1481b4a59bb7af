"""An auxiliary problem, whose checked bounds prove a model infeasible or unbounded."""

from dataclasses import dataclass

from ..model.hull import Hull
from .ledger import Ledger


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """A model of which a proof needs to know on which side of a threshold its minimum lies.

    A proof is a generator. It yields such a problem, and reads its bounds once it is resumed.
    """

    ledger: Ledger
    threshold: float
    #: The affine set in which to solve it as it stands. If None, it may be reduced first.
    hull: Hull | None = None

    @property
    def is_decided(self) -> bool:
        return self.ledger.upper < self.threshold or self.ledger.lower > self.threshold
