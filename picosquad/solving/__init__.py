"""Solving a model to a tolerance: solve, measure with the exact functions, refit, repeat."""
