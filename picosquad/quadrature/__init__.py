"""Operator monotone functions and their rational approximants."""
