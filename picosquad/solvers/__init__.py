"""The solvers behind one call, each imported only when it is used."""
