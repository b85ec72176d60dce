"""Measuring how far the rows of a sample are from independent. None of this is proven.

Dependence comes on two scales. *Memory* links nearby rows, and makes their sums vary more than
independent rows' would. *Wander* moves the level for a whole stretch or a whole recording. Each
function takes complete rows. Where they are `in_time`, known to be a time series, dependence need
only be likely to be allowed for.
"""

import numpy as np
from scipy import special

from wcdlib.detector.constants import CHANCE, FEWEST_ROWS, LIKELY, STRETCHES
from wcdlib.detector.inputs.sample import Sample


def _group_means(rows: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each run of rows that share a number, and the runs' sizes."""
    sizes = np.bincount(group)
    return np.add.reduceat(rows, np.cumsum(sizes) - sizes) / sizes[:, None], sizes


def less_own_means(sample: Sample) -> np.ndarray:
    """Each recording about its own mean, so that an offset does not pass for memory."""
    means, sizes = _group_means(sample.rows, sample.recording)
    return sample.rows - (means if len(sizes) == 1 else np.repeat(means, sizes, axis=0))


def _rank_autocorrelation(column: Sample) -> float:
    """By how many standard errors a column's ranks depend on earlier ones."""
    if len(column) < 2 * FEWEST_ROWS:
        return 0.0
    _, place, ties = np.unique(column.rows[:, 0], return_inverse=True, return_counts=True)
    ranks = less_own_means(column.with_rows((np.cumsum(ties) - ties / 2)[place]))[:, 0]
    lags = np.array([ranks[k:] @ ranks[:-k] for k in range(1, 9)]) / max(ranks @ ranks, 1e-9)
    lags += column.recordings / len(column)  # taking out the means leaves each slightly negative
    # Slow wander under strong noise shows only in the sum of the lags.
    largest = max(abs(lags[0]), abs(lags[1]), lags.sum() / np.sqrt(len(lags)))
    return float(largest * np.sqrt(np.count_nonzero(ranks)))


def autocorrelated_columns(sample: Sample) -> np.ndarray:
    """Which columns depend on their earlier values. Ranks pay no heed to wild or missing ones."""
    errors = np.array(
        [_rank_autocorrelation(sample.column(c)) for c in range(sample.rows.shape[1])]
    )
    return errors > -special.ndtri(CHANCE / (5 * len(errors)))  # five tails are tested in each


def is_time_series(sample: Sample) -> bool:
    """Whether any column's level, or the size of its swings, depends on earlier rows."""
    swings = np.abs(sample.rows - np.nanmedian(sample.rows, axis=0))
    return bool(autocorrelated_columns(sample.with_rows(np.c_[sample.rows, swings])).any())


def variance_inflation(
    sample: Sample, in_time: bool, share: float = 1 / STRETCHES, horizon: float = np.inf
) -> np.ndarray:
    """For each column, how many of its rows are worth one independent row.

    That is the largest variance of a sum of neighbouring rows, over what independence would give,
    or exactly 1 unless some window shows more beyond chance. Windows reach `share` of the sample,
    or stop sooner once they are worth more than `horizon` independent rows.
    """
    n, width = sample.rows.shape
    found, shown = np.ones(width), np.zeros(width, bool)
    if n < 2 * FEWEST_ROWS:
        return found
    values = less_own_means(sample)
    variance = np.einsum("ij,ij->j", values, values).clip(1e-300) / max(n - sample.recordings, 1)
    totals = np.vstack([np.zeros(width), np.cumsum(values, axis=0)])
    length = n / sample.recordings
    longest = max(min(n * share, length / 4), 2)
    windows = 2 ** np.arange(1, int(np.log2(longest)) + 1)
    chance = LIKELY if in_time else CHANCE / len(windows) / width
    for window in windows:
        stride = max(window // 4, 1)
        sums = totals[window::stride] - totals[:-window:stride]
        inflation = np.einsum("ij,ij->j", sums, sums) / (len(sums) * window * variance)
        inflation /= max(1 - window / length, 0.5)  # taking out the mean shrank the sums
        # Lo and MacKinlay's variance of this ratio for independent rows, as degrees of freedom.
        freedom = 3 * n * window / ((2 * window - 1) * (window - 1))
        shown |= inflation > special.chdtri(freedom, chance) / freedom
        found = np.maximum(found, inflation)
        if window > horizon * found.max():
            break
    return np.where(shown, found, 1.0)


def level_drift(sample: Sample, in_time: bool) -> np.ndarray:
    """For each column, the deviation of its level between recordings or stretches of one.

    What sampling error and memory explain is left out, and so is anything within chance.
    """
    n, width = sample.rows.shape
    # In a short sample, skewed but independent rows pass for wander too often.
    if n < FEWEST_ROWS * (2 if in_time else 10):
        return np.zeros(width)
    # Memory that is still growing at the length of a stretch is wander, so only shorter counts.
    noise = variance_inflation(sample, in_time, 1 / (4 * STRETCHES))

    def between(group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An analysis of variance: the deviation of the groups' true means, and its p-value."""
        means, sizes = _group_means(values, group)
        explained, groups = sizes @ means**2, len(sizes)
        among, within = explained / (groups - 1), noise * (power - explained) / (n - groups)
        typical_size = (n - sizes @ sizes / n) / (groups - 1)
        chance = special.fdtrc(groups - 1, n - groups, among / within.clip(1e-300))
        return np.sqrt((among - within).clip(0) / typical_size), chance

    values = sample.rows - sample.rows.mean(axis=0)
    power = np.einsum("ij,ij->j", values, values)
    cuts = [np.arange(n) * count // n for count in (4, STRETCHES) if 4 * count <= n]
    deviations, chances = np.transpose([between(cut) for cut in cuts], (1, 0, 2))
    # The columns are scales of one quantity, so what clearly moves one may move them all.
    shown = chances.min() < (LIKELY if in_time else CHANCE / width)
    # One recording shows only part of a slow wander, and its stretches blur it.
    found = 1.35 * np.max(deviations * (chances < 0.3), axis=0) * shown
    if in_time and 1 < sample.recordings <= n / 2:
        deviation, chance = between(sample.recording)
        # Few recordings say little of the next one, as Student's law allows for.
        doubt = min(special.stdtrit(sample.recordings - 1, 0.9) / special.ndtri(0.9), 1.5)
        found = np.maximum(found, deviation * doubt * (chance < 0.3))
    return found
