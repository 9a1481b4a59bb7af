"""The thresholds that decide feasibility, and those that the evidence shares with the cones.

All are relative. The size of the terms of a sum is the sum of their absolute values.
"""

from ..linear.hermitian import EPSILON

# The error of a computed sum or eigenvalue, relative to the size of its terms.
ROUNDING = 2 * EPSILON

# Feasibility of a point. A row of the reduced model may be violated by this many roundings of its
# terms. An equality has no interior to step into, so it gets this factor twice.
ROW_ROUNDINGS = 4
# A point that is far enough out meets any constraint to rounding, as its terms cancel. So the terms
# of an inequality count only up to this many times the size of its data.
LARGEST_TERMS = 1e3
# A value's error bound can be large at a tiny eigenvalue. Whatever the error bounds, no row of the
# reduced model may be violated by more than this share of its terms.
LARGEST_VIOLATION = 1e-9

# Multiples of the relative error of the affine subspace, `AffineSubspace.noise`. They rise, so that
# a violation that one check accepts as rounding is not taken for a real one by the next.
# A row that is constant on the subspace may be violated by this many.
FIXED_ROW_ERRORS = 10
# A constraint as the user wrote it may be violated by this many.
WRITTEN_ROW_ERRORS = 30
# A model is infeasible only if its least violation exceeds this many.
INFEASIBLE_ERRORS = 100
# The premise of a reduction may fail by this many.
PREMISE_ERRORS = 1000

# Supports. An argument that may be singular by rounding is shifted by this share of its size.
SUPPORT_SHIFT = 1e-14
# Up to this share of X outside the support of Y is rounding, and does not make the value −∞.
OUTSIDE_SUPPORT = 1e-13

# Unboundedness. A slope along a direction of length 1 is not rounding if it exceeds this.
LEAST_SLOPE_OF_RAY = 1e-12
# An entry or an eigenvalue of an argument grows along such a direction if its slope exceeds this.
LEAST_GROWTH = 1e-4
