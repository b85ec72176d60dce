"""Theorem 1 as the paper prints it. Slow and fragile, but easy to check by eye."""

import cvxpy as cp
import numpy as np

from wcdlib.solvers.geometry import distances
from wcdlib.support.checks import as_radii, as_sample


def solve_printed(
    pre: np.ndarray,
    post: np.ndarray,
    radius: float | tuple[float, float],
    metric: str = "euclidean",
) -> tuple[float, np.ndarray, np.ndarray]:
    """The least KL divergence, and both LFDs on the points of `pre` followed by those of `post`."""
    x, y = as_sample(pre, "pre"), as_sample(post, "post")
    z = np.concatenate([x, y])
    cost = distances(z, z, metric)
    mu0 = np.r_[np.full(len(x), 1 / len(x)), np.zeros(len(y))]
    nu0 = np.r_[np.zeros(len(x)), np.full(len(y), 1 / len(y))]
    p1, p2 = cp.Variable(len(z), nonneg=True), cp.Variable(len(z), nonneg=True)
    constraints = []
    for nominal, lfd, r in zip((mu0, nu0), (p1, p2), as_radii(radius), strict=True):
        plan = cp.Variable(cost.shape, nonneg=True)
        constraints += [
            cp.sum(cp.multiply(plan, cost)) <= r,
            cp.sum(plan, axis=1) == nominal,
            cp.sum(plan, axis=0) == lfd,
        ]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(p2, p1))), constraints)
    problem.solve(solver=cp.CLARABEL)
    if problem.status != cp.OPTIMAL:
        raise cp.SolverError(f"the printed program ended with status {problem.status}")
    return float(problem.value), np.asarray(p1.value), np.asarray(p2.value)
