"""Making certificates. Nothing here is trusted: `checker` decides what they prove."""
