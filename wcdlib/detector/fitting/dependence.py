"""Measuring how far the rows of a sample are from independent. None of this is proven.

Dependence comes on two scales. *Memory* links nearby rows, and makes their sums vary more than
independent rows' would. *Wander* moves the level for a whole stretch or a whole recording.
"""

import numpy as np
import pandas as pd
from scipy import special

from wcdlib.detector.inputs.sample import Sample

FEWEST_ROWS = 20  # fewer cannot show dependence
FEWEST_UNSUSPECTED = 100  # in fewer, skewed but independent rows pass for wander too often
CHANCE = 0.003  # how often independent rows may pass for dependent ones, in each test
LONGEST_WINDOW = 1 / 16  # of the sample: its variance is then known to about 30%
STRETCHES = (4, 16)  # how many a sample is cut into, to see wander on two scales
UNDERSTATED = 1.35  # one recording shows only part of a slow wander, and its stretches blur it
LIKELY = 0.3  # the chance allowed where wander is expected, as it is between recordings


def less_own_means(sample: Sample) -> np.ndarray:
    """Each recording about its own mean, so that an offset does not pass for memory."""
    if sample.recordings == 1:
        return sample.rows - np.nanmean(sample.rows, axis=0)
    frame = pd.DataFrame(sample.rows)
    return (frame - frame.groupby(sample.recording).transform("mean")).to_numpy()


def autocorrelated_columns(sample: Sample) -> np.ndarray:
    """Which columns' ranks depend on earlier rows. Ranks pay no heed to wild values.

    Once any column is clearly dependent the rows are a time series, and the bar for the rest drops.
    """
    width = sample.rows.shape[1]
    if len(sample) < FEWEST_ROWS or not sample.in_order:
        return np.zeros(width, bool)
    ranks = np.nan_to_num(less_own_means(sample.with_rows(pd.DataFrame(sample.rows).rank().values)))
    power = (ranks**2).sum(axis=0).clip(1e-9)
    lags = np.array([(ranks[k:] * ranks[:-k]).sum(axis=0) / power for k in range(1, 9)])
    # Taking out each recording's mean leaves every lag slightly negative.
    lags += sample.recordings / len(sample)
    # Slow wander under strong noise shows only in the sum of the lags.
    largest = np.max([np.abs(lags[0]), np.abs(lags[1]), lags.sum(axis=0) / np.sqrt(8)], axis=0)
    deviations = largest * np.sqrt((ranks != 0).sum(axis=0))
    clear = deviations > -special.ndtri(CHANCE / (5 * width))
    return clear | (clear.any() & (deviations > 2.5))


def is_time_series(sample: Sample) -> bool:
    """Whether any column's level, or the size of its swings, depends on earlier rows."""
    swings = np.abs(sample.rows - np.nanmedian(sample.rows, axis=0))
    return bool(autocorrelated_columns(sample.with_rows(np.c_[sample.rows, swings])).any())


def memory(
    sample: Sample, suspected: bool, share: float = LONGEST_WINDOW, horizon: float = np.inf
) -> np.ndarray:
    """For each column, how many of its rows are worth one independent row.

    That is the largest variance of a sum of neighbouring rows, over what independence would give.
    It is taken as exactly 1 unless some window shows more beyond chance. In a `suspected` sample,
    one that is known to be a time series, it need only be likely. Windows reach `share` of the
    sample, or stop sooner once they are worth more than `horizon` independent rows.
    """
    n, width = sample.rows.shape
    found, shown = np.ones(width), np.zeros(width, bool)
    if n < FEWEST_ROWS or not sample.in_order:
        return found
    values = less_own_means(sample)
    variance = ((values**2).sum(axis=0) / max(n - sample.recordings, 1)).clip(1e-300)
    totals = np.vstack([np.zeros(width), np.cumsum(values, axis=0)])
    length = n / sample.recordings
    longest = max(min(n * share, length / 4), 2)
    windows = 2 ** np.arange(1, int(np.log2(longest)) + 1)
    chance = 0.02 if suspected else CHANCE / len(windows) / width
    for window in windows:
        stride = max(window // 4, 1)
        sums = totals[window::stride] - totals[:-window:stride]
        inflation = (sums**2).mean(axis=0) / (window * variance) / max(1 - window / length, 0.5)
        # Lo and MacKinlay's variance of this ratio for independent rows, as degrees of freedom.
        freedom = 3 * n * window / ((2 * window - 1) * (window - 1))
        shown |= inflation > special.chdtri(freedom, chance) / freedom
        found = np.maximum(found, inflation)
        if window > horizon * found.max():
            break
    return np.where(shown, found, 1.0)


def wander(sample: Sample, suspected: bool) -> np.ndarray:
    """For each column, the deviation of its level between recordings or stretches of one.

    What sampling error and memory explain is left out, and so is anything within chance.
    """
    n, width = sample.rows.shape
    if n < (FEWEST_ROWS if suspected else FEWEST_UNSUSPECTED) or not sample.in_order:
        return np.zeros(width)
    # Memory that is still growing at the length of a stretch is wander, so only shorter counts.
    memories = memory(sample, suspected, LONGEST_WINDOW / 4)
    chance = 0.03 if suspected else CHANCE / width
    cuts = [np.arange(n) * count // n for count in STRETCHES if 4 * count <= n]
    found = np.max([_between(sample.rows, cut, memories, chance) for cut in cuts], axis=0)
    if found.any():  # the columns are scales of one quantity, so what moves one may move them all
        found = np.max([_between(sample.rows, cut, memories, LIKELY) for cut in cuts], axis=0)
    found *= UNDERSTATED
    if 1 < sample.recordings <= n / 2:
        between = _between(sample.rows, sample.recording, memories, LIKELY)
        # Few recordings say little of the next one, as Student's law allows for.
        doubt = min(special.stdtrit(sample.recordings - 1, 0.9) / special.ndtri(0.9), 1.5)
        found = np.maximum(found, between * doubt)
    return found


def _between(
    rows: np.ndarray, group: np.ndarray, memories: np.ndarray, chance: float
) -> np.ndarray:
    """A one-way analysis of variance: the deviation of the groups' true means."""
    n, sizes = len(rows), np.bincount(group)
    starts, groups = np.cumsum(sizes) - sizes, len(sizes)
    means = np.add.reduceat(rows, starts) / sizes[:, None]
    among = sizes @ (means - rows.mean(axis=0)) ** 2 / (groups - 1)
    within = ((rows - means[group]) ** 2).sum(axis=0) / (n - groups) * memories
    typical_size = (n - sizes @ sizes / n) / (groups - 1)
    beyond_chance = among > within * special.fdtri(groups - 1, n - groups, 1 - chance)
    return np.sqrt(np.where(beyond_chance, among - within, 0).clip(0) / typical_size)
