"""Learning a filter from the pre-change sample, column by column. `Filter` says what one does."""

from dataclasses import replace

import numpy as np

from wcdlib.detector.constants import FEWEST_ROWS_IN_TIME, LONGEST_ORDER, OUTLIERS_FORGOTTEN
from wcdlib.detector.fitting import autoregression
from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.dependence import autocorrelated_columns, variance_inflation
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, filled, outlier_fences, winsorised
from wcdlib.detector.model.filters import Filter
from wcdlib.support.messages import Message, Option

SPARSE_SHARE = 0.25  # a column that misses more rows reports at its own pace, and has no gaps
CYCLE_FENCE_RANGES = 0.5  # fences so far out are twice the central range apart, past any cycle

FEWEST_HELD_READINGS = 50  # with fewer, block means would leave too little to fit on
HELD_QUANTILE = 0.1  # of the gaps between new readings; longer gaps are readings that tied

FEWEST_PRE_BLOCKS = 150  # to fit a filter and a ball on
FEWEST_POST_BLOCKS = 30  # to learn a scale from
FEWEST_BLOCKS_IN_ARL = 50  # to leave a CUSUM room to add up evidence
BLOCK_OVER_INFLATION = 2  # neighbouring blocks of this length are nearly independent
SHORTEST_BLOCK = 8  # for a shorter dependence, a raised threshold serves as well


def learn_filter(pre: Sample, posts: list[Sample], options: Options) -> Filter:
    """The options' block means, then each column's cycle, then an autoregression on what is left.

    A column gets the last two where `pre` shows a need for them, or where the options say so.
    The post-change samples only limit a cycle's length, since they must pass the filter too.
    """
    centre = np.nanmean(winsorised(pre.rows), axis=0)
    is_sparse = np.array([_is_sparse(values) for values in pre.rows.T])
    row_filter = Filter.plain(int(options.block or 1), centre)
    row_filter = replace(row_filter, sparse=is_sparse.astype(float))
    if options.period or options.finds_cycles:
        # A cycle costs each recording a period, and half of a sample must be left.
        longest_cycle = min((len(post) / post.recordings / 2 for post in posts), default=np.inf)
        row_filter = _with_cycles(row_filter, pre, options.period, longest_cycle)
    if options.allows_for_autocorrelation:
        row_filter = _with_autoregression(row_filter, pre, options.autoregression)
    return row_filter


def _is_sparse(values: np.ndarray) -> bool:
    """One long absence, such as an incident that was left out, says nothing of a column's pace."""
    present = np.flatnonzero(~np.isnan(values))
    absences = np.diff(present, prepend=-1, append=len(values)) - 1
    longest = absences.max()
    return bool(absences.sum() - longest > SPARSE_SHARE * (len(values) - longest))


def _with_cycles(
    row_filter: Filter, pre: Sample, given_period: int | None, longest_cycle: float
) -> Filter:
    """Add the given period to every column, or else each column's own. Both lengths count rows."""
    block = row_filter.block
    if given_period:
        _refuse_short_recordings(pre, given_period, block)
    means = row_filter.apply_to_sample(pre)
    if len(means) < FEWEST_ROWS_IN_TIME:
        return row_filter

    periods = np.zeros(len(row_filter.centre), np.int64)  # in blocks
    if given_period:
        periods[:] = given_period // block
    else:
        for column in range(len(periods)):
            period = _period_of(means, column)
            if period * block <= longest_cycle:
                periods[column] = period
    low, high = outlier_fences(means.rows, ranges=CYCLE_FENCE_RANGES)
    return replace(row_filter, periods=periods, cycle_limits=np.nan_to_num(high - low))


def _refuse_short_recordings(pre: Sample, period: int, block: int) -> None:
    needed = period + FEWEST_ROWS_IN_TIME * block
    longest_recording = np.bincount(pre.recording).max()
    if longest_recording < needed:
        advice = f" needs a pre-change recording of at least {needed:,} rows; record more"
        raise ValueError(Message(Option("period", period), advice, ", or leave it out"))


def _period_of(sample: Sample, column: int) -> int:
    """A cycle counts rows, so a missing value is filled in to keep its place."""
    recordings = [rows[:, column] for rows in sample.pieces()]
    pieces = [filled(values) for values in recordings if not np.isnan(values).all()]
    return find_period(pieces) if pieces else 0


def _with_autoregression(row_filter: Filter, pre: Sample, given_order: int | str | None) -> Filter:
    """Add an autoregression: to every column if an order was given, or else where one is needed."""
    values = row_filter.apply_to_sample(pre)
    width = len(row_filter.centre)
    if given_order:
        columns = list(range(width))
    else:
        columns = np.flatnonzero(autocorrelated_columns(values)).tolist()

    longest = LONGEST_ORDER
    if given_order and not isinstance(given_order, str):
        longest = given_order
    weights = np.zeros((longest, width))
    residual_limits = np.zeros(width)  # 0 clips nothing, as befits an order that the caller chose
    for column in columns:
        recordings = values.column(column).pieces()  # a missing value's neighbours become adjacent
        pieces = [autoregression.without_spikes(rows[:, 0]) for rows in recordings]
        if given_order:
            own_weights = autoregression.given_weights(pieces, given_order, row_filter.block)
        else:
            own_weights = autoregression.chosen_weights(pieces)
            if len(own_weights):
                residual_limits[column] = autoregression.clipping_limit(pieces, own_weights)
        weights[: len(own_weights), column] = own_weights

    lags_in_use = np.flatnonzero(weights.any(axis=1)) + 1
    least_order = 1 if given_order else 0
    order = max(lags_in_use, default=least_order)
    return replace(
        row_filter,
        weights=weights[:order],
        residual_limits=residual_limits,
        outliers_forgotten=OUTLIERS_FORGOTTEN,
    )


def held_for(pre: Sample) -> int:
    """How many consecutive rows hold the same reading, where a logger writes faster than it reads.

    It is 1 where rows do not repeat, or where too few different readings would remain.
    """
    is_missing = np.isnan(pre.rows)
    stays_missing = is_missing[1:] & is_missing[:-1]
    is_new_reading = ((pre.rows[1:] != pre.rows[:-1]) & ~stays_missing).any(axis=1)
    new_readings = np.flatnonzero(is_new_reading)
    if len(new_readings) <= FEWEST_HELD_READINGS:
        return 1
    return int(np.quantile(np.diff(new_readings), HELD_QUANTILE))


def block_for(pre: Sample, posts: list[Sample], row_filter: Filter, arl: float) -> int:
    """The rows to average, for signals that are sampled far faster than they move; or 0.

    An autoregression predicts such a signal so well that it takes out most of a change too, and
    its small residuals are still autocorrelated.
    """
    signals = pre.with_rows(pre.rows[:, row_filter.autoregressive]).complete()
    wanted = BLOCK_OVER_INFLATION * variance_inflation(signals, in_time=True).max()
    longest_possible = min(
        len(signals) / FEWEST_PRE_BLOCKS,
        min(len(post) for post in posts) / FEWEST_POST_BLOCKS,
        arl / FEWEST_BLOCKS_IN_ARL,
    )
    block = int(min(wanted, longest_possible))
    return block if block >= SHORTEST_BLOCK else 0
