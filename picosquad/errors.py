"""The exceptions and warnings of picosquad."""


class ModelError(ValueError):
    """Bad input. The message names the argument and the cause."""


class ConvexityError(ModelError, TypeError):
    """A non-convex use. PICOS raises TypeError for these, so this is one too."""


class UnsupportedError(ModelError):
    """A function that has no semidefinite representation here."""


class AccuracyWarning(UserWarning):
    """A solve ended without reaching the tolerance asked for."""
