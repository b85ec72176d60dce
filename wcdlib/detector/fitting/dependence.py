"""Measuring how far the rows of a sample are from independent. None of this is proven.

Dependence comes on two scales. *Autocorrelation* links nearby rows, and makes their sums vary more
than independent rows' would, by a factor called the *variance inflation*. *Level drift* moves the
mean for a whole stretch or a whole recording. Where the rows are `in_time`, known to be a time
series, dependence need only be likely to be allowed for. Otherwise it must be clear.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wcdlib.detector.constants import CHANCE, FEWEST_ROWS_IN_TIME, LIKELY, STRETCHES, TINY
from wcdlib.detector.inputs.sample import Sample

TESTED_LAGS = 8  # whose autocorrelations are summed
TAILS_TESTED = 5  # in each column: both tails of lags 1 and 2, and the upper one of the sum
LEAST_RANK_SQUARES = 1e-9  # the ranks of a constant column have none

WINDOWS_PER_RECORDING = 4  # longer windows would be mostly the recording's own mean
STARTS_PER_WINDOW = 4  # sums that overlap more than this add time, and little information
MOST_SHRINKAGE = 0.5  # the correction for taking out the mean at most doubles an estimate

FEWEST_ROWS_FOR_DRIFT = 100  # in fewer, skewed but independent rows pass for drift too often
FEW_STRETCHES = 4  # a slow drift shows best between these, and a quicker one between STRETCHES
FEWEST_ROWS_A_STRETCH = 4  # with fewer, a stretch's mean is far from Gaussian
WINDOWS_PER_STRETCH = 4  # dependence over more than a quarter of a stretch counts as drift
PLAUSIBLE = 0.3  # the p-value below which a drift counts, once drift is known to be likely
UNSEEN_DRIFT = 1.35  # one recording shows only part of a slow drift, and its stretches blur it
NEXT_RECORDING_QUANTILE = 0.9  # at which Student's t is compared with the Gaussian
MOST_STUDENT_FACTOR = 1.5  # or two recordings would give a ball that hides every change


@dataclass(frozen=True)
class _GroupDifferences:
    """For each column, the deviation of some groups' true means, and the p-value of its being 0."""

    deviation: np.ndarray
    p_value: np.ndarray

    @property
    def plausible_deviation(self) -> np.ndarray:
        return np.where(self.p_value < PLAUSIBLE, self.deviation, 0.0)


def less_own_means(sample: Sample) -> np.ndarray:
    """Each recording about its own mean, so that an offset does not pass for autocorrelation."""
    sizes = np.bincount(sample.recording)
    means = _group_means(sample.rows, sizes)
    if len(sizes) == 1:
        return sample.rows - means
    return sample.rows - np.repeat(means, sizes, axis=0)


def autocorrelated_columns(sample: Sample, chance: float = CHANCE) -> np.ndarray:
    """For each column, whether it depends on its earlier values. Values may be missing.

    `chance` is how often independent rows may pass for dependent.
    """
    width = sample.rows.shape[1]
    z_scores = np.array([_rank_autocorrelation(sample.column(column)) for column in range(width)])
    critical_value = -special.ndtri(chance / (TAILS_TESTED * width))  # Bonferroni's correction
    return z_scores > critical_value


def is_time_series(sample: Sample) -> bool:
    """Whether any column's level, or the size of its swings, depends on earlier rows."""
    swings = np.abs(sample.rows - np.nanmedian(sample.rows, axis=0))
    levels_and_swings = sample.with_rows(np.column_stack([sample.rows, swings]))
    return bool(autocorrelated_columns(levels_and_swings).any())


def variance_inflation(
    sample: Sample, in_time: bool, share: float = 1 / STRETCHES, horizon: float = np.inf
) -> np.ndarray:
    """For each column of complete rows, how many of its rows are worth one independent row.

    That is the largest variance of a sum of neighbouring rows, over what independence would give,
    or exactly 1 unless some window shows more beyond chance.

    share: the longest window, as a share of the sample.
    horizon: the windows stop doubling sooner once one is worth more independent rows than this.
        The caller then has no use for dependence over longer spans.
    """
    n, width = sample.rows.shape
    largest = np.ones(width)
    if n < FEWEST_ROWS_IN_TIME:
        return largest
    centred = less_own_means(sample)
    variance = _sums_of_squares(centred).clip(TINY) / max(n - sample.recordings, 1)
    running_totals = np.vstack([np.zeros(width), np.cumsum(centred, axis=0)])

    recording_length = n / sample.recordings
    longest = max(min(n * share, recording_length / WINDOWS_PER_RECORDING), 2)
    windows = 2 ** np.arange(1, int(np.log2(longest)) + 1)
    significance = LIKELY if in_time else CHANCE / len(windows) / width

    is_significant = np.zeros(width, bool)
    for window in windows:
        stride = max(window // STARTS_PER_WINDOW, 1)
        sums = running_totals[window::stride] - running_totals[:-window:stride]
        inflation = _sums_of_squares(sums) / (len(sums) * window * variance)
        inflation /= max(1 - window / recording_length, MOST_SHRINKAGE)  # the mean was taken out
        # Lo and MacKinlay's variance of this ratio for independent rows, as degrees of freedom.
        freedom = 3 * n * window / ((2 * window - 1) * (window - 1))
        critical_value = special.chdtri(freedom, significance) / freedom
        is_significant |= inflation > critical_value
        largest = np.maximum(largest, inflation)
        if window > horizon * largest.max():
            break
    return np.where(is_significant, largest, 1.0)


def level_drift(sample: Sample, in_time: bool) -> np.ndarray:
    """For each column of complete rows, the deviation of its level between stretches or recordings.

    What sampling error and autocorrelation explain is left out, and so is anything within chance.
    """
    n, width = sample.rows.shape
    if n < (FEWEST_ROWS_IN_TIME if in_time else FEWEST_ROWS_FOR_DRIFT):
        return np.zeros(width)
    inflation = variance_inflation(sample, in_time, share=1 / (WINDOWS_PER_STRETCH * STRETCHES))
    centred = sample.rows - sample.rows.mean(axis=0)
    total_squares = _sums_of_squares(centred)

    def between(group: np.ndarray) -> _GroupDifferences:
        return _analysis_of_variance(centred, total_squares, group, inflation)

    counts = [count for count in (FEW_STRETCHES, STRETCHES) if FEWEST_ROWS_A_STRETCH * count <= n]
    by_stretches = [between(np.arange(n) * count // n) for count in counts]
    # The columns are one feature on several charts' scales. So once any of them clearly drifts, a
    # plausible drift counts in all.
    significance = LIKELY if in_time else CHANCE / width
    drift = np.zeros(width)
    if any((each.p_value < significance).any() for each in by_stretches):
        deviations = [each.plausible_deviation for each in by_stretches]
        drift = UNSEEN_DRIFT * np.max(deviations, axis=0)

    if in_time and 1 < sample.recordings <= n / 2:
        # Few recordings say little of the next one, as Student's t allows for.
        student = special.stdtrit(sample.recordings - 1, NEXT_RECORDING_QUANTILE)
        factor = min(student / special.ndtri(NEXT_RECORDING_QUANTILE), MOST_STUDENT_FACTOR)
        drift = np.maximum(drift, factor * between(sample.recording).plausible_deviation)
    return drift


def _analysis_of_variance(
    centred: np.ndarray, total_squares: np.ndarray, group: np.ndarray, inflation: np.ndarray
) -> _GroupDifferences:
    """The one-way analysis with random effects, with the noise raised by its variance inflation.

    centred: shape (n, width), about each column's mean.
    total_squares, inflation: shape (width,).
    group: shape (n,), each row's group, rising from 0.
    """
    n = len(centred)
    sizes = np.bincount(group)
    groups = len(sizes)
    explained_squares = sizes @ _group_means(centred, sizes) ** 2
    among = explained_squares / (groups - 1)
    within = inflation * (total_squares - explained_squares) / (n - groups)
    typical_size = (n - sizes @ sizes / n) / (groups - 1)
    return _GroupDifferences(
        deviation=np.sqrt((among - within).clip(0) / typical_size),
        p_value=special.fdtrc(groups - 1, n - groups, among / within.clip(TINY)),
    )


def _rank_autocorrelation(column: Sample) -> float:
    """By how many standard errors a column's ranks are autocorrelated. Ranks resist outliers."""
    if len(column) < FEWEST_ROWS_IN_TIME:
        return 0.0
    _, place, ties = np.unique(column.rows[:, 0], return_inverse=True, return_counts=True)
    mid_ranks = (np.cumsum(ties) - ties / 2)[place]
    ranks = less_own_means(column.with_rows(mid_ranks))[:, 0]

    products = np.array([ranks[lag:] @ ranks[:-lag] for lag in range(1, TESTED_LAGS + 1)])
    correlations = products / max(ranks @ ranks, LEAST_RANK_SQUARES)
    correlations += column.recordings / len(column)  # taking out the means lowered each by this
    # A slow drift under strong noise shows only in the sum of the lags.
    pooled = correlations.sum() / np.sqrt(TESTED_LAGS)
    largest = max(abs(correlations[0]), abs(correlations[1]), pooled)
    informative_rows = np.count_nonzero(ranks)  # a constant recording has none
    return float(largest * np.sqrt(informative_rows))


def _group_means(rows: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Shape (groups, width): the means of consecutive groups of rows with these sizes."""
    starts = np.cumsum(sizes) - sizes
    return np.add.reduceat(rows, starts) / sizes[:, None]


def _sums_of_squares(rows: np.ndarray) -> np.ndarray:
    """For each column, without the copy that squaring would make."""
    return np.einsum("ij,ij->j", rows, rows)
