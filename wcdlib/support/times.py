"""Writing the times of rows for a reader."""

from typing import Any

import pandas as pd

from wcdlib.support.text import printable


def finest_unit(index: pd.Index) -> str:
    """The finest unit that the dates use, such as "month" or "minute". "" if they are no dates."""
    if index.dtype.kind != "M":
        return ""
    times = pd.DatetimeIndex(index.dropna())
    if times.resolution == "day" and len(times) > 1:
        if times.is_year_start.all() or times.is_year_end.all():
            return "year"
        if times.is_month_start.all() or times.is_month_end.all():
            return "month"
    return times.resolution


def time_text(index: pd.Index, position: int, unit: str | None = None) -> str:
    """A row's label, in no finer a `unit` than the index has.

    >>> time_text(pd.date_range("2022-06-01", periods=3, freq="MS"), 1)
    'July 2022'
    >>> time_text(pd.date_range("2022-06-01", periods=3, freq="h"), 1)
    '2022-06-01 01:00'
    """
    time: Any = index[position]
    if pd.isna(time):
        return "no time"
    if isinstance(time, pd.Timedelta) and time.days >= 0:  # A time of day, or time elapsed.
        _, clock = str(time).split(" days ")
        return f"{clock} on day {time.days + 1}" if time.days else clock
    if not isinstance(time, pd.Timestamp):
        return str(time)
    match unit or finest_unit(index):
        case "year":
            return str(time.year)
        case "month":
            return f"{time.month_name()} {time.year}"
        case "day":
            return str(time.date())
        case "hour" | "minute":
            text = time.isoformat(" ", "minutes")
        case _:
            text = time.isoformat(" ")
    return text.replace("+00:00", " UTC")


def name_of_row(index: pd.Index, position: int, unit: str | None = None) -> str:
    """Such as `2025-02-03 14:10`, `cycle 80` or `position 80`. `unit` is the index's finest."""
    if pd.isna(index[position]):
        return "a row with no time"
    text = time_text(index, position, unit)
    if index.dtype.kind in "iuf":
        text = f"{index.name or 'position'} {text}"
    return printable(text)
