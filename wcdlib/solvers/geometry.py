"""Ground metrics, and the lowest of many cones, which every dual of a transport problem needs."""

import numpy as np
from scipy.spatial.distance import cdist

from wcdlib.support.compiling import compiled

METRICS = {
    "euclidean": "euclidean",
    "l2": "euclidean",
    "cityblock": "cityblock",
    "manhattan": "cityblock",
    "l1": "cityblock",
    "chebyshev": "chebyshev",
    "linf": "chebyshev",
}
NORMS = {"euclidean": 2, "cityblock": 1, "chebyshev": np.inf}
# Distances held at once, however many points there are. This many stay in the processor's cache.
_BLOCK = 2**15


def as_metric(metric: str) -> str:
    """SciPy's name for a metric."""
    if not isinstance(metric, str) or metric.lower() not in METRICS:
        raise ValueError(f"metric must be one of {', '.join(METRICS)}, not {metric!r}")
    return METRICS[metric.lower()]


def distances(x: np.ndarray, y: np.ndarray, metric: str = "euclidean") -> np.ndarray:
    """The matrix of distances between two sets of points, each (n,) or (n, d)."""
    return cdist(np.column_stack([x]), np.column_stack([y]), as_metric(metric))


def in_blocks(points: np.ndarray, others: int) -> list[np.ndarray]:
    """The points in blocks, each small enough to hold its distances to this many others."""
    rows = max(1, _BLOCK // others)
    return np.split(points, range(rows, len(points), rows))


def cone_minimum(
    points: np.ndarray, apex: np.ndarray, height: np.ndarray, slope: float, metric: str
) -> np.ndarray:
    """min over i of height[i] + slope * c(point, apex[i]), for each point.

    `points` and `apex` are each (n,) or (n, d). On the line, `apex` must be sorted.
    """
    if apex.size == len(apex):
        return _on_the_line(points.ravel(), apex.ravel(), height, slope)
    costs = (distances(block, apex, metric) for block in in_blocks(points, len(apex)))
    return np.concatenate([(height + slope * cost).min(axis=1) for cost in costs])


def _on_the_line(x: np.ndarray, apex: np.ndarray, height: np.ndarray, slope: float) -> np.ndarray:
    """Once no apex stands above another's cone, only the two beside a point can be lowest."""
    height = np.array(height, float)
    _lower_onto_cones(height, float(slope) * (apex[1:] - apex[:-1]))
    right = np.minimum(apex.searchsorted(x), len(apex) - 1)
    left = right - 1
    return np.minimum(
        height[left] + slope * np.abs(x - apex[left]),
        height[right] + slope * np.abs(x - apex[right]),
    )


@compiled
def _lower_onto_cones(height: np.ndarray, rise: np.ndarray) -> None:
    """Lower the heights until those at k and k + 1 differ by at most rise[k].

    np.minimum.accumulate could do it on tilted heights, but the tilt would round small ones away.
    """
    for k in range(len(rise)):
        if height[k] + rise[k] < height[k + 1]:
            height[k + 1] = height[k] + rise[k]
    for k in range(len(rise) - 1, -1, -1):
        if height[k + 1] + rise[k] < height[k]:
            height[k] = height[k + 1] + rise[k]
