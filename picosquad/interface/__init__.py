"""What users call, whichever front end their model is in."""
