"""The ground costs. Each is one object, so that no other code branches on a metric's name."""

from ..errors import InputError
from ._base import Metric, fold
from ._norms import Chebyshev, Euclidean, Manhattan
from ._squared import SquaredEuclidean
from ._table import CostFunction, CostTable, Tabled, tabulate

__all__ = [
    "METRICS",
    "CostFunction",
    "CostTable",
    "Metric",
    "SquaredEuclidean",
    "Tabled",
    "fold",
    "metric_named",
    "norm_named",
    "tabulate",
]

METRICS: dict[str, Metric] = {
    metric.name: metric for metric in (SquaredEuclidean(), Manhattan(), Euclidean(), Chebyshev())
}


def metric_named(name: str) -> Metric:
    """Return the metric that users call `name`."""
    if not isinstance(name, str) or name not in METRICS:
        raise InputError(f"unknown metric {name!r}; choose from {', '.join(METRICS)}")
    return METRICS[name]


def norm_named(name: str, who: str, instead: str) -> Metric:
    """Return a metric other than the squared one, for which `instead` is the function to call."""
    metric = metric_named(name)
    if metric.quadratic:
        norms = ", ".join(other.name for other in METRICS.values() if not other.quadratic)
        raise InputError(f'{who} takes one of the metrics {norms}; for "{name}" use {instead}')
    return metric
