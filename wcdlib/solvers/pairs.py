"""The dual of Theorem 1 in any dimension, which has two constraints for each pair of points.

Few of them are tight at the optimum. So we start with the likeliest pairs alone, and after each
step of the solver add those that its point violates. Looking at every pair costs less than a step.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from wcdlib.solvers import restricted
from wcdlib.support.compiling import compiled

# With no more pairs than this, it is quickest to start with all of them.
FEW_PAIRS = 4_000
# The first nearly always passes. The rest tighten until the caller stops.
TOLERANCES = (1e-7, 1e-8, 1e-9)
# On fewer points than this, NumPy's and SciPy's thread pools only get in each other's way.
THREADED_POINTS = 1_000
_thread_pools = cache(ThreadpoolController)


class Answer(NamedTuple):
    """A dual point, and the mass that each LFD moves along the pairs (i[k], j[k])."""

    a: np.ndarray
    b: np.ndarray
    slopes: np.ndarray
    i: np.ndarray
    j: np.ndarray
    moved: np.ndarray


def likeliest(cost: np.ndarray, plan: np.ndarray, reduced: np.ndarray, k: int) -> np.ndarray:
    """A mask of the pairs that the samples' own transport plan uses or nearly uses.

    Each point's k nearest partners are added.
    """
    if cost.size <= FEW_PAIRS:
        return np.ones(cost.shape, bool)
    return (plan > 0) | _smallest(reduced, k) | _smallest(cost, k)


def answers(
    cost: np.ndarray, chosen: np.ndarray, m: np.ndarray, v: np.ndarray, radii: tuple[float, float]
) -> Iterator[Answer]:
    """Ever better answers, starting from the pairs that the mask `chosen` marks."""
    threads = 1 if len(v) < THREADED_POINTS else None
    working = _WorkingSet(cost, chosen)
    violated = None if chosen.all() else working.add_violated
    for tolerance in TOLERANCES:
        i, j = working.i, working.j
        with _thread_pools().limit(limits=threads, user_api="blas"):
            x, moved = restricted.solve(i, j, cost[i, j], m, v, radii, tolerance, violated)
        a, b, slopes = np.split(x, [len(m), -2])
        yield Answer(a=a, b=b, slopes=slopes, i=working.i, j=working.j, moved=moved)


class _WorkingSet:
    """The pairs in use: as the mask `chosen`, and as (i[k], j[k]) in the order that they joined."""

    def __init__(self, cost: np.ndarray, chosen: np.ndarray) -> None:
        self.cost = cost
        self.chosen = chosen
        self.i, self.j = np.nonzero(chosen)

    def add_violated(self, x: np.ndarray, tolerance: float) -> restricted.Pairs | None:
        """Add each point's most violated pair at x = (a, b, slope1, slope2). Return those added."""
        n1, n2 = self.cost.shape
        a, b, slopes = np.split(x, [n1, -2])
        by_row, by_column = _most_violated(self.cost, self.chosen, a, b, slopes, tolerance)
        found = np.union1d(by_row, by_column)
        i, j = np.divmod(found[found >= 0], n2)
        if len(i) == 0:
            return None
        self.chosen[i, j] = True
        self.i = np.append(self.i, i)
        self.j = np.append(self.j, j)
        return restricted.Pairs(i, j, self.cost[i, j])


@compiled
def _most_violated(
    cost: np.ndarray,
    chosen: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    slopes: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For each row and each column, the flat index of its most violated pair not yet chosen.

    It is -1 where none is violated by more than `tolerance`.
    """
    n1, n2 = cost.shape
    by_row, by_column = np.full(n1, -1), np.full(n2, -1)
    row_slack, column_slack = np.full(n1, -tolerance), np.full(n2, -tolerance)
    inverse_ratio = np.exp(-b)
    slope1, slope2 = slopes[0], slopes[1]
    for i in range(n1):
        log_a = np.log(a[i])
        for j in range(n2):
            # t - 1 has the sign of log(t), and is far cheaper.
            first = (a[i] + slope1 * cost[i, j]) * inverse_ratio[j] - 1
            second = log_a + slope2 * cost[i, j] - b[j]
            slack = min(first, second)
            if slack >= -tolerance or chosen[i, j]:
                continue
            if slack < row_slack[i]:
                row_slack[i] = slack
                by_row[i] = i * n2 + j
            if slack < column_slack[j]:
                column_slack[j] = slack
                by_column[j] = i * n2 + j
    return by_row, by_column


def _smallest(score: np.ndarray, k: int) -> np.ndarray:
    """A mask of the k smallest entries of each row and of each column."""
    mask = np.zeros(score.shape, bool)
    for rows, marks in ((score, mask), (score.T, mask.T)):
        keep = min(k, rows.shape[1])
        for start in range(0, len(rows), 256):  # in blocks, as the indices would double the memory
            block = slice(start, start + 256)
            best = np.argpartition(rows[block], keep - 1, axis=1)[:, :keep]
            np.put_along_axis(marks[block], best, True, axis=1)
    return mask
