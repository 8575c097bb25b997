"""The default method: which algorithm suits a problem, and in what order."""
