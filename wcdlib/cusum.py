"""The CUSUM recursion, S[t] = max(S[t - 1], 0) + score[t]."""

import numba
import numpy as np


def cusum(scores: np.ndarray, threshold: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The statistic and the positions of its alarms. It restarts after each alarm."""
    statistic = np.array(scores, float).reshape(-1, 1)
    events = advance(statistic, np.array([threshold], float), np.zeros(1))
    return statistic[:, 0], events[:, 0]


@numba.njit(cache=True, nogil=True)
def advance(scores: np.ndarray, thresholds: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Run one CUSUM a column from `state`, overwriting `scores` by the statistics.

    A NaN score leaves its statistic as it was. An alarm restarts every column. Returns a row for
    each alarm: its position, the column furthest past its threshold, and where that column's
    climb began. `state` is left ready for the next row.
    """
    n, width = scores.shape
    began = np.zeros(width, np.int64)
    events = []
    for t in range(n):
        winner, lead = -1, -1.0
        for k in range(width):
            score, s = scores[t, k], state[k]
            began[k] = t if s <= 0 else began[k]
            if not np.isnan(score):
                s = max(s, 0.0) + score
            scores[t, k] = state[k] = s
            if s >= thresholds[k] and s - thresholds[k] > lead:
                winner, lead = k, s - thresholds[k]
        if winner >= 0:
            events.append((t, winner, began[winner]))
            state[:] = 0.0
    table = np.empty((len(events), 3), np.int64)
    for row, event in enumerate(events):
        table[row, 0], table[row, 1], table[row, 2] = event
    return table
