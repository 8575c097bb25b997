"""Tuples that differ from given ones in few atoms, which widen what an oracle finds."""
