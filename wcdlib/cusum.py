"""The CUSUM recursion, S[t] = max(S[t - 1], 0) + score[t]."""

import numpy as np

from wcdlib.support.compiling import compiled

# The places in an alarm's row, as `advance` lists them.
POSITION = 0
WINNER = 1  # the CUSUM that is furthest past its threshold
EXCURSION = 2  # how many rows that CUSUM's excursion has lasted


def cusum(scores: np.ndarray, threshold: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """The statistic for `scores` of shape (n,), and the positions of its alarms, which restart it.

    >>> statistic, alarms = cusum([1, -2, 2, 2, 1], threshold=3)
    >>> statistic.tolist(), alarms.tolist()
    ([1.0, -1.0, 2.0, 4.0, 1.0], [3])
    """
    statistic = np.array(scores, float).reshape(-1, 1)
    alarms = np.empty((len(statistic), 3), np.int64)
    state = np.zeros((2, 1))
    count = advance(statistic, np.array([threshold], float), state, alarms)
    return statistic[:, 0], alarms[:count, POSITION].copy()


@compiled(_nrt=False)
def advance(
    scores: np.ndarray, thresholds: np.ndarray, state: np.ndarray, alarms: np.ndarray
) -> int:
    """Run one CUSUM for each column of `scores`, and return the number of alarms.

    scores: of shape (n, CUSUMs). They are overwritten by the statistics.
    thresholds: of shape (CUSUMs,).
    state: of shape (2, CUSUMs); each statistic, and below it the length of its excursion, which is
        the rows since it last stood at or below 0. It moves on.
    alarms: of shape (n, 3). Each alarm fills the next row: `POSITION`, `WINNER` and `EXCURSION`.

    A NaN score leaves its statistic as it was, and an alarm restarts them all.
    """
    statistics = state[0]
    excursions = state[1]
    count = 0
    for t in range(len(scores)):
        row = scores[t]
        crossings = 0
        for k in range(len(row)):  # free of branches, so that it runs on several at once
            score = row[k]
            before = statistics[k]
            excursions[k] = excursions[k] + 1 if before > 0 else 1.0
            # Only NaN differs from itself. With np.isnan, or a name for the inner choice, the
            # compiler keeps a branch, and 40 CUSUMs take three times as long.
            statistic = before if score != score else score + (before if before > 0 else 0.0)
            statistics[k] = statistic
            row[k] = statistic
            crossings += 1 if statistic >= thresholds[k] else 0
        if crossings:
            winner = 0
            for k in range(len(row)):
                if row[k] / thresholds[k] > row[winner] / thresholds[winner]:
                    winner = k
                statistics[k] = 0.0
            alarms[count, POSITION] = t
            alarms[count, WINNER] = winner
            alarms[count, EXCURSION] = excursions[winner]
            count += 1
    return count
