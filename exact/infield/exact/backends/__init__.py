"""The integer solvers, each of which is handed the same arrays."""
