"""The times of rows as plain numbers.

A *clock* has shape (n, 2). Its first column is the time that has passed, in seconds or in the
index's own unit. Its second is the local time, in seconds since a Monday began, which is what daily
and weekly habits follow. Either is NaN where it is unknown.

`read_clock` reads an index and `read_time` one time. They agree to the last bit, so that `update`
raises the alarms of `detect`.
"""

import datetime
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.doubts.times import holds_times
from wcdlib.support.frames import as_pandas

PASSED = 0
LOCAL = 1
DAY = 86_400  # in seconds

_MONDAY = 978_307_200  # 1 January 2001, in seconds since 1970
_MONDAY_ORDINAL = datetime.date(2001, 1, 1).toordinal()
_SECOND = pd.Timedelta(seconds=1)
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NANOSECONDS = _TICKS_A_SECOND["ns"]


def no_clock(rows: int) -> np.ndarray:
    """The clock of rows that have no times. It takes no memory, and is read-only."""
    return np.broadcast_to(np.nan, (rows, 2))


def is_no_clock(clock: np.ndarray) -> bool:
    """Whether this came from `no_clock`, which shows without reading its rows."""
    return clock.strides[0] == 0


def with_plain_times(data: Any) -> Any:
    """`as_pandas(data)`, with pandas' own kind of index in place of times that Arrow backs."""
    data = as_pandas(data)
    if not isinstance(data, pd.Series | pd.DataFrame):
        return data
    index = data.index
    if not isinstance(index.dtype, pd.ArrowDtype) or index.dtype.kind not in "mM":
        return data
    times = index.array.__arrow_array__().to_pandas(date_as_object=False)
    return data.set_axis(pd.Index(times, name=index.name))


def read_clock(index: Any, rows: int) -> np.ndarray:
    """The clock of a pandas index with this many rows. Anything else tells no time."""
    if not isinstance(index, pd.Index) or not holds_times(index):
        return no_clock(rows)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        passed = _seconds_of_index(index)
        local = passed if index.tz is None else _seconds_of_index(index.tz_localize(None))
        return np.column_stack([passed, local])
    if isinstance(index, pd.TimedeltaIndex):
        index = index / _SECOND
    return np.column_stack([np.asarray(index, float), np.full(rows, np.nan)])


def _seconds_of_index(times: pd.DatetimeIndex) -> np.ndarray:
    """Seconds since the Monday, in universal time if there is a zone."""
    # Subtracting in nanoseconds would overflow after 292 years, so whole seconds go first.
    ticks_a_second = _TICKS_A_SECOND[times.unit]
    seconds, ticks = np.divmod(times.asi8, ticks_a_second)
    return np.where(times.isna(), np.nan, (seconds - _MONDAY) + ticks / ticks_a_second)


def read_time(time: Any) -> tuple[float, float]:
    """One row of a clock, from a date and time, a period, a duration or a number."""
    kind = type(time)
    if kind is float or kind is int:
        return time, nan
    if kind is pd.Timestamp:
        return _read_timestamp(time)
    if kind is datetime.datetime:
        return _read_datetime(time)
    try:
        # Durations come before numbers, since NumPy counts its own among the integers.
        if isinstance(time, (datetime.timedelta, np.timedelta64)):
            return _read_duration(time), nan
        if isinstance(time, (float, int, np.floating, np.integer)):
            return float(time), nan
        stamp = time.to_timestamp() if kind is pd.Period else pd.Timestamp(time)
    except (TypeError, ValueError):
        raise ValueError(
            f"time must be a date and time, a duration or a number, not {time!r}"
        ) from None
    return (nan, nan) if stamp is pd.NaT else _read_timestamp(stamp)


def _read_duration(time: datetime.timedelta | np.timedelta64) -> float:
    duration = pd.Timedelta(time)
    return nan if duration is pd.NaT else duration / _SECOND


def _read_timestamp(stamp: pd.Timestamp) -> tuple[float, float]:
    try:
        seconds, nanoseconds = divmod(stamp.value, _NANOSECONDS)
    except OverflowError:  # before 1677 or after 2262, where a stamp has a coarser unit
        seconds, microseconds = divmod(int(stamp.as_unit("us").asm8.view(np.int64)), 10**6)
        nanoseconds = 1_000 * microseconds
    seconds -= _MONDAY
    fraction = nanoseconds / _NANOSECONDS
    passed = seconds + fraction
    if stamp.tzinfo is None:
        return passed, passed
    return passed, _local_seconds(stamp) + fraction


def _read_datetime(time: datetime.datetime) -> tuple[float, float]:
    local = _local_seconds(time)
    offset = time.utcoffset()
    universal = local - offset.total_seconds() if offset else local
    fraction = time.microsecond / 10**6
    return universal + fraction, local + fraction


def _local_seconds(time: datetime.datetime) -> int:
    """Whole seconds since the Monday, by the wall clock."""
    days = datetime.date.toordinal(time) - _MONDAY_ORDINAL  # a Timestamp's own method is slower
    return days * DAY + time.hour * 3_600 + time.minute * 60 + time.second


def is_undated(clock: np.ndarray) -> bool:
    """Whether there are rows, and none of them has a date."""
    return len(clock) > 0 and bool(np.isnan(clock[:, LOCAL]).all())
