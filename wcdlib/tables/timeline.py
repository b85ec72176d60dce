"""Find the time of each row."""

import re

import pandas as pd

from wcdlib.support.messages import Message
from wcdlib.support.text import find_name
from wcdlib.tables import names
from wcdlib.tables.dates import MONTH_NAMES, dates_from_epoch, dates_from_words
from wcdlib.tables.table import Role, Table

# The parts of a date or a time of day that stand in columns of their own, with their ranges.
_PARTS = {
    "year": (r"year|yr|yy|yyyy|jahr|año|ano|année|年|년", 0, 2200),
    "month": (r"month|mo|mon|mm|monat|mes|mois|月|월", 1, 12),
    "day": (r"day|dy|dd|da|tag|día|dia|jour|日|일", 1, 31),
    "day of year": (r"doy|day|jday|day of year|julian day", 1, 366),
    "h": (r"hour|hr|hh|stunde|hora|heure|time|时|時|시", 0, 24),
    "hhmm": (r"hour|hhmm|hr ?mn|hour minute|time", 0, 2400),
    "min": (r"minute|min|mn|mm|mi|分|분", 0, 59),
    "s": (r"second|sec|ss|秒|초", 0, 60),
}
_MONTHS = {name: number for number, name in enumerate(MONTH_NAMES.split("|"), start=1)}


def set_times(table: Table, time_column: str | None, required: bool) -> None:
    """Take the times from the named column, or find them. Bad ones fail if `required`."""
    if time_column is not None and (required or find_name(str(time_column), table.frame)):
        used = [table.require(time_column, "time_column")]
        times = table.frame[used[0]]
    else:
        times, used = _find_times(table)
    table.roles.update(dict.fromkeys(used, Role.TIME))
    flaw = table.flaws.get(used[0]) if used else None
    if flaw and flaw.role is not Role.TEXT:
        if required:
            raise ValueError(flaw.message)
        table.notes.append(Message("The rows stay in file order, because in ", flaw.message))
    elif used:
        times = dates_from_words(times) if flaw else dates_from_epoch(times)
        table.times, table.time_columns = pd.Index(times, name=" ".join(used)), used


def _find_times(table: Table) -> tuple[pd.Series | None, list[str]]:
    """Return the rows' times, if there are any, and the columns that they come from."""
    frame, found = table.frame, table.having(Role.TIME)
    dates = [name for name in found if frame[name].dtype.kind == "M" or name in table.flaws]
    clocks = [name for name in found if frame[name].dtype.kind == "m"]
    if not table.header and (guess := _unnamed_parts(frame)):
        return guess
    days, used = _date_from_parts(frame)
    if dates and (days is None or frame[dates[0]].nunique() > 1):
        used = [_most_telling(frame, dates)]
        days = frame[used[0]]
    if days is None:
        if not found:
            return None, []
        best = _most_telling(frame, clocks or found)
        return _past_midnight(frame[best]) if clocks else frame[best], [best]
    if used[0] in table.flaws or not days.dropna().equals(days.dropna().dt.normalize()):
        return days, used
    if clocks:
        best = _most_telling(frame, clocks)
        return days + frame[best], [*used, best]
    clock, parts = _clock_from_parts(frame.drop(columns=used))
    return (days + clock, used + parts) if parts else (days, used)


def _most_telling(frame: pd.DataFrame, candidates: list[str]) -> str:
    """The first column that tells many rows apart, which the date of an export does not."""
    counts = frame[candidates].nunique()
    return str(counts.index[counts > 0.9 * counts.max()][0])


def _part(frame: pd.DataFrame, part: str) -> str | None:
    pattern, low, high = _PARTS[part]
    for name in frame.select_dtypes("number"):
        if re.fullmatch(pattern, names.words(name)):
            values = frame[name].dropna()
            is_whole = part == "s" or (values % 1 == 0).all()
            if len(values) and is_whole and values.between(low, high).all():
                return name
    return None


def _date_from_parts(frame: pd.DataFrame) -> tuple[pd.Series | None, list[str]]:
    if not (year := _part(frame, "year")):
        return None, []
    for name in frame:
        if names.words(name) == "month" and frame[name].dtype.kind == "O":
            frame = frame.assign(**{name: frame[name].str[:3].str.lower().map(_MONTHS)})
    month, day, count = (_part(frame, part) for part in ("month", "day", "day of year"))
    if not (month and day) and count and count != day:
        month, day = None, count
    elif not month:
        return None, []
    years = frame[year].mask(frame[year] < 50, frame[year] + 100)
    years = years.mask(years < 150, years + 1900)
    parts = pd.DataFrame({"year": years, "month": frame[month] if month else 1, "day": 1})
    days = pd.to_datetime(parts, errors="coerce")
    days += pd.to_timedelta(frame[day] - 1 if day else 0, unit="D")
    days = days.where(days.dt.month == parts["month"]) if month else days  # No 30 February.
    return days, [name for name in (year, month, day) if name]


def _unnamed_parts(frame: pd.DataFrame) -> tuple[pd.Series, list[str]] | None:
    """Without names, the first columns are a date if they spell one that keeps rising."""
    parts = ["year", "month", "day", "hour", "minute", "second"]
    for count in range(2, min(frame.shape[1] - 1, len(parts)) + 1):
        first = frame.iloc[:, :count].set_axis(parts[:count], axis=1)
        days, _ = _date_from_parts(first)
        if days is None or not first["year"].between(1800, 2200).all():
            break
        times = days + _clock_from_parts(first)[0]
        if times.is_unique and times.is_monotonic_increasing:
            return times, list(frame.columns[:count])
    return None


def _clock_from_parts(frame: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    seconds, used = pd.Series(0.0, frame.index), []
    if hour := _part(frame, "h"):
        seconds, used = 3600.0 * frame[hour], [hour]
        for part, length in (("min", 60), ("s", 1)):
            # `min` and `mm` also name measurements, so they count only right after the hour.
            after = frame.columns.get_loc(used[-1]) + 1
            if name := _part(frame.iloc[:, after : after + 1], part):
                seconds, used = seconds + length * frame[name], [*used, name]
    elif (name := _part(frame, "hhmm")) and not (frame[name] % 100 >= 60).any():
        seconds, used = 3600.0 * (frame[name] // 100) + 60 * (frame[name] % 100), [name]
    return pd.to_timedelta(seconds, unit="s"), used


def _past_midnight(clock: pd.Series) -> pd.Series:
    """Times of day without dates start again at midnight. Count on, in either direction."""
    steps = clock.ffill().diff()
    half_day = pd.Timedelta(hours=12)
    days = (steps < -half_day).cumsum() - (steps > half_day).cumsum()
    counted = clock + pd.to_timedelta(days - days.min(), unit="D")
    known = counted.dropna()
    is_plain = clock.dropna().is_monotonic_increasing
    in_order = known.is_monotonic_increasing or known.is_monotonic_decreasing
    return counted if in_order and not is_plain else clock
