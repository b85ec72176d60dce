"""The cuts that make the total cost least, found in near-linear time.

Seeded binary segmentation (Kovács and others) proposes candidates. Optimal partitioning chooses
among them, keeping only the most promising starts open. Each cut then moves to its best row.

`edges` are always 0, the first row of each later block of rows, and the number of rows.
"""

import numpy as np

from wcdlib.detector.segmentation.cost import Moments, Penalties, cost, joined, moments_of, one_row
from wcdlib.support.compiling import compiled

BLOCKS = 16  # in a seeded interval, which is split only between blocks
STRIDE = 4  # blocks from one seeded interval to the next
PROMISING = 1 / 3  # of a cut's penalty: a short interval shows only part of what a cut gains
OPEN_STARTS = 50  # a cap keeps time linear even in a quiet stretch, where PELT prunes nothing


def candidates(times: np.ndarray, values: np.ndarray, penalties: Penalties) -> np.ndarray:
    """Edges at the best split of each seeded interval, of every length, that gains enough."""
    is_edge = np.zeros(len(values) + 1, bool)
    is_edge[[0, -1]] = True
    block_rows = 1
    while True:
        _mark_best_splits(times, values, block_rows, penalties, is_edge)
        if BLOCKS * block_rows >= len(values):
            return np.flatnonzero(is_edge)
        block_rows *= 2


def best_edges(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray, penalties: Penalties
) -> np.ndarray:
    """Choose among these edges, and move each chosen one to its best row."""
    chosen = edges[_partition(times, values, edges, penalties)]
    return _refined(times, values, chosen, penalties)


@compiled
def _best_split(blocks: list[Moments], penalties: Penalties) -> tuple[int, float]:
    """How many blocks lie left of the best split, and by how much it lowers the cost."""
    right_costs = np.empty(len(blocks))
    right = blocks[-1]
    for split in range(len(blocks) - 1, 0, -1):
        right_costs[split] = cost(right, penalties)
        right = joined(blocks[split - 1], right)

    best = 0
    least = np.inf
    left = blocks[0]
    for split in range(1, len(blocks)):
        total = cost(left, penalties) + right_costs[split]
        if total < least:
            best = split
            least = total
        left = joined(left, blocks[split])
    return best, cost(left, penalties) - least


@compiled
def _mark_best_splits(
    times: np.ndarray,
    values: np.ndarray,
    block_rows: int,
    penalties: Penalties,
    is_edge: np.ndarray,
) -> None:
    """Slide an interval of blocks of this many rows along the column."""
    interval = []
    for start in range(0, len(values), block_rows):
        stop = start + block_rows
        interval.append(moments_of(times[start:stop], values[start:stop]))
        if len(interval) > BLOCKS:
            interval.pop(0)
        if stop % (STRIDE * block_rows) == 0 or stop >= len(values):
            split, gain = _best_split(interval, penalties)
            if gain > PROMISING * penalties.cut:
                is_edge[stop - (len(interval) - split) * block_rows] = True


@compiled
def _partition(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray, penalties: Penalties
) -> np.ndarray:
    """A mask of the edges of the cheapest segmentation that uses no others."""
    least = np.zeros(len(edges))  # the cost of the best segmentation up to each edge
    previous = np.zeros(len(edges), np.int64)  # the edge at which its last segment starts
    starts = [0 for _ in range(0)]  # the edges at which the last segment may yet start
    since = [one_row(0.0, 0.0) for _ in range(0)]  # the moments from each of those to here
    for stop in range(1, len(edges)):
        rows = slice(edges[stop - 1], edges[stop])
        block = moments_of(times[rows], values[rows])
        for k in range(len(since)):
            since[k] = joined(since[k], block)
        starts.append(stop - 1)
        since.append(block)

        least[stop] = np.inf
        worst = 0
        highest = -np.inf
        for k, start in enumerate(starts):
            last_cost = cost(since[k], penalties)
            total = least[start] + last_cost + penalties.cut
            if total < least[stop]:
                least[stop] = total
                previous[stop] = start
            if total > highest and last_cost < np.inf:  # one that is too short may yet be good
                worst = k
                highest = total
        if len(starts) > OPEN_STARTS:
            starts.pop(worst)
            since.pop(worst)

    is_chosen = np.zeros(len(edges), np.bool_)
    edge = len(edges) - 1
    is_chosen[edge] = True
    while edge > 0:
        edge = previous[edge]
        is_chosen[edge] = True
    return is_chosen


@compiled
def _refined(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray, penalties: Penalties
) -> np.ndarray:
    """Each cut in turn, moved to the best row between its neighbours."""
    edges = edges.copy()
    for k in range(1, len(edges) - 1):
        rows = [one_row(times[row], values[row]) for row in range(edges[k - 1], edges[k + 1])]
        split, _ = _best_split(rows, penalties)
        edges[k] = edges[k - 1] + split
    return edges
