"""CVXPY problems. CVXPY canonicalises all but its quantum atoms and cones."""
