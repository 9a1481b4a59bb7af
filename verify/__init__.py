"""Proofs, with SymPy, that the blocks generated for a model are what they claim to be."""

from .certificate import Certificate
from .certifying.certify import certify
from .errata import refute_slips
from .findings import Check
from .report import Report
from .verifier import verify

__all__ = ["Certificate", "Check", "Report", "certify", "refute_slips", "verify"]
