"""What the times of the rows reveal: disorder, repeats and gaps."""

import re
from calendar import FRIDAY, MONDAY, SATURDAY, SUNDAY
from collections.abc import Iterator

import numpy as np
import pandas as pd

from wcdlib.doubts.values import thinned
from wcdlib.support.dtypes import is_float, is_numeric, is_temporal
from wcdlib.support.messages import Message, Option

LONG_GAP = 10  # In usual steps. A weekend in daily data, or a random wait, is shorter.

_TIME_NAME = re.compile(r"time|date|epoch|second|^ts?$", re.IGNORECASE)
_USUAL_STEP_QUANTILE = 0.9  # Above the median, so that bursts of rows do not make all else a gap.
_FEWEST_SAMPLED_STEPS = 100  # If a sample has no more forward steps than this, all are used.

# Clocks are changed at night, in spring and autumn, in both hemispheres.
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3, 4)
_MOST_STEPS_AT_CLOCK_CHANGE = 3  # A reading or two may be lost just then.

_LONGEST_WEEKEND = pd.Timedelta(days=4)  # From early on Friday to late on Monday.
_RECURRING_GAP_TOLERANCE = 0.1  # Gaps this close to the median gap, as a share of it, recur.

# So many rows with the time of an earlier row suggest long format, where two series give half.
_SHARE_OF_SHARED_TIMES = 0.4
_FEWEST_SHARED_TIMES = 3
_SHARE_OF_BACKWARD_STEPS = 0.9  # With more of the steps going back, the rows stand newest first.


def holds_times(index: pd.Index | None) -> bool:
    """Whether an index is a clock. Plain row numbers, which may be shuffled, are not."""
    if index is None:
        return False
    if is_temporal(index.dtype) or isinstance(index, pd.PeriodIndex):
        return True
    if index.name is None or not is_numeric(index.dtype):
        return False
    # Integers may be row numbers or ids, so they need a time's name.
    return is_float(index.dtype) or _TIME_NAME.search(str(index.name)) is not None


def time_steps(index: pd.Index) -> np.ndarray:
    """The time from each row to the next, in the index's own unit, without changes of the clock.

    A row that has no time counts as one usual step.
    """
    known = index.dropna() if index.hasnans else index
    steps = np.diff(_as_numbers(known))
    is_local_time = isinstance(known, pd.DatetimeIndex) and known.tz is None
    if is_local_time and len(steps):
        _undo_clock_changes(known, steps)
    if len(known) == len(index):
        return steps
    all_steps = np.full(len(index) - 1, usual_step(steps) or 1, dtype=float)
    timed_rows = np.flatnonzero(index.notna())
    all_steps[timed_rows[1:] - 1] = steps  # Step i leads to row i + 1.
    return all_steps


def _as_numbers(times: pd.Index) -> np.ndarray:
    # Timestamps, durations and periods are counts of their unit, which pandas gives as `asi8`.
    numbers = times.asi8 if hasattr(times, "asi8") else times.to_numpy()
    if numbers.dtype.kind == "u":
        return numbers.astype(np.int64)  # Between unsigned integers, a step back would wrap round.
    return numbers


def usual_step(steps: np.ndarray) -> float:
    """A step that nine in ten do not exceed, or 0 if time never moves on."""
    sample = thinned(steps)
    forward = sample[sample > 0]
    if len(forward) <= _FEWEST_SAMPLED_STEPS:
        forward = steps[steps > 0]
    if len(forward) == 0:
        return 0.0
    return float(np.quantile(forward, _USUAL_STEP_QUANTILE, method="lower"))


def _undo_clock_changes(times: pd.DatetimeIndex, steps: np.ndarray) -> None:
    """Correct, in place, the steps at which summer time began or ended."""
    hour = pd.Timedelta(hours=1) // pd.Timedelta(1, times.unit)
    usual = usual_step(steps)
    if not 0 < usual <= hour:
        return  # Between rarer readings, an hour makes neither disorder nor a gap.
    # When clocks go back, hourly readings show one time twice, and quicker ones step backwards.
    set_back = np.flatnonzero(steps <= 0 if usual == hour else steps < 0)
    set_forward = np.flatnonzero(steps > hour)
    longest_step = min(_MOST_STEPS_AT_CLOCK_CHANGE * usual, hour)

    for suspects, correction in ((set_back, hour), (set_forward, -hour)):
        corrected = steps[suspects] + correction
        suspects = suspects[(corrected > 0) & (corrected <= longest_step)]
        after = times[suspects + 1]
        in_season = after.month.isin(_CLOCK_CHANGE_MONTHS)
        at_night = after.hour.isin(_CLOCK_CHANGE_HOURS)
        suspects = suspects[in_season & at_night]
        # It happens once a year in each direction.
        if not times[suspects].year.has_duplicates:
            steps[suspects] += correction


def gap_positions(index: pd.Index | None) -> np.ndarray:
    """The positions of the rows that follow a gap of over ten usual steps in the times."""
    if not holds_times(index):
        return np.empty(0, dtype=int)
    return _rows_after_gaps(time_steps(index))


def _rows_after_gaps(steps: np.ndarray) -> np.ndarray:
    return np.flatnonzero(steps > LONG_GAP * usual_step(steps)) + 1


def _unusual_gaps(index: pd.Index, steps: np.ndarray) -> np.ndarray:
    """Like `gap_positions`, but without weekends and gaps that keep coming, as nights do."""
    gaps = _rows_after_gaps(steps)
    if isinstance(index, pd.DatetimeIndex):
        gaps = gaps[~_is_weekend(start=index[gaps - 1], end=index[gaps])]
    if len(gaps) < 2:
        return gaps
    lengths = steps[gaps - 1]
    is_recurring = np.abs(lengths / np.median(lengths) - 1) < _RECURRING_GAP_TOLERANCE
    if np.count_nonzero(is_recurring) < 2:  # The median gap always resembles itself.
        return gaps
    return gaps[~is_recurring]


def _is_weekend(start: pd.DatetimeIndex, end: pd.DatetimeIndex) -> np.ndarray:
    starts_as_week_ends = start.day_of_week.isin([FRIDAY, SATURDAY])
    ends_as_week_starts = end.day_of_week.isin([SUNDAY, MONDAY])
    return starts_as_week_ends & ends_as_week_starts & (end - start < _LONGEST_WEEKEND)


def time_doubts(index: pd.Index, what: str) -> Iterator[Message]:
    """Describe what is wrong with the order and spacing of the times."""
    steps = time_steps(index)
    backward_rows = np.flatnonzero(steps < 0) + 1
    in_order = len(backward_rows) == 0
    # In order, equal times are neighbours, which is quicker to count.
    shared = np.count_nonzero(steps == 0) if in_order else index.dropna().duplicated().sum()

    if shared >= max(_FEWEST_SHARED_TIMES, _SHARE_OF_SHARED_TIMES * len(index)):
        yield Message(
            f"In {what}, {shared:,} of {len(index):,} rows have the time of an earlier row. If "
            "they belong to several series (long format), give each its own column, as ",
            Option("series_column"),
            " does when a file is read. If they are copies, drop them.",
            topic="shared",
        )
    elif not in_order:
        if len(backward_rows) > _SHARE_OF_BACKWARD_STEPS * np.count_nonzero(steps):
            fault = "run from newest to oldest, so a change would be seen backwards"
        else:
            row = backward_rows[0]
            fault = f"are not in time order: {index[row]} comes after {index[row - 1]}"
        yield Message(f"The rows of {what} {fault}. Sort them by time.", topic="order")

    if not in_order:
        return  # A long step may then be no gap.
    gaps = _unusual_gaps(index, steps)
    if len(gaps):
        longest = gaps[steps[gaps - 1].argmax()]
        count = "a long gap" if len(gaps) == 1 else f"{len(gaps):,} long gaps, the longest"
        yield Message(
            f"The times of {what} have {count} from {index[longest - 1]} to {index[longest]}. "
            "A change that began in a gap can only be seen after it.",
            topic="gap",
        )
