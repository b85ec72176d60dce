"""Join a date or a time of day whose parts stand in columns of their own."""

import re
from dataclasses import dataclass

import pandas as pd

from wcdlib.tables import names
from wcdlib.tables.dates import MONTH_NAMES
from wcdlib.tables.numeric_dates import EARLIEST_YEAR, LATEST_YEAR


@dataclass(frozen=True)
class TimeSource:
    """A time for each row, and the columns that it comes from."""

    times: pd.Series
    columns: list[str]


@dataclass(frozen=True)
class _Part:
    """A column is this part if it has one of the names, and all of its values are in the range."""

    names: str  # A regular expression.
    lowest: int
    highest: int
    is_whole: bool = True


_YEAR = _Part("year|yr|yy|yyyy|jahr|año|ano|année|年|년", lowest=0, highest=LATEST_YEAR)
_MONTH = _Part("month|mo|mon|mm|monat|mes|mois|月|월", lowest=1, highest=12)
_DAY = _Part("day|dy|dd|da|tag|día|dia|jour|日|일", lowest=1, highest=31)
_DAY_OF_YEAR = _Part("doy|day|jday|day of year|julian day", lowest=1, highest=366)
_HOUR = _Part("hour|hr|hh|stunde|hora|heure|time|时|時|시", lowest=0, highest=24)
_HOUR_AND_MINUTE = _Part("hour|hhmm|hr ?mn|hour minute|time", lowest=0, highest=2400)  # 830 is 8:30
_MINUTE = _Part("minute|min|mn|mm|mi|分|분", lowest=0, highest=59)
_SECOND = _Part("second|sec|ss|秒|초", lowest=0, highest=60, is_whole=False)

_MONTH_NUMBERS = {name: number for number, name in enumerate(MONTH_NAMES.split("|"), start=1)}
_USUAL_ORDER = ["year", "month", "day", "hour", "minute", "second"]


def date_from_parts(frame: pd.DataFrame) -> TimeSource | None:
    """Join a year with a month and perhaps a day, or with a day of the year."""
    year = _find_part(frame, _YEAR)
    if not year:
        return None
    frame = _with_month_numbers(frame)
    month = _find_part(frame, _MONTH)
    day = _find_part(frame, _DAY)
    day_of_year = _find_part(frame, _DAY_OF_YEAR)
    # A column named `day` fits both, and counts through the year only if it passes 31.
    if day_of_year and day_of_year != day and not (month and day):
        month = None
        day = day_of_year
    elif not month:
        return None

    months = frame[month] if month else 1
    parts = pd.DataFrame({"year": _with_century(frame[year]), "month": months, "day": 1})
    first_days = pd.to_datetime(parts, errors="coerce")
    days_later = frame[day] - 1 if day else 0
    dates = first_days + pd.to_timedelta(days_later, unit="D")
    if month:
        dates = dates.where(dates.dt.month == parts["month"])  # 30 February is not 2 March.
    return TimeSource(dates, columns=[name for name in (year, month, day) if name])


def clock_from_parts(frame: pd.DataFrame) -> TimeSource:
    """The time since midnight. If there are no such columns, it is zero and comes from none."""
    seconds = pd.Series(0.0, frame.index)
    used = []
    if hour := _find_part(frame, _HOUR):
        seconds = 3600.0 * frame[hour]
        used.append(hour)
        for part, seconds_in_part in ((_MINUTE, 60), (_SECOND, 1)):
            # `min` and `mm` also name measurements, so a part counts only right after the last.
            position = frame.columns.get_loc(used[-1]) + 1
            if name := _find_part(frame.iloc[:, position : position + 1], part):
                seconds = seconds + seconds_in_part * frame[name]
                used.append(name)
    elif name := _find_part(frame, _HOUR_AND_MINUTE):
        hours = frame[name] // 100
        minutes = frame[name] % 100
        if not (minutes >= 60).any():
            seconds = 3600.0 * hours + 60 * minutes
            used.append(name)
    return TimeSource(pd.to_timedelta(seconds, unit="s"), columns=used)


def times_from_unnamed_parts(frame: pd.DataFrame) -> TimeSource | None:
    """Without names, the first columns are a date if they spell one that keeps rising.

    As few are taken as give each row its own time, and one is always left as the measurement.
    """
    most_parts = min(frame.shape[1] - 1, len(_USUAL_ORDER))
    for count in range(2, most_parts + 1):
        parts = frame.iloc[:, :count].set_axis(_USUAL_ORDER[:count], axis=1)
        dates = date_from_parts(parts)
        if dates is None or not parts["year"].between(EARLIEST_YEAR, LATEST_YEAR).all():
            return None
        times = dates.times + clock_from_parts(parts).times
        if times.is_unique and times.is_monotonic_increasing:
            return TimeSource(times, columns=list(frame.columns[:count]))
    return None


def _find_part(frame: pd.DataFrame, part: _Part) -> str | None:
    for name in frame.select_dtypes("number"):
        if not re.fullmatch(part.names, names.words(name)):
            continue
        values = frame[name].dropna()
        if part.is_whole and not (values % 1 == 0).all():
            continue
        if len(values) and values.between(part.lowest, part.highest).all():
            return name
    return None


def _with_month_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with 4 in place of `April` or `apr`, in a column named `month`."""
    for name in frame:
        if names.words(name) == "month" and frame[name].dtype.kind == "O":  # It holds text.
            abbreviations = frame[name].str[:3].str.lower()
            frame = frame.assign(**{name: abbreviations.map(_MONTH_NUMBERS)})
    return frame


def _with_century(years: pd.Series) -> pd.Series:
    """Short years run from 1950 to 2049.

    Programs in the C language count years from 1900, so 124 is 2024, as 24 is.
    """
    years = years.mask(years < 50, years + 2000)
    return years.mask(years < 150, years + 1900)
