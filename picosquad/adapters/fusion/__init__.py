"""MOSEK Fusion models."""

from . import objective

objective.install()
