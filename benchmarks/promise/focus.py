"""FOCuS and NP-FOCuS, with thresholds tuned on streams resampled from the training sample.

These are the forms that do not take the pre-change mean as known. They start from the training
sample and go on estimating that mean: told a mean from 50 values, FOCuS would soon detect its
error. The post-change sample gives the direction. Tests hold this code to changepoint-online's.
"""

from collections.abc import Callable
from functools import cache
from math import log
from typing import Any

import numpy as np
from scipy import special

from wcdlib.study.laws import Change
from wcdlib.support.compiling import compiled

from .detectors import FirstAlarm, Learner

FAMILIES = GAUSSIAN, POISSON, EXPONENTIAL, BERNOULLI = range(4)
TUNING_RUNS = 50
_CORNERS = 256  # a random walk's hull has about log n
Columns = Callable[[np.ndarray], np.ndarray]


@compiled(inline="always")
def _best_fit(family: int, count: int, total: float, n_log_n: np.ndarray) -> float:
    """The greatest log-likelihood of a stretch, but for terms that cancel in the ratio."""
    if family == BERNOULLI:
        return n_log_n[int(total)] + n_log_n[count - int(total)] - n_log_n[count]
    if family == GAUSSIAN:
        return total**2 / (2 * count)
    log_mean = log(max(total, 1e-300) / count)
    return total * log_mean if family == POISSON else -count * log_mean


@compiled
def run(
    stream: np.ndarray,
    table: np.ndarray,
    training: np.ndarray,
    signs: np.ndarray,
    family: int,
    threshold: float,
    n_log_n: np.ndarray,
) -> tuple[int, float]:
    """The number of values read at the first alarm (or 0), and the largest statistic until then.

    `stream` holds row numbers of `table`. Each column has a FOCuS that looks the way of its sign,
    and their statistics are added. The only change times that can be the likeliest are the corners
    of the convex hull of a column's running sums.
    """
    n, width = training.shape
    totals = training.sum(axis=0)
    last = np.zeros(width, np.int64)  # the place of each column's newest corner
    highest = 0.0
    times = np.empty((width, _CORNERS), np.int64)
    sums, fits = np.empty((width, _CORNERS)), np.empty((width, _CORNERS))
    for k in range(width):
        times[k, 0] = n
        sums[k, 0] = totals[k]
        fits[k, 0] = _best_fit(family, n, totals[k], n_log_n)
    changed = np.inf  # the log-likelihood with the likeliest changes, when it was last worked out
    for row in stream:
        n += 1
        unchanged = 0.0
        for k in range(width):
            totals[k] += table[row, k]
            total = totals[k]
            top = last[k]
            while top:
                newest = (total - sums[k, top]) * (n - times[k, top - 1])
                older = (total - sums[k, top - 1]) * (n - times[k, top])
                if signs[k] * (newest - older) > 0:
                    break
                top -= 1
            top += 1
            last[k] = top
            if top == _CORNERS:
                raise ValueError("the sums are too convex to be noise")
            times[k, top] = n
            sums[k, top] = total
            fits[k, top] = _best_fit(family, n, total, n_log_n)
            unchanged += fits[k, top]
        if family == BERNOULLI and changed - unchanged <= highest:
            continue  # a probability only falls with more values, so no record is possible
        changed = 0.0
        for k in range(width):
            best = fits[k, last[k]]
            for corner in range(last[k] - 1, -1, -1):
                count = n - times[k, corner]
                since = totals[k] - sums[k, corner]
                if signs[k] * (since * n - totals[k] * count) > 0:
                    best = max(best, fits[k, corner] + _best_fit(family, count, since, n_log_n))
            changed += best
        highest = max(highest, changed - unchanged)
        if highest > threshold:
            return n - len(training), highest
    return 0, highest


@cache
def n_log_n_table(bits: int) -> np.ndarray:
    counts = np.arange(2**bits)
    return special.xlogy(counts, counts)


def _tuned(
    columns: Columns,
    family: int,
    samples: tuple[np.ndarray, np.ndarray],
    arl: float,
    margin: float,
    rng: np.random.Generator,
) -> Learner:
    """If alarms come once in `margin * arl` values, exp(-1 / margin) of runs of `arl` have none."""
    pre, post = (columns(sample) for sample in samples)
    signs = np.where(post.mean(axis=0) >= pre.mean(axis=0), 1.0, -1.0)

    def read(
        stream: np.ndarray, table: np.ndarray, training: np.ndarray, threshold: float
    ) -> tuple[int, float]:
        n_log_n = n_log_n_table((len(stream) + len(training)).bit_length())
        return run(stream, table, training, signs, family, threshold, n_log_n)

    peaks = [
        read(rng.integers(len(pre), size=round(arl)), pre, rng.choice(pre, len(pre)), np.inf)[1]
        for _ in range(TUNING_RUNS)
    ]
    threshold = float(np.quantile(peaks, np.exp(-1 / margin)))

    def watch(values: np.ndarray) -> FirstAlarm:
        table = columns(values)
        return lambda stream: read(stream, table, pre, threshold)[0]

    return Learner(watch)


# name: (the family, its input as a function of a value x and of x standardised)
_INPUTS = {
    "Gaussian on z": (GAUSSIAN, lambda x, z: z),
    "Gaussian on |z|": (GAUSSIAN, lambda x, z: np.abs(z)),
    "Gamma on z^2": (EXPONENTIAL, lambda x, z: z**2),  # the Gamma's shape only scales the statistic
    "Gamma on x": (EXPONENTIAL, lambda x, z: x),
    "Poisson on x": (POISSON, lambda x, z: x),
}
_QUANTILES = {
    "from 10% to 90%": np.linspace(0.1, 0.9, 7),
    "from 2% to 98%": np.array([0.02, 0.08, 0.25, 0.5, 0.75, 0.92, 0.98]),
    "in the tails": np.array([0.003, 0.015, 0.06, 0.94, 0.985, 0.997]),
}


def fit(
    pre: np.ndarray,
    post: np.ndarray,
    arl: float,
    rng: np.random.Generator,
    family: str,
    margin: float,
) -> Learner:
    code, transform = _INPUTS[family]

    def column(x: np.ndarray) -> np.ndarray:
        return transform(x, (x - pre.mean()) / pre.std()).reshape(-1, 1)

    return _tuned(column, code, (pre, post), arl, margin, rng)


def fit_nonparametric(
    pre: np.ndarray,
    post: np.ndarray,
    arl: float,
    rng: np.random.Generator,
    quantiles: str,
    margin: float,
) -> Learner:
    """One Bernoulli FOCuS for each quantile of the training sample, on whether a value is above."""
    cuts = np.unique(np.quantile(pre, _QUANTILES[quantiles]))

    def above(x: np.ndarray) -> np.ndarray:
        return (x[:, None] > cuts).astype(float)

    return _tuned(above, BERNOULLI, (pre, post), arl, margin, rng)


def _mean_stays(change: Change) -> bool:
    return bool(abs(change.post.mean() - change.pre.mean()) < 0.05 * change.pre.std())


def settings(change: Change) -> list[dict[str, Any]]:
    """The families that suit the true change: FOCuS watches a mean, so that mean has to move."""
    if _mean_stays(change):
        families = ["Gaussian on |z|", "Gamma on z^2"]
    elif change.pre.ppf(1e-9) < 0:
        families = ["Gaussian on z"]
    else:
        families = [
            "Gaussian on z",
            "Poisson on x" if hasattr(change.pre.dist, "pmf") else "Gamma on x",
        ]
    margins = 2, 6, 20, 100  # the last asks for about the highest peak of the tuning runs
    return [{"family": family, "margin": margin} for family in families for margin in margins]


def nonparametric_settings(change: Change) -> list[dict[str, Any]]:
    """Quantiles in the tails alone are worth trying only where the middle does not move."""
    grids = [grid for grid in _QUANTILES if grid != "in the tails" or _mean_stays(change)]
    return [{"quantiles": grid, "margin": margin} for grid in grids for margin in (2.5, 5)]
