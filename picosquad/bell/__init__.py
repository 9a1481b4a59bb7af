"""Moment relaxations of two untrusted devices, and lower bounds on their entropy, for PICOS."""

from .behaviour import Behaviour

__all__ = ["Behaviour"]
