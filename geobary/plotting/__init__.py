"""Pictures of measures, results and diagrams. matplotlib is imported with the first of them."""

from ._plot import plot

__all__ = ["plot"]
