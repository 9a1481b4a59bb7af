"""Numerical building blocks: affine maps, packings, Hermitian matrices, constants."""
