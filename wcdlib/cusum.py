"""The CUSUM recursion, S[t] = max(S[t - 1], 0) + score[t]."""

import numpy as np

from wcdlib.support.compiling import compiled


def cusum(scores: np.ndarray, threshold: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The statistic and the positions of its alarms. It restarts after each alarm.

    >>> statistic, alarms = cusum([1, -2, 2, 2, 1], threshold=3)
    >>> statistic.tolist(), alarms.tolist()
    ([1.0, -1.0, 2.0, 4.0, 1.0], [3])
    """
    statistic = np.array(scores, float).reshape(-1, 1)
    alarms = np.empty((len(statistic), 3), np.int64)
    count = advance(statistic, np.array([threshold], float), np.zeros((2, 1)), alarms)
    return statistic[:, 0], alarms[:count, 0].copy()


@compiled(_nrt=False)
def advance(
    scores: np.ndarray, thresholds: np.ndarray, state: np.ndarray, alarms: np.ndarray
) -> int:
    """Run one CUSUM for each column of `scores`, which are overwritten by the statistics.

    `state` holds each statistic, and below it how many rows its present climb has lasted. A NaN
    score leaves its statistic as it was, and an alarm restarts them all. Each alarm fills a row of
    `alarms` with its position, the column furthest past its threshold, and the length of that
    column's climb. Returns the number of alarms.
    """
    count, statistics, climbs = 0, state[0], state[1]
    for t in range(len(scores)):
        passed, row = 0, scores[t]
        for k in range(len(row)):  # free of branches, so that it runs on several at once
            score, before = row[k], statistics[k]
            climbs[k] = climbs[k] + 1 if before > 0 else 1.0
            statistic = before if score != score else score + (before if before > 0 else 0.0)
            row[k] = statistics[k] = statistic
            passed += statistic >= thresholds[k]
        if passed:
            winner = 0
            for k in range(len(row)):
                if row[k] / thresholds[k] > row[winner] / thresholds[winner]:
                    winner = k
                statistics[k] = 0.0
            alarms[count, 0], alarms[count, 1], alarms[count, 2] = t, winner, climbs[winner]
            count += 1
    return count
