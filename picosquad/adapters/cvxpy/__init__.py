"""CVXPY problems, translated from their expression trees so that no number is altered."""
