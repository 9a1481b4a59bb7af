"""The front end for PICOS expressions, constraints and problems."""
