"""Seeded small models whose status and optimum are known by construction."""

from .catalogue import Instance, instance, shape
from .judging import faults

__all__ = ["Instance", "faults", "instance", "shape"]
