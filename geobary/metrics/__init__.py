"""The ground costs. Each is one object, so that no other code branches on a metric's name."""

from ..errors import InputError
from ._base import Metric
from ._norms import Chebyshev, Euclidean, Manhattan
from ._squared import SquaredEuclidean

__all__ = ["METRICS", "Metric", "SquaredEuclidean", "metric_named"]

METRICS: dict[str, Metric] = {
    metric.name: metric for metric in (SquaredEuclidean(), Manhattan(), Euclidean(), Chebyshev())
}


def metric_named(name: str) -> Metric:
    """Return the metric that users call `name`."""
    if not isinstance(name, str) or name not in METRICS:
        raise InputError(f"unknown metric {name!r}; choose from {', '.join(METRICS)}")
    return METRICS[name]
