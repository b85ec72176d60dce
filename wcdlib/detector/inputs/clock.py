"""The times of rows as plain numbers.

A *clock* has shape (n, 2). Its first column is the time that has passed, in seconds or in the
index's own unit. Its second is the local time, in seconds since a Monday began, which is what daily
and weekly habits follow. Either is NaN where it is unknown.
"""

from typing import Any

import numpy as np
import pandas as pd

from wcdlib.doubts.times import holds_times

PASSED, LOCAL = 0, 1
DAY = 86_400
_MONDAY, _SECOND = pd.Timestamp("2001-01-01"), pd.Timedelta(seconds=1)


def no_clock(rows: int) -> np.ndarray:
    return np.broadcast_to(np.nan, (rows, 2))


def read_clock(index: Any, rows: int) -> np.ndarray:
    """The clock of a pandas index. Anything else tells no time."""
    if not isinstance(index, pd.Index) or not holds_times(index):
        return no_clock(rows)
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(index, pd.DatetimeIndex):
        return np.column_stack(_seconds(index))
    passed = index / _SECOND if isinstance(index, pd.TimedeltaIndex) else index
    return np.column_stack([np.asarray(passed, float), np.full(rows, np.nan)])


def read_time(time: Any) -> np.ndarray:
    """The clock of one row."""
    try:
        if isinstance(time, float | int | np.floating | np.integer):
            return np.array([[time, np.nan]], float)
        if isinstance(time, pd.Timedelta | np.timedelta64):
            return np.array([[time / _SECOND, np.nan]])
        return np.array([_seconds(pd.Timestamp(time))])
    except (TypeError, ValueError):
        raise ValueError(f"time must be a date and time, or a number, not {time!r}") from None


def _seconds(times: Any) -> tuple[Any, Any]:
    local = times.tz_localize(None)
    universal = local if times.tz is None else times.tz_convert(None)
    return (universal - _MONDAY) / _SECOND, (local - _MONDAY) / _SECOND
