"""Learning a filter from the pre-change sample, column by column."""

from dataclasses import replace

import numpy as np

from wcdlib.detector.fitting import autoregression as ar
from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.dependence import FEWEST_ROWS, autocorrelated_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, fences
from wcdlib.detector.monitoring.filters import Filter

REACH = 4  # in deviations of the residuals: ordinary noise is remembered in full


def learn_filter(
    pre: Sample, posts: list[Sample], options: Options, find_cycles: bool = True
) -> Filter:
    """The filter that leaves the least dependence, within what the options ask for."""
    centre = np.nanmean(pre.rows.clip(*fences(pre.rows)), axis=0)
    found = Filter.plain(int(options.block or 1), centre)
    automatic = options.autoregression is None and pre.in_order
    if options.period or (automatic and find_cycles and options.period is None):
        found = _with_cycles(found, pre, options.period)
    if automatic:
        return _with_chosen_orders(found, pre, posts)
    if options.autoregression:
        return _with_given_order(found, pre, options.autoregression)
    return found


def _columns(sample: Sample) -> list[list[np.ndarray]]:
    """For each column, its values in each recording, less the spikes that would steer a fit."""
    pieces = sample.pieces()
    return [[ar.without_spikes(p[:, c]) for p in pieces] for c in range(sample.rows.shape[1])]


def _with_cycles(found: Filter, pre: Sample, given: int | None) -> Filter:
    means = found.apply_to_sample(pre)
    if given and np.bincount(pre.recording).max() < given + FEWEST_ROWS * found.block:
        raise ValueError(
            f"period={given} needs a pre-change recording of at least "
            f"{given + FEWEST_ROWS * found.block:,} rows; record more, or leave period out"
        )
    if len(means) < FEWEST_ROWS:
        return found
    periods = [given // found.block if given else find_period(c) for c in _columns(means)]
    low, high = fences(means.rows, reach=0.5)
    return replace(found, periods=np.array(periods, np.int64), swings=high - low)


def _with_chosen_orders(found: Filter, pre: Sample, posts: list[Sample]) -> Filter:
    """An autoregression by BIC for each dependent column, or differences if it wanders."""
    values = found.apply_to_sample(pre)
    dependent = autocorrelated_columns(values)
    if not dependent.any():
        return found
    weights, reaches = np.zeros((ar.LONGEST, len(dependent))), np.zeros(len(dependent))
    after = [_columns(found.apply_to_sample(post)) for post in posts]
    recordings = values.pieces()
    for c, pieces in enumerate(_columns(values)):
        if not dependent[c]:
            continue
        longest = ar.longest_order(pieces)
        if len(ar.lag_windows(pieces, longest)) < FEWEST_ROWS:
            continue
        own, wanders = ar.cautious_weights(pieces, range(longest + 1))
        if wanders:
            own = ar.differencing_weights(pieces, longest)
        elif order := len(own):
            # A change of level leaves the weights alone, so its rows can sharpen them.
            alike = [
                p for post in after if ar.same_dynamics(pieces, post[c], order) for p in post[c]
            ]
            own = ar.cautious_weights(pieces + alike, range(order, order + 1))[0] if alike else own
        if len(own):
            weights[: len(own), c] = own
            reaches[c] = _reach(pieces, [rows[:, c] for rows in recordings], own)
    order = np.flatnonzero(weights.any(axis=1)).max(initial=-1) + 1
    return replace(found, weights=weights[:order], reaches=reaches)


def _reach(pieces: list[np.ndarray], raw: list[np.ndarray], weights: np.ndarray) -> float:
    """A surprise larger than any in training, and than its noise would soon bring."""

    def surprises(values: list[np.ndarray]) -> np.ndarray:
        usable = [piece for piece in values if len(piece) > len(weights)]
        return np.abs(np.concatenate([np.convolve(p, np.r_[1, -weights], "valid") for p in usable]))

    # Gaussian noise has these quantiles at 1.28 and 2.33 deviations. Heavier tails reach further.
    common, rare = np.nanquantile(surprises(raw), [0.8, 0.98])
    heaviness = np.clip(rare / max(common, 1e-300) / (2.33 / 1.28), 1, 2)
    return float(max(1.3 * np.nanmax(surprises(pieces)), REACH * rare / 2.33 * heaviness**2))


def _with_given_order(found: Filter, pre: Sample, order: int | str) -> Filter:
    """An autoregression for every column, of the caller's order or of the best one above 0."""
    values = found.apply_to_sample(pre)
    longest = int(np.clip(len(values) // 20, 1, ar.LONGEST) if order == "auto" else order)
    orders = range(1 if order == "auto" else longest, longest + 1)
    weights = np.zeros((longest, pre.rows.shape[1]))
    for c, pieces in enumerate(_columns(values)):
        if len(ar.lag_windows(pieces, longest)) < 5 * longest + 10:
            raise ValueError(
                f"an autoregression of order {longest} needs at least "
                f"{(6 * longest + 10) * found.block} consecutive, complete pre-change rows; "
                "record more, or lower the order"
            )
        own = ar.cautious_weights(pieces, orders)[0]
        weights[: len(own), c] = own
    return replace(found, weights=weights[: np.flatnonzero(weights.any(axis=1)).max(initial=0) + 1])
