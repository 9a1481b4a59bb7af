"""The front end for MOSEK Fusion models."""

from . import objective

objective.install()
