"""Read dates and times that are written as text, without guessing the order of day and month."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from wcdlib.support.text import refusal
from wcdlib.tables.time_zones import with_offsets

MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH_NAME = rf"(?:{MONTH_NAMES})[a-z]{{0,6}}\.?"  # Apr, Apr. or April

# The patterns below are in verbose form, where a space that counts is written [ ].
_YEAR_FIRST = r"""
    \d{4}
    (?: [-/.]\d\d?[-/.]\d\d?                    # 2024-04-13
      | [年년][ ]?\d\d?[月월][ ]?\d\d?[日일]    # 2024年4月13日
      | \.[ ]\d\d?\.[ ]\d\d?\.?                 # 2024. 4. 13.
    )
"""
_DATE = rf"""
    {_YEAR_FIRST}
  | \d\d?[-/.]\d\d?[-/.]\d{{4}}                     # 13.04.2024 or 4/13/2024
  | \d\d?[-/]\d\d?[-/]\d\d                          # 4/13/24
  | \d\d\.\d\d\.\d\d                                # 13.04.24, but not the version 1.2.10
  | \d\d?[-/ ]?{_MONTH_NAME}[-/ ]?(?:\d{{4}}|\d\d)  # 13-Apr-24
  | {_MONTH_NAME}[ ]\d\d?,?[ ]\d{{4}}               # April 13, 2024
  | \d{{4}}-[01]\d                                  # 2024-04
"""
_CLOCK = r"""
    (?P<hour>\d\d?)
    (?: :
      | \.(?=\d\d\.)            # 08.30 is a number, unless seconds follow it
      | (?<=[ ]\d\d)\.          # or a date stands before it
    )
    (?P<minute>\d\d)
    (?: [:.](?P<second>\d\d) (?:[.,:](?P<fraction>\d+))? )?
    \s?(?P<am_pm>[ap]m)?
"""
_ZONE = r"\s?(?:z|utc|gmt)?(?P<offset>[-+]\d\d(?::?\d\d)?)?"  # Z, UTC, +02:00 or GMT+0200

_TIMESTAMP = re.compile(
    rf"(?P<date>{_DATE}) (?: (?:T|,?[ ]+) {_CLOCK} (?P<zone>{_ZONE}) )?", re.IGNORECASE | re.VERBOSE
)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE | re.VERBOSE)
_YEAR_FIRST_DATE = re.compile(_YEAR_FIRST, re.VERBOSE)
_YEAR_LAST_DATE = re.compile(r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.](?P<year>\d+)")
_YEAR_AND_MONTH = re.compile(r"\d{4}-\d\d")
_TWO_DIGIT_YEAR = re.compile(r"(?<!\d)\d\d$")
_DOTTED_DATE = re.compile(r"(?!00)[0-3]\d\.(?:0[1-9]|1[0-2])\.\d\d")  # 14.03.25
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")  # With no zone.
_ZONE_NAME = r" [A-Z]{1,4}T\b"  # CET, CEST or PDT

_DOTTED_SAMPLE_CELLS = 1000  # So many cells like 14.03.25 must all be possible as dates.
_CENTURY_PIVOT = "50"  # Readings lie in the past, so the years from '50 on are of the last century.

Place = Callable[[int], str]  # Says where the cell at a position is, for error messages.


def is_date_or_time(cell: str) -> bool:
    """Whether `cell` looks like a date, a date with a time, or a time of day."""
    return bool(_TIMESTAMP.fullmatch(cell) or _TIME_OF_DAY.fullmatch(cell))


def parse_times(cells: np.ndarray, dayfirst: bool | None, place: Place) -> pd.Index:
    """Convert cells, none of them missing, to timestamps, or to time since midnight."""
    times: pd.Index
    if _are_times_of_day(cells):
        matches = map(_TIME_OF_DAY.fullmatch, cells)
        clocks = [_iso_clock(match) if match else None for match in matches]
        times = pd.to_timedelta(clocks, errors="coerce")
    elif all(map(_PLAIN_ISO.fullmatch, cells)):  # The commonest form needs no rewriting.
        times = pd.to_datetime(cells, format="ISO8601", errors="coerce")
    else:
        times = _parse_timestamps(cells, dayfirst, place)
    if times.hasnans:
        bad = int(times.isna().argmax())
        raise refusal(
            f"{place(bad)}: {cells[bad]!r} is not a date or time like the others.",
            "Correct the cell, or pass {dayfirst} as true or false if day and month are swapped.",
        )
    return times


def _are_times_of_day(cells: np.ndarray) -> bool:
    if not _TIME_OF_DAY.fullmatch(cells[0]):
        return False
    # 14.03.25 is a date too, and is taken for a time only beside cells that cannot be dates.
    return not all(map(_DOTTED_DATE.fullmatch, cells[:_DOTTED_SAMPLE_CELLS]))


def _parse_timestamps(cells: np.ndarray, dayfirst: bool | None, place: Place) -> pd.Index:
    """Rewrite each cell in ISO 8601 for pandas. A cell that is no timestamp becomes NaT."""
    dates = []  # As written, or "" for a cell that is no timestamp.
    clocks = []
    offsets = []  # From UTC, or "" for a cell with no zone.
    for match in map(_TIMESTAMP.fullmatch, cells):
        dates.append(match["date"] if match else "")
        clocks.append(_iso_clock(match) if match and match["hour"] else "00:00:00")
        if match and match["zone"]:
            offsets.append(match["offset"] or "+00:00")
        else:
            offsets.append("")

    distinct_dates = list(dict.fromkeys(dates))
    if dayfirst is None:
        dayfirst = _infer_dayfirst(distinct_dates, lambda date: place(dates.index(date)))

    distinct_offsets = {offset for date, offset in zip(dates, offsets, strict=True) if date}
    has_zones = any(distinct_offsets)
    if has_zones and "" in distinct_offsets:
        bad = next(i for i, offset in enumerate(offsets) if dates[i] and not offset)
        raise ValueError(
            f"{place(bad)}: {cells[bad]!r} has no time zone, but other rows have one. "
            "Give a zone in every row or in none."
        )

    iso_dates = {date: _iso_date(date, dayfirst) for date in distinct_dates}
    written = [f"{iso_dates[date]} {clock}" for date, clock in zip(dates, clocks, strict=True)]
    local_times = pd.to_datetime(written, format="ISO8601", errors="coerce")
    return with_offsets(local_times, offsets) if has_zones else local_times


def _infer_dayfirst(dates: list[str], place: Callable[[str], str]) -> bool:
    """Whether the day comes before the month. Dates that could have either order are refused."""
    matches = [match for match in map(_YEAR_LAST_DATE.fullmatch, dates) if match]
    for match in matches:  # A number above 12 can only be the day.
        if int(match["first"]) > 12:
            return True
        if int(match["second"]) > 12:
            return False
    for match in matches:
        order_matters = int(match["first"]) != int(match["second"])
        if order_matters and match["mark"] != ".":  # No country writes the month first with dots.
            raise refusal(
                f"{place(match[0])}: {match[0]!r} could have the day or the month first.",
                "No other row settles it. Pass {dayfirst:True} or {dayfirst:False}.",
            )
    return True


def _iso_date(date: str, dayfirst: bool) -> str:
    """Rewrite a date as year-month-day."""
    if _YEAR_FIRST_DATE.fullmatch(date):
        return "-".join(re.findall(r"\d+", date))
    if not _YEAR_AND_MONTH.fullmatch(date):
        date = _TWO_DIGIT_YEAR.sub(_with_century, date)
    if match := _YEAR_LAST_DATE.fullmatch(date):
        if dayfirst:
            return f"{match['year']}-{match['second']}-{match['first']}"
        return f"{match['year']}-{match['first']}-{match['second']}"
    # What is left names its month or has no day, so pandas cannot mistake it.
    timestamp = pd.to_datetime(date, errors="coerce", format="mixed")
    return str(timestamp)[: len("2024-04-13")]


def _with_century(year: re.Match[str]) -> str:
    century = "19" if year[0] >= _CENTURY_PIVOT else "20"
    return century + year[0]


def _iso_clock(match: re.Match[str]) -> str:
    """Rewrite a time of day as hh:mm:ss.f, with 24 hours."""
    hour = int(match["hour"])
    if am_pm := match["am_pm"]:
        hour %= 12  # 12:30 am is 00:30.
        if am_pm.lower() == "pm":
            hour += 12
    return f"{hour:02}:{match['minute']}:{match['second'] or '00'}.{match['fraction'] or 0}"


def dates_from_words(column: pd.Series) -> pd.Series:
    """Let pandas try any other spelling that leaves no doubt about day and month.

    The column is returned as it is unless every cell can be read so.
    """
    # Names of zones are ambiguous, so such times stay local.
    text = column.str.replace(_ZONE_NAME, "", regex=True)
    with warnings.catch_warnings(action="ignore"):
        form = guess_datetime_format(text.dropna().iloc[0]) or ""
    year_comes_first = form.startswith("%Y")
    month_is_named = "%b" in form or "%B" in form
    has_day = "%d" in form
    if not has_day or not (year_comes_first or month_is_named):
        return column
    dates = pd.to_datetime(text, format=form, errors="coerce", utc="%z" in form)
    return dates if dates.count() == column.count() else column
