"""Oracles that branch on boxes of possible centres: the default up to dimension 3."""
