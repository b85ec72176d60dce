"""Spikes and silences, which are listed without an alarm."""

from bisect import bisect

import numpy as np
import pandas as pd
from scipy import ndimage

from wcdlib.detector.constants import CLEAR, RARE
from wcdlib.detector.findings.change import Change
from wcdlib.detector.findings.column import NEAR, Segmentation
from wcdlib.detector.findings.cycles import FEWEST_CYCLES, Cycle
from wcdlib.detector.segmentation.outliers import running_median

NEIGHBOURS = 31  # values that show the level and the noise around one
NEIGHBOURS_IN_A_CYCLE = 7  # a few follow a cycle, where many would average it away
RECORD_MARGIN = 1 / 20  # of the earlier range, by which a spike must break the record
SPIKE_LENGTH = 5  # outliers no further apart than this are one spike
SILENCE = 10  # usual waits, after which a column has stopped
FALSE_SPIKES = 0.02  # the share of quiet histories with a Pareto tail that may get a spike
LIGHTEST_TAIL = 0.1  # the least mean gap assumed, about a Gaussian tail's; tied values have none
LARGEST_SIZE = 1e6  # deviations, for a spike in a segment that has no noise
FEWEST_VALUES = 8  # among fewer, none stands out


def find_spikes(column: Segmentation, cycle: Cycle, window: int) -> list[Change]:
    """The stream's values that stand far from their neighbours, and are new beside earlier ones.

    A spike breaks the record of the last `window` values. Where the tails are light, one far
    beyond them need break none, or each spike would hide the next. `cycle` is the one that
    training showed, so that no later row has a say in what is a spike.
    """
    rows = np.flatnonzero(~np.isnan(column.values))
    known = int(np.searchsorted(rows, column.known))
    if known < 2 or len(rows) < FEWEST_VALUES:
        return []
    adjusted = cycle.taken_out(column.values)[rows]
    # A running median lags behind a trend at the end of the stream, so trends are taken out first.
    level = adjusted - _trend(column)[rows]
    gaps = np.abs(level - running_median(level, NEIGHBOURS))
    noise = _local_noise(adjusted)
    is_spike = _breaks_record(adjusted, window) & (gaps > RARE * noise)
    is_spike |= _is_beyond_tails(gaps, known) & (gaps > 2 * CLEAR * noise)

    # What a cycle leaves once it has stopped stands out only among the adjusted values.
    seen = column.values[rows]
    nearby = running_median(seen, NEIGHBOURS_IN_A_CYCLE if cycle.period else NEIGHBOURS)
    is_spike &= np.abs(seen - nearby) > gaps / 2

    found = known + np.flatnonzero(is_spike[known:])
    return [
        Change(int(rows[k]) - column.known, column.column, "spike", nearby[k], seen[k])
        for k in _first_of_each_spike(found)
    ]


def _trend(column: Segmentation) -> np.ndarray:
    """How far the segments' slopes, without their steps, have carried the column by each row."""
    slopes = [each.slope for each in column.segments]
    lengths = [each.stop - each.start for each in column.segments]
    return np.cumsum(np.repeat(slopes, lengths))


def find_outliers(column: Segmentation) -> list[Change]:
    """The spikes of a look back: outliers of their segments that no heavy tail explains."""
    expected = {each.position: each.expected for part in column.segments for each in part.outliers}
    if not expected:
        return []
    rows = np.array(list(expected))
    sizes = _sizes(column)
    rows = rows[sizes[rows] > _end_of_tail(sizes, len(rows), FALSE_SPIKES / column.width)]
    if column.cycle.day > 1:  # a nightly job is far noisier than the idle hours, and is no spike
        phases = rows % column.cycle.day
        rows = rows[np.bincount(phases)[phases] < FEWEST_CYCLES]
    return [
        Change(
            position=row,
            column=column.column,
            kind="spike",
            before=column.level_as_seen(expected[row], slice(row, row + 1)),
            after=column.values[row],
        )
        for row in _first_of_each_spike(rows).tolist()
    ]


def _sizes(column: Segmentation) -> np.ndarray:
    """How far each value is from its segment's level, in deviations. It is at least 1."""
    sizes = np.zeros(len(column.values))
    noise = np.zeros(len(column.values))
    for part in column.segments:
        rows = part.start + np.flatnonzero(~np.isnan(column.values[part.start : part.stop]))
        gaps = column.adjusted[rows] - column.fitted[rows]
        if part.autocorrelation:  # then the neighbours say more than the level does
            gaps -= running_median(gaps, NEIGHBOURS_IN_A_CYCLE)
        sizes[rows] = np.abs(gaps)
        noise[part.start : part.stop] = part.deviation * np.sqrt(1 - part.autocorrelation**2)
    # A cut may miss its place, so a row beside one is judged by the noisier side.
    noise = ndimage.maximum_filter1d(noise, NEIGHBOURS)
    least_noise = max(sizes.max() / LARGEST_SIZE, np.finfo(float).tiny)
    return np.maximum(sizes / np.maximum(noise, least_noise), 1)


def _end_of_tail(sizes: np.ndarray, suspects: int, chance: float) -> float:
    """The size above which some of the `suspects` largest stand apart from the tail below them.

    In a Pareto tail, the i-th gap between the largest logarithms, times i, is exponential (Rényi).
    So each gap is tested against the gaps below it, and several spikes do not hide each other.
    """
    beneath = int(np.sqrt(len(sizes)))
    largest = np.sort(sizes)[::-1][: suspects + beneath + 1]
    ranks = np.arange(1, len(largest))
    gaps = -np.diff(np.log(largest)) * ranks
    for rank in range(min(suspects, len(gaps) - 1), 0, -1):
        below = gaps[rank : rank + beneath]
        total = max(below.sum(), LIGHTEST_TAIL * len(below))
        p_value = (1 + gaps[rank - 1] / total) ** -len(below)
        if p_value < chance / (rank * (rank + 1)):  # these shares add up to 1
            return float(largest[rank])
    return np.inf


def _first_of_each_spike(outliers: np.ndarray) -> np.ndarray:
    return outliers[np.diff(outliers, prepend=-np.inf) > SPIKE_LENGTH]


def _local_noise(values: np.ndarray) -> np.ndarray:
    """About the deviation of the noise near each value. Neither a step nor a spike adds to it."""
    steps = np.abs(np.diff(values, prepend=values[0]))
    return ndimage.maximum_filter1d(running_median(steps, NEIGHBOURS), 2 * NEIGHBOURS)


def _breaks_record(values: np.ndarray, window: int) -> np.ndarray:
    earlier = pd.Series(values).shift().rolling(window, min_periods=2)
    highest = earlier.max()
    lowest = earlier.min()
    is_record = np.maximum(values - highest, lowest - values) > RECORD_MARGIN * (highest - lowest)
    is_rare = np.abs(values - earlier.mean()) > RARE * earlier.std()
    return (is_record & is_rare).to_numpy()


def _is_beyond_tails(gaps: np.ndarray, known: int) -> np.ndarray:
    """Whether a gap is as many times the tail's end as that end is a common gap."""
    common, largest_normal = np.quantile(gaps[:known], [0.9, 1])
    # The tail grows with the stream, but not by gaps that were beyond the normal rows' tail.
    is_in_tail = gaps * common <= largest_normal**2
    tail_end = np.maximum.accumulate(np.where(is_in_tail, gaps, 0))
    return gaps * common > tail_end**2


def apart_from(spikes: list[Change], changes: list[Change], column: Segmentation) -> list[Change]:
    """The spikes that are not just the first rows of one of this column's listed changes."""
    starts = sorted(change.position for change in changes)
    outliers = {each.position for part in column.segments for each in part.outliers}
    kept = []
    for spike in spikes:
        latest = bisect(starts, spike.position + NEAR) - 1
        since = spike.position - starts[latest] if latest >= 0 else np.inf
        is_outlier = spike.position + column.known in outliers
        if since > (NEAR if is_outlier else NEIGHBOURS // 2):
            kept.append(spike)
    return kept


def find_silences(column: Segmentation) -> list[Change]:
    """Where the column stopped for far longer than nearly all of its usual waits."""
    rows = np.flatnonzero(~np.isnan(column.values))
    normal = rows[rows < column.known] if column.known else rows
    if len(normal) < 2 or len(rows) < FEWEST_VALUES:
        return []
    # Each wait follows a value: the last normal one, if there is any, and then the stream's.
    waited_after = rows[len(normal) - 1 :] if column.known else rows
    waits = np.diff(np.maximum(waited_after, column.known - 1), append=len(column.values))
    usual = np.quantile(np.diff(normal), 0.99, method="lower")
    if len(waits) > 1:
        usual = max(usual, np.median(waits[:-1]))
    return [
        Change(
            position=max(int(row) + 1 - column.known, 0),
            column=column.column,
            kind="stopped",
            before=column.values[row],
            after=np.nan,
        )
        for row in waited_after[waits > SILENCE * usual]
    ]
