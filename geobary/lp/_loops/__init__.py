"""The papers' loops around an oracle, and the choice of that oracle."""
