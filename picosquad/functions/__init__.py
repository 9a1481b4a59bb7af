"""The catalogue of functions. Each has a definition, a curvature and a statement in cones."""
