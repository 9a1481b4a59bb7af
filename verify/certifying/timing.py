"""How long the checker takes. It cannot be interrupted, so each call declares its time first."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from picosquad.linear.budget import spend
from picosquad.model.cone import Cone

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
        numbers = int(transcript.linear.nnz + transcript.linear.shape[0])
        orders = [kind.size for kind in transcript.kinds if kind.is_matrix]
        #: To write the model down and have the checker read it.
        self.stating = (WRITING + READING) * numbers
        self._rows = SUMMING * numbers + ELIMINATION * sum(n**3 / 6 for n in orders)
        self._expected = self._taken = MEASURABLE
        self.use_nodes((cone, USUAL_NODES) for cone in transcript.model.cones)

    def use_nodes(self, nodes: Iterable[tuple[Cone, int]]) -> None:
        """Estimates one bound, on either side, from each cone and its cut's number of nodes."""
        self.bounding: float = self._rows
        for cone, count in nodes:
            if cone.is_separable:
                continue
            n, m = cone.weight_matrix.shape
            products = n * m * (cone.top.order + cone.bottom.order) * (1 + cone.is_complex)
            entries = cone.top.size + cone.bottom.size + 6 * n * m
            self.bounding += count * (NODE + ENTRY * entries + PRODUCT * products)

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
