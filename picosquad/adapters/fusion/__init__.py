"""The front end for MOSEK Fusion models."""

from . import objective, small_entries

objective.install()
small_entries.install()
