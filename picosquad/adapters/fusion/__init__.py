"""MOSEK Fusion models."""
