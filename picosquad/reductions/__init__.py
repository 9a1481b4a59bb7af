"""Passes that shrink a model before its cones are formulated. None changes the optimum."""
