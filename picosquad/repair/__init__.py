"""Removing a solver's residuals from its point and multipliers, so that they can pass as evidence.

Nothing here is trusted: `evidence` checks all that comes out.
"""
