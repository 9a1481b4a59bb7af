"""Repair turns a solver's nearly feasible solution into a candidate that can pass the checks.

    restoration    moves the point inside the constraints, which gives an upper bound
    absorbing      removes the dual residual by Newton steps, which gives a lower bound
    trace_bounds   removes it without Newton steps, where the feasible set is bounded
    polishing      improves both by Newton's method on the exact functions
    candidates     chooses among these by their cost

Nothing here is trusted: `evidence` checks all that comes out.
"""
