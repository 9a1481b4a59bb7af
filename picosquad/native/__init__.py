"""States a model with QICS's native cones, in place of semidefinite blocks.

The members of a cone are the numbers and matrices that it constrains. Like any solver's, QICS's
answer is only a candidate, which the evidence checks.
"""
