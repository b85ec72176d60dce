"""Measuring how a stream has moved away from its record: at once, or by a slow drift."""

import numpy as np

from wcdlib.detector.constants import CLEAR
from wcdlib.detector.inputs.sample import Sample, outlier_fences, winsorised
from wcdlib.detector.model.fitted import Model


def latest_moves(rows: Sample, learned: int, count: int, model: Model) -> np.ndarray:
    """How the last `count` rows differ from the first `learned`, and how far such rows may.

    Returns the moves and their standard errors, each with a row for the columns' centres and one
    for the logs of their spreads. A move that cannot be measured is 0.
    """
    low, high = outlier_fences(rows.rows[:learned], ranges=0.5)
    limit = high - low

    def describe(part: Sample, size: int) -> np.ndarray:
        """The centre and log spread of each stretch of this many rows."""
        shape = -1, size, part.rows.shape[1]
        values, levels = (s.rows.reshape(shape) for s in (model.timing.less_cycles(part), part))
        is_empty = np.isnan(values).all(axis=1, keepdims=True)  # its median would only warn
        middle = np.nanmedian(np.where(is_empty, 0, values), axis=1, keepdims=True)
        centre = _mean_of_known(values.clip(middle - limit, middle + limit), axis=1)[:, None]
        spread = _mean_of_known(np.abs(levels - centre), axis=1)
        return np.stack([centre[:, 0], np.log(spread)], axis=1)

    # Whole cycles are compared: with at least four stretches of the record, and at most 64.
    size, cycle = min(count, max(learned // 4, 2)), model.filter.longest_cycle
    size, count = (each // cycle * cycle or each for each in (size, count))
    first = max(learned % size, learned - 64 * size)
    with np.errstate(all="ignore"):  # a stretch may be empty or constant
        usual = describe(rows.only(slice(first, learned)), size)
        usual[np.isinf(usual)] = np.nan
        usual_mean = _mean_of_known(usual, axis=0)
        moves = describe(rows.only(slice(-count, None)), count)[0] - usual_mean
        freedom = np.maximum(np.sum(~np.isnan(usual), axis=0) - 1, 0)
        deviations = np.sqrt(np.nansum((usual - usual_mean) ** 2, axis=0) / freedom)
        errors = deviations * np.sqrt(size / count + 1 / len(usual))
    return np.nan_to_num([moves, errors], posinf=0, neginf=0)


def _mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    """`np.nanmean` without its warning of an empty slice, which no thread can safely silence."""
    return np.nansum(values, axis=axis) / np.sum(~np.isnan(values), axis=axis)


def take_out_drift(rows: np.ndarray, random_walks: np.ndarray, trained: int) -> None:
    """Undo a steady column's trend in place, back to the level of the first `trained` rows.

    A drift would otherwise pass for wander, and each new ball would be wide enough to hold it.
    """
    stretches = 12
    for c in np.flatnonzero(~random_walks):
        times = np.flatnonzero(~np.isnan(rows[:, c]))
        if (size := len(times) // stretches) < 2:
            continue
        when, level = (
            values[-size * stretches :].reshape(stretches, size).mean(axis=1)
            for values in (times, winsorised(rows[times, c]))
        )
        when, level = when - when.mean(), level - level.mean()
        slope = when @ level / (when @ when)
        error = np.sqrt(np.sum((level - slope * when) ** 2) / (stretches - 2) / (when @ when))
        if abs(slope) > CLEAR * error:
            rows[:, c] -= slope * (np.arange(len(rows)) - trained / 2)
