"""NP-FOCuS (Romano, Eckley and Fearnhead), the rival that also needs no post-change sample.

At each of several cuts it asks whether the share of values below the cut has changed, either way,
and at any time since the training sample. Neither share is taken as known.
"""

import numpy as np
from scipy import special

from wcdlib.support.compiling import compiled


def statistics(training: np.ndarray, stream: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The log likelihood ratio of the likeliest change, for each reading (row) and cut (column).

    >>> statistics(np.zeros(2), np.ones(2), np.array([0.5])).round(2).tolist()
    [[1.91], [2.77]]
    """
    values = np.r_[training, stream]
    counts = np.arange(len(values) + 1)
    n_log_n = special.xlogy(counts, counts)
    corners = np.empty_like(counts)
    found = np.zeros((len(cuts), len(stream)))
    for cut, best in zip(cuts, found, strict=True):
        # A fall in the share below the cut is a rise in the share above it.
        for is_hit in (values <= cut, values > cut):
            hits = np.r_[0, np.cumsum(is_hit)]
            _best_rise(hits, len(training), n_log_n, corners, best)
    return found.T


@compiled
def _best_rise(
    hits: np.ndarray, start: int, n_log_n: np.ndarray, corners: np.ndarray, best: np.ndarray
) -> None:
    """Raise `best` to the evidence that hits became more frequent. `hits` is their running count.

    Only a corner of that count's lower convex hull can be the likeliest time of a rise. A random
    walk has about log n of them, and `corners` is room to keep them in. The stream begins after
    `start` values, and `best` has an entry for each of its readings.

    With h hits in m values, the greatest Bernoulli log likelihood is h log h + (m - h) log (m - h)
    - m log m. The table `n_log_n` holds those terms.
    """
    top = 0  # the place of the newest corner
    corners[0] = start
    for n in range(start + 1, len(hits)):
        while top:  # drop the corners that the new point puts inside the hull
            new, old = corners[top], corners[top - 1]
            # It stays if the count has risen faster since it than since the corner before.
            if (hits[n] - hits[new]) * (n - old) > (hits[n] - hits[old]) * (n - new):
                break
            top -= 1
        unchanged = n_log_n[hits[n]] + n_log_n[n - hits[n]] - n_log_n[n]
        for k in corners[: top + 1]:
            early = hits[k]
            late = hits[n] - hits[k]
            before = n_log_n[early] + n_log_n[k - early] - n_log_n[k]
            after = n_log_n[late] + n_log_n[n - k - late] - n_log_n[n - k]
            reading = n - start - 1
            best[reading] = max(best[reading], before + after - unchanged)
        top += 1
        corners[top] = n
