"""The functions that users call on a model, whichever front end it is written in."""
