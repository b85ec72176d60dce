"""Learning a filter from the pre-change sample, column by column."""

from dataclasses import replace

import numpy as np

from wcdlib.detector.constants import FEWEST_ROWS, LONGEST_ORDER, OUTLIERS_FORGOTTEN
from wcdlib.detector.fitting import autoregression as ar
from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.dependence import autocorrelated_columns, variance_inflation
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, filled, outlier_fences, winsorised
from wcdlib.detector.model.filters import Filter
from wcdlib.support.messages import Message, Option


def learn_filter(pre: Sample, posts: list[Sample], options: Options) -> Filter:
    """The filter that leaves the least dependence, within what the options ask for."""
    found = Filter.plain(int(options.block or 1), np.nanmean(winsorised(pre.rows), axis=0))
    found = replace(found, sparse=1.0 * (np.isnan(pre.rows).mean(axis=0) > 0.25))
    if options.period or options.finds_cycles:
        # A cycle costs each recording a period, and half of a sample must be left.
        longest_cycle = min([len(post) / post.recordings / 2 for post in posts], default=np.inf)
        found = _with_cycles(found, pre, options.period, longest_cycle)
    if options.autoregression == 0:
        return found
    values, given = found.apply_to_sample(pre), options.autoregression
    longest = LONGEST_ORDER if given in (None, "auto") else given
    weights, residual_limits = np.zeros((longest, len(found.centre))), np.zeros(len(found.centre))
    for c in np.flatnonzero(autocorrelated_columns(values) | bool(given)).tolist():
        pieces = [ar.without_spikes(x[:, 0]) for x in values.column(c).pieces()]
        if given:
            own = ar.given_weights(pieces, given, found.block)
        elif len(own := ar.chosen_weights(pieces)):
            residual_limits[c] = ar.clipping_limit(pieces, own)
        weights[: len(own), c] = own
    order = np.flatnonzero(weights.any(axis=1)).max(initial=bool(given) - 1) + 1
    return replace(
        found,
        weights=weights[:order],
        residual_limits=residual_limits,
        outliers_forgotten=OUTLIERS_FORGOTTEN,
    )


def _with_cycles(found: Filter, pre: Sample, given: int | None, longest: float) -> Filter:
    if given and np.bincount(pre.recording).max() < (needed := given + 20 * found.block):
        advice = f" needs a pre-change recording of at least {needed:,} rows; record more"
        raise ValueError(Message(Option("period", given), advice, ", or leave it out"))
    means, periods = found.apply_to_sample(pre), np.zeros(len(found.centre), np.int64)
    if len(means) < 2 * FEWEST_ROWS:
        return found
    for c in range(len(periods)):
        # A cycle counts rows, so a missing value keeps its place.
        pieces = [filled(p[:, c]) for p in means.pieces() if not np.isnan(p[:, c]).all()]
        period = given // found.block if given else find_period(pieces) if pieces else 0
        periods[c] = period if given or period * found.block <= longest else 0
    low, high = outlier_fences(means.rows, ranges=0.5)
    return replace(found, periods=periods, cycle_limits=np.nan_to_num(high - low))


def held_for(pre: Sample) -> int:
    """For how many rows a logger repeats each whole row, if enough readings remain."""
    fresh = np.flatnonzero((pre.rows[1:] != pre.rows[:-1]).any(axis=1))
    return int(np.quantile(np.diff(fresh), 0.1)) if len(fresh) > 5 * FEWEST_ROWS else 1


def block_for(pre: Sample, posts: list[Sample], row_filter: Filter, arl: float) -> int:
    """A block for signals that are sampled far faster than they move, or 0 if there is no room.

    An autoregression predicts such a signal so well that little but its quirks are left.
    """
    rows = pre.with_rows(pre.rows[:, row_filter.autoregressive]).complete()
    # Enough blocks must remain to fit on, and to make up an ARL.
    room = min(len(rows) / 150, min(map(len, posts)) / 30, arl / 50)
    # Neighbouring blocks are nearly independent once each spans twice the longest memory.
    block = int(min(2 * variance_inflation(rows, in_time=True).max(), room))
    return block if block >= 8 else 0  # with fewer, a raised threshold serves as well
