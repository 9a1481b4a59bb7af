"""PICOS expressions, constraints and problems."""
