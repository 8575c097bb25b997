"""A problem in the solvers' units, in floats and in integers."""
