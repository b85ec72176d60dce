"""The Wasserstein distance W1: the least cost of moving one law onto another.

Moving a unit of mass from x to y costs c(x, y), the `distances` between them. The paper's two
ambiguity sets hold every law within a given W1 of the pre-change or the post-change sample.

In the dual of such a problem the cost turns into cones, height + slope * c(x, apex), and the
answer into the lowest of them. That is `cone_minimum`.
"""

import numpy as np

from wcdlib.solvers.geometry import as_metric, cone_minimum, distances  # noqa: F401

# Points a side in several dimensions. The table of costs, and the plan, grow with its square.
MAX_TRANSPORT_POINTS = 10_000


def wasserstein(x: np.ndarray, y: np.ndarray, metric: str = "euclidean") -> float:
    """W1 between the empirical laws of two samples, each (n,) or (n, d).

    With several columns, the limit is 10,000 observations a side, or as many pairs of them.

    >>> wasserstein(np.array([0.0, 1.0]), np.array([2.0, 5.0]))
    3.0
    """
    if x.size == len(x):
        from scipy.stats import wasserstein_distance  # slow to load, and solve_lfd does without it

        return float(wasserstein_distance(x.ravel(), y.ravel()))
    if len(x) * len(y) > MAX_TRANSPORT_POINTS**2:
        raise ValueError(
            f"{len(x):,} by {len(y):,} observations of several columns is above the limit of "
            f"{MAX_TRANSPORT_POINTS:,} a side, or as many pairs, for a Wasserstein distance; "
            "subsample them, or reduce the columns to one"
        )
    m = np.full(len(x), 1 / len(x))
    v = np.full(len(y), 1 / len(y))
    distance, _, _ = optimal_transport(m, v, distances(x, y, metric))
    return distance


def optimal_transport(
    m: np.ndarray, v: np.ndarray, cost: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The least cost of moving the masses m onto v, its plan, and the reduced costs.

    Each matrix has the shape (len(m), len(v)). A pair's reduced cost is how far it is from
    being worth using: zero wherever the plan uses it.
    """
    import ot  # slow to load, and the line does without it

    scale = cost.max() or 1.0  # POT's tolerances suit costs near 1
    plan, log = ot.emd(m, v, cost / scale, numItermax=10**9, log=True)
    potentials = log["u"][:, None] + log["v"]
    return scale * float(log["cost"]), plan, cost - scale * potentials


def pool(
    x: np.ndarray, m: np.ndarray, y: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sorted distinct rows of x and y, and the masses m of x and v of y gathered on them."""
    points = np.concatenate([x, y])
    if points.size == len(points):  # sorting numbers is much faster than sorting rows
        values, where = np.unique(points.ravel(), return_inverse=True)
        support = values[:, None]
    else:
        support, where = np.unique(points, axis=0, return_inverse=True)
    of_x, of_y = np.split(where.ravel(), [len(x)])
    return support, np.bincount(of_x, m, len(support)), np.bincount(of_y, v, len(support))


def line_distance(z: np.ndarray, p: np.ndarray, q: np.ndarray) -> float:
    """W1 between two laws on the same sorted points z: the area between their CDFs.

    SciPy's function would sort z again, which takes 5 to 20 times as long as this sum.
    """
    crossing_each_gap = np.abs(np.cumsum(p - q)[:-1])
    return float(np.sum(crossing_each_gap * np.diff(z)))
