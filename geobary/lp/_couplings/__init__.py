"""Feasible couplings, and transport between two measures."""
