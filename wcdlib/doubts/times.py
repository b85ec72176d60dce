"""What the times of the rows reveal: disorder, repeats and gaps."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wcdlib.doubts.values import spread_sample
from wcdlib.support.messages import Message, Option

_TIME_NAME = re.compile(r"time|date|epoch|second|^ts?$", re.IGNORECASE)
# Clocks are changed at night, in spring and autumn, in both hemispheres.
_CHANGE_MONTHS, _CHANGE_HOURS = (3, 4, 9, 10, 11), (23, 0, 1, 2, 3, 4)
LONG_GAP = 10  # In usual steps. A weekend in daily data, or a random wait, is shorter.


def holds_times(index: pd.Index | None) -> bool:
    """Whether an index is a clock. Plain row numbers, which may be shuffled, are not."""
    if index is None:
        return False
    if index.dtype.kind in "Mm" or isinstance(index, pd.PeriodIndex):
        return True
    if index.name is None or index.dtype.kind not in "iuf":
        return False
    return index.dtype.kind == "f" or bool(_TIME_NAME.search(str(index.name)))


def time_steps(index: pd.Index) -> np.ndarray:
    """The time from each row to the next, in the index's own unit, without changes of the clock.

    A row that has no time counts as one usual step.
    """
    known = index.dropna() if index.hasnans else index
    ticks = known.asi8 if hasattr(known, "asi8") else known.to_numpy()
    steps = np.diff(ticks.astype(np.int64) if ticks.dtype.kind == "u" else ticks)
    if isinstance(known, pd.DatetimeIndex) and known.tz is None and len(steps):
        _undo_clock_changes(known, steps)
    if len(known) < len(index):
        padded = np.full(len(index) - 1, usual_step(steps) or 1, dtype=float)
        padded[np.flatnonzero(index.notna())[1:] - 1] = steps
        return padded
    return steps


def usual_step(steps: np.ndarray) -> float:
    """A step that nine in ten do not exceed, or 0 if time never moves on."""
    forward = spread_sample(steps)
    forward = forward[forward > 0] if (forward > 0).sum() > 100 else steps[steps > 0]
    return float(np.quantile(forward, 0.9, method="lower")) if len(forward) else 0.0


def _undo_clock_changes(times: pd.DatetimeIndex, steps: np.ndarray) -> None:
    hour = pd.Timedelta(hours=1) // pd.Timedelta(1, times.unit)
    usual = usual_step(steps)
    if not 0 < usual <= hour:
        return
    back = np.flatnonzero(steps <= 0 if usual == hour else steps < 0)
    forward = np.flatnonzero(steps > hour)
    for odd, correction in ((back, hour), (forward, -hour)):
        corrected = steps[odd] + correction
        odd = odd[(corrected > 0) & (corrected <= min(3 * usual, hour))]
        after = times[odd + 1]
        odd = odd[after.month.isin(_CHANGE_MONTHS) & after.hour.isin(_CHANGE_HOURS)]
        # It happens once a year in each direction.
        if not times[odd].year.has_duplicates:
            steps[odd] += correction


def gap_positions(index: pd.Index | None) -> np.ndarray:
    """The positions of the rows that follow a gap of over ten usual steps in the times."""
    return _gaps_in(time_steps(index) if holds_times(index) else np.empty(0))


def _gaps_in(steps: np.ndarray) -> np.ndarray:
    return np.flatnonzero(steps > LONG_GAP * usual_step(steps)) + 1


def _unusual_gaps(index: pd.Index, steps: np.ndarray) -> np.ndarray:
    """Like `gap_positions`, but for weekends and for gaps that keep coming, as nights do."""
    gaps = _gaps_in(steps)
    if isinstance(index, pd.DatetimeIndex):
        left, back = index[gaps - 1], index[gaps]
        is_weekend = left.day_of_week.isin([4, 5]) & back.day_of_week.isin([6, 0])
        gaps = gaps[~(is_weekend & (back - left < pd.Timedelta(days=4)))]
    lengths = steps[gaps - 1]
    usual = np.abs(lengths / np.median(lengths) - 1) < 0.1 if len(gaps) > 1 else [False]
    return gaps[np.logical_not(usual)] if sum(usual) > 1 else gaps


def time_doubts(index: pd.Index, what: str) -> Iterator[Message]:
    """Describe what is wrong with the order and spacing of the times."""
    steps = time_steps(index)
    back = np.flatnonzero(steps < 0) + 1
    shared = index.dropna().duplicated().sum() if len(back) else np.count_nonzero(steps == 0)
    if shared >= max(3, 0.4 * len(index)):
        yield Message(
            f"In {what}, {shared:,} of {len(index):,} rows have the time of an earlier row. If "
            "they belong to several series (long format), give each its own column, as ",
            Option("series_column"),
            " does when a file is read. If they are copies, drop them.",
            topic="shared",
        )
    elif len(back):
        fault = f"are not in time order: {index[back[0]]} comes after {index[back[0] - 1]}"
        if len(back) > 0.9 * np.count_nonzero(steps):
            fault = "run from newest to oldest, so a change would be seen backwards"
        yield Message(f"The rows of {what} {fault}. Sort them by time.", topic="order")
    if not len(back) and len(gaps := _unusual_gaps(index, steps)):
        longest = gaps[steps[gaps - 1].argmax()]
        count = "a long gap" if len(gaps) == 1 else f"{len(gaps):,} long gaps, the longest"
        yield Message(
            f"The times of {what} have {count} from {index[longest - 1]} to {index[longest]}. "
            "A change that began in a gap can only be seen after it.",
            topic="gap",
        )
