"""What is false in a result."""


def faults(instance, result, tol=1e-6):
    """The false claims of `result`, as strings. "inaccurate" and "failed" claim only bounds."""
    found, optimum, doubt = [], instance.optimum, instance.doubt
    if result.status not in (instance.status, "inaccurate", "failed"):
        found.append(f"called {result.status}, but is {instance.status}")
    elif result.status == "optimal":
        error = abs(result.value - optimum)
        if not error <= tol * max(1, abs(result.value)) + doubt or error == float("inf"):
            found.append(f"value off by {error:.1e}")
    # The comparisons are negated so that a NaN is a fault.
    if result.lower is not None and not result.lower <= optimum + doubt:
        found.append(f"lower too high by {result.lower - optimum:.1e} (doubt {doubt:.0e})")
    if result.upper is not None and not result.upper >= optimum - doubt:
        found.append(f"upper too low by {optimum - result.upper:.1e} (doubt {doubt:.0e})")
    return found
