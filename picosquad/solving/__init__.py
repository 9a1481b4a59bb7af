"""The search, which proposes points and multipliers to `evidence`. Start at `solve.py`.

    solve, driver   the whole solve, and its loop
    views           the reduced or rescaled models that are tried in turn
    methods         which backend solves a view
    *_backend, warm_start   each calls its solvers and yields candidates

A mistake here costs time or accuracy, but cannot make a status or a bound false.
"""
