"""Seeded small models with extreme data, whose optima mpmath finds from the very floats given."""

from .catalogue import SHAPES, instance, shape
from .judging import Outcome, outcome

__all__ = ["SHAPES", "Outcome", "instance", "outcome", "shape"]
