"""What is known about a model's optimum. This layer checks what it is offered, and guesses nothing.

It alone decides a status and its bounds. docs/accuracy.md has the arguments.
"""
