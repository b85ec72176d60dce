"""Compiled twins of two peers' stopping rules, for tuning only.

Tuning reads tens of millions of values, which takes the pure-Python libraries an hour. The tests
require each twin to alarm exactly when its library does. Reported delays come from the libraries.
"""

from math import log

import numpy as np

from wcdlib.support.compiling import compiled

FAMILIES = ("Gaussian", "Poisson", "Gamma", "Bernoulli")
GAUSSIAN, POISSON, GAMMA, BERNOULLI = range(len(FAMILIES))
GAMMA_SHAPE = 0.5  # right for a squared Gaussian; any other shape only rescales the statistic
_CORNERS = 512


@compiled
def page_hinkley_alarm(x: np.ndarray, delta: float, threshold: float, wait: int) -> int:
    """The number of values read at the first alarm, or 0 if there is none."""
    total = 0.0
    height = -np.inf
    for n in range(1, len(x) + 1):
        total += x[n - 1]
        height = max(height + x[n - 1] - total / n - delta, 0.0)
        if n >= wait and height > threshold:
            return n
    return 0


@compiled
def focus_alarm(x: np.ndarray, family: int, means: np.ndarray, add: bool, threshold: float) -> int:
    """The same for one FOCuS a column, with their statistics added or the largest one taken.

    The candidate change times are the corners of the lower convex hull of the column's sums.
    """
    width = len(means)
    times = np.zeros((width, _CORNERS), np.int64)
    sums = np.zeros((width, _CORNERS))
    last = np.zeros(width, np.int64)
    totals = np.zeros(width)
    # Bernoulli counts are integers, so a table spares all their logarithms.
    n_log_n = [0.0]
    log_yes = np.log(means)
    log_no = np.log(1 - means)
    for n in range(1, len(x) + 1):
        n_log_n.append(n * log(n))
        statistic = 0.0
        for k in range(width):
            totals[k] += x[n - 1, k]
            total = totals[k]
            top = last[k]
            while top:  # drop the corners that the new point puts inside the hull
                newest = (total - sums[k, top]) * (n - times[k, top - 1])
                older = (total - sums[k, top - 1]) * (n - times[k, top])
                if newest > older:
                    break
                top -= 1
            best = 0.0
            for corner in range(top + 1):
                count = n - times[k, corner]
                since = total - sums[k, corner]
                if family == BERNOULLI:
                    yes = int(since)
                    no = count - yes
                    gain = n_log_n[yes] + n_log_n[no] - n_log_n[count]
                    gain -= yes * log_yes[k] + no * log_no[k]
                else:
                    gain = count * _divergence(family, since / count, means[k])
                best = max(best, gain)
            if top + 1 == _CORNERS:
                raise ValueError("the sums are too convex to be noise")
            last[k] = top + 1
            times[k, top + 1] = n
            sums[k, top + 1] = total
            statistic = statistic + best if add else max(statistic, best)
        if statistic > threshold:
            return n
    return 0


@compiled
def _divergence(family: int, seen: float, mean: float) -> float:
    """The KL divergence between the family's members with these two means."""
    if family == GAUSSIAN:
        return (seen - mean) ** 2 / 2
    if family == POISSON:
        return mean - seen + (seen * log(seen / mean) if seen else 0.0)
    return GAMMA_SHAPE * (seen / mean - 1 - log(seen / mean))
