"""How long the checker takes. It cannot be interrupted, so each call declares its time first."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from picosquad.linear.budget import spend

from .transcript import Transcript

# The seconds for each coefficient of the model, to write it, to read it, and to sum it in balls.
WRITING, READING, SUMMING = 3e-6, 4e-6, 4e-6
# For each node of a cut: the proof of its rule, each entry of its terms, and each product in them.
NODE, ENTRY, PRODUCT = 3e-3, 1.2e-6, 6e-8
# For each step of the elimination that shows a matrix to be PSD.
ELIMINATION = 1e-6
# About as many nodes as a cut has, before one is known.
USUAL_NODES = 30
# A step that should take less than this says little about the machine's speed.
MEASURABLE = 0.05


class Timing:
    """Estimates in seconds, which `step` corrects by the speed that the machine has shown."""

    def __init__(self, transcript: Transcript) -> None:
        self._cones = [cone for cone in transcript.model.cones if not cone.is_separable]
        numbers = transcript.linear.nnz + transcript.linear.shape[0]
        orders = [kind.size for kind in transcript.kinds if kind.is_matrix]
        #: To write the model down and have the checker read it.
        self.stating = (WRITING + READING) * numbers
        self._rows = SUMMING * numbers + ELIMINATION * sum(n**3 / 6 for n in orders)
        #: For one bound, on either side.
        self.bounding = self._bounding([USUAL_NODES] * len(self._cones))
        self._expected = self._taken = MEASURABLE

    def use_nodes(self, nodes: Sequence[int]) -> None:
        """Takes the numbers of nodes of a proof's cuts, for the cones of matrices in turn."""
        self.bounding = self._bounding(nodes)

    def _bounding(self, nodes: Sequence[int]) -> float:
        total = self._rows
        for cone, count in zip(self._cones, nodes, strict=True):
            n, m = cone.weight_matrix.shape
            products = n * m * (cone.top.order + cone.bottom.order) * (1 + cone.is_complex)
            entries = cone.top.size + cone.bottom.size + 6 * n * m
            total += count * (NODE + ENTRY * entries + PRODUCT * products)
        return total

    def seconds(self, bounds: int, stating: bool = True) -> float:
        """Returns the time of so many bounds, and of stating the model once."""
        return (stating * self.stating + bounds * self.bounding) * self._taken / self._expected

    @contextmanager
    def step(self, bounds: int, stating: bool = False) -> Iterator[None]:
        """Raises OutOfTime unless there is time for this work, and measures how long it takes."""
        spend(seconds=self.seconds(bounds, stating))
        began = time.monotonic()
        yield
        self._expected += stating * self.stating + bounds * self.bounding
        self._taken += time.monotonic() - began
