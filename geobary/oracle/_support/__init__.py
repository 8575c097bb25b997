"""Oracles for a problem with a support, which try each of its points."""
