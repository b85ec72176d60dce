"""Find the time of each row."""

import pandas as pd

from wcdlib.support.dtypes import is_datetime, is_timedelta
from wcdlib.support.messages import Message
from wcdlib.support.text import find_name
from wcdlib.tables.date_parts import (
    TimeSource,
    clock_from_parts,
    date_from_parts,
    times_from_unnamed_parts,
)
from wcdlib.tables.dates import dates_from_words
from wcdlib.tables.numeric_dates import dates_from_unix_time
from wcdlib.tables.table import Role, Table

# A column will do if it has over this share of as many distinct times as the best one has.
_NEARLY_AS_MANY = 0.9


def set_times(table: Table, time_column: str | None, required: bool) -> None:
    """Take the times from the named column, or find them.

    If they are `required`, a missing column or a bad time is an error. Training files can do
    without times, and are then left in their own order.
    """
    source: TimeSource | None
    if time_column is not None and (required or find_name(str(time_column), table.frame)):
        name = table.require(time_column, "time_column")
        source = TimeSource(table.frame[name], columns=[name])
    else:
        source = _find_times(table)
    if source is None:
        return
    for name in source.columns:
        table.roles[name] = Role.TIME

    flaw = table.flaws.get(source.columns[0])
    if flaw is None:
        times = dates_from_unix_time(source.times)
    elif flaw.role is Role.TEXT:  # It may be dates in a spelling that `parse_times` does not know.
        times = dates_from_words(source.times)
    elif required:
        raise ValueError(flaw.message)
    else:
        table.notes.append(Message("The rows stay in file order, because in ", flaw.message))
        return
    table.times = pd.Index(times, name=" ".join(source.columns))
    table.time_columns = source.columns


def _find_times(table: Table) -> TimeSource | None:
    """The best that the table has: dates with their times of day, times of day, or numbers."""
    frame = table.frame
    if not table.header and (unnamed := times_from_unnamed_parts(frame)):
        return unnamed
    candidates = table.having(Role.TIME)
    clocks = [name for name in candidates if is_timedelta(frame[name].dtype)]
    if dates := _find_dates(table):
        return _with_time_of_day(table, dates, clocks)
    if clocks:
        name = _most_distinct(frame, clocks)
        return TimeSource(_counted_past_midnight(frame[name]), columns=[name])
    if candidates:
        name = _most_distinct(frame, candidates)
        return TimeSource(frame[name], columns=[name])
    return None


def _find_dates(table: Table) -> TimeSource | None:
    """A column of dates, even one that stayed text, or else dates that are joined from parts."""
    frame = table.frame
    from_parts = date_from_parts(frame)
    candidates = [
        name
        for name in table.having(Role.TIME)
        if is_datetime(frame[name].dtype) or name in table.flaws
    ]
    if not candidates:
        return from_parts
    if from_parts and frame[candidates[0]].nunique() <= 1:
        return from_parts  # One date in all rows is that of the export.
    name = _most_distinct(frame, candidates)
    return TimeSource(frame[name], columns=[name])


def _with_time_of_day(table: Table, dates: TimeSource, clocks: list[str]) -> TimeSource:
    """Add the time of day from one of the columns `clocks`, or from parts, if the dates lack it."""
    if dates.columns[0] in table.flaws:
        return dates
    known = dates.times.dropna()
    all_at_midnight = known.equals(known.dt.normalize())
    if not all_at_midnight:
        return dates
    if clocks:
        name = _most_distinct(table.frame, clocks)
        clock = TimeSource(table.frame[name], columns=[name])
    else:
        clock = clock_from_parts(table.frame.drop(columns=dates.columns))
    if not clock.columns:
        return dates
    return TimeSource(dates.times + clock.times, columns=dates.columns + clock.columns)


def _most_distinct(frame: pd.DataFrame, candidates: list[str]) -> str:
    """The first column that tells many rows apart, which the date of an export does not."""
    counts = frame[candidates].nunique()
    good_enough = counts.index[counts > _NEARLY_AS_MANY * counts.max()]
    return str(good_enough[0])


def _counted_past_midnight(clock: pd.Series) -> pd.Series:
    """Times of day without dates start again at midnight. Count on, if that puts them in order."""
    if clock.dropna().is_monotonic_increasing:
        return clock
    steps = clock.ffill().diff()
    half_day = pd.Timedelta(hours=12)
    midnights_forward = (steps < -half_day).cumsum()
    midnights_backward = (steps > half_day).cumsum()  # The rows may stand newest first.
    days = midnights_forward - midnights_backward
    elapsed = clock + pd.to_timedelta(days - days.min(), unit="D")
    known = elapsed.dropna()
    in_order = known.is_monotonic_increasing or known.is_monotonic_decreasing
    return elapsed if in_order else clock
