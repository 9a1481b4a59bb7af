"""The conic solvers behind one call, `dispatch.run`. Each is imported only when it is used.

A solver's module has `solve(program, request)`, which returns a `Solution`. No solver's answer is
trusted: statuses and bounds come from checking it.
"""
