"""The catalogue. A function is its definition, its curvature and its statement in cones."""
