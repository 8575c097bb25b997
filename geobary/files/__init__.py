"""Measures from the files that people have, and results to and from JSON."""

from ._read import read_measures
from ._result_json import load, save

__all__ = ["load", "read_measures", "save"]
