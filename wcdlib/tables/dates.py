"""Read dates and times without guessing the order of day and month."""

import re
import warnings
import zoneinfo
from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from wcdlib.support.text import refusal
from wcdlib.tables import names

MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_MONTH = rf"(?:{MONTH_NAMES})[a-z]{{0,6}}\.?"
_YEAR_FIRST = r"\d{4}(?:[-/.]\d\d?[-/.]\d\d?|[年년] ?\d\d?[月월] ?\d\d?[日일]|\. \d\d?\. \d\d?\.?)"
_DAY = (
    rf"{_YEAR_FIRST}|\d\d?[-/.]\d\d?[-/.]\d{{4}}|\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[-/ ]?{_MONTH}[-/ ]?(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}-[01]\d"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?P<rest>(?::\d\d|\.\d\d(?=\.)|(?<= \d\d)\.\d\d)(?:[:.]\d\d(?:[.,:]\d+)?)?)"
    r"\s?(?P<half>[ap]m)?"
)
_ZONE = r"\s?(?:z|utc|gmt)?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
_STAMP = re.compile(rf"(?P<day>{_DAY})(?:(?:T|,? +){_CLOCK}(?P<zone>{_ZONE}))?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.](\d+)")
# 14.03.25 is also a time of day, and is taken for one only beside cells that are no dates.
_DOTTED_DAY = re.compile(r"(?!00)[0-3]\d\.(?:0[1-9]|1[0-2])\.\d\d")
_LOGGING_STEPS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)  # In seconds.
_COMMON_ZONES = "Europe/Berlin", "Europe/London", "America/New_York", "America/Los_Angeles"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")


def is_moment(cell: str) -> bool:
    """Whether `cell` looks like a date, a date with a time, or a time of day."""
    return bool(_STAMP.fullmatch(cell) or _TIME_OF_DAY.fullmatch(cell))


def parse_moments(
    cells: np.ndarray, dayfirst: bool | None, place: Callable[[int], str]
) -> pd.Index:
    """Convert cells, none of them missing, to timestamps, or to time since midnight.

    `place` says where the cell at a position is, for error messages.
    """
    moments: pd.Index
    if _TIME_OF_DAY.fullmatch(cells[0]) and not all(map(_DOTTED_DAY.fullmatch, cells[:1000])):
        clocks = (_TIME_OF_DAY.fullmatch(cell) for cell in cells)
        moments = pd.to_timedelta([match and _clock(match) for match in clocks], errors="coerce")
    elif all(map(_ISO.fullmatch, cells)):
        moments = pd.to_datetime(cells, format="ISO8601", errors="coerce")
    else:
        moments = _parse_stamps(cells, dayfirst, place)
    if moments.hasnans:
        bad = int(moments.isna().argmax())
        raise refusal(
            f"{place(bad)}: {cells[bad]!r} is not a date or time like the others.",
            "Correct the cell, or pass {dayfirst} as true or false if day and month are swapped.",
        )
    return moments


def _parse_stamps(
    cells: np.ndarray, dayfirst: bool | None, place: Callable[[int], str]
) -> pd.Index:
    days, clocks, zones = [], [], []
    for match in map(_STAMP.fullmatch, cells):
        days.append(match["day"] if match else "")
        clocks.append(_clock(match) if match and match["hour"] else "00:00:00")
        zones.append((match["offset"] or "+00:00") if match and match["zone"] else "")
    distinct = list(dict.fromkeys(days))
    if dayfirst is None:
        dayfirst = _infer_dayfirst(distinct, lambda day: place(days.index(day)))
    offsets = {zone for day, zone in zip(days, zones, strict=True) if day}
    if "" in offsets and len(offsets) > 1:
        bad = next(i for i, zone in enumerate(zones) if days[i] and not zone)
        raise ValueError(
            f"{place(bad)}: {cells[bad]!r} has no time zone, but other rows have one. "
            "Give a zone in every row or in none."
        )
    iso = {day: _iso_day(day, dayfirst) for day in distinct}
    local = [f"{iso[day]} {clock}" for day, clock in zip(days, clocks, strict=True)]
    moments = pd.to_datetime(local, format="ISO8601", errors="coerce")
    if offsets <= {""}:
        return moments
    # Applying each distinct offset once is several times faster than parsing it in every row.
    origin = {z: pd.to_datetime(f"1970-01-01 00:00{z}", errors="coerce") for z in offsets}
    shifts = pd.Series(zones).map({z: t - pd.Timestamp(0, tz="UTC") for z, t in origin.items()})
    moments = (moments + pd.TimedeltaIndex(shifts).as_unit(moments.unit)).tz_localize("UTC")
    if len(offsets) == 1 or moments.hasnans:
        return moments.tz_convert(origin[offsets.pop()].tz)
    return moments.tz_convert(_zone_with(moments, -shifts))


def _zone_with(moments: pd.DatetimeIndex, offsets: pd.Series) -> str:
    """A zone in which each moment has its offset, so that local time is kept. Otherwise UTC."""
    ends = offsets.drop_duplicates().index.union(offsets.drop_duplicates(keep="last").index)
    for zone in [*_COMMON_ZONES, *sorted(zoneinfo.available_timezones())]:
        # The first and last row of each offset rule out most zones at once.
        if all(moments[row].tz_convert(zone).utcoffset() == offsets[row] for row in ends):
            local = moments.tz_convert(zone).tz_localize(None)
            if (local - moments.tz_localize(None) == offsets.to_numpy()).all():
                return zone
    return "UTC"


def _infer_dayfirst(days: list[str], place: Callable[[str], str]) -> bool:
    matches = [match for match in map(_YEAR_LAST.fullmatch, days) if match]
    for match in matches:
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    for match in matches:
        # No country writes the month first with dots.
        if match[2] != "." and int(match[1]) != int(match[3]):
            raise refusal(
                f"{place(match[0])}: {match[0]!r} could have the day or the month first.",
                "No other row settles it. Pass {dayfirst:True} or {dayfirst:False}.",
            )
    return True


def _iso_day(day: str, dayfirst: bool) -> str:
    if re.fullmatch(_YEAR_FIRST, day):
        return "-".join(re.findall(r"\d+", day))
    if not re.fullmatch(r"\d{4}-\d\d", day):
        # Readings lie in the past, so a year of two digits from 50 on is of the last century.
        day = re.sub(
            r"(?<!\d)\d\d$", lambda year: ("19" if year[0] >= "50" else "20") + year[0], day
        )
    if match := _YEAR_LAST.fullmatch(day):
        first, _, second, year = match.groups()
        return f"{year}-{second}-{first}" if dayfirst else f"{year}-{first}-{second}"
    return str(pd.to_datetime(day, errors="coerce", format="mixed"))[:10]


def _clock(match: re.Match[str]) -> str:
    hour, rest = int(match["hour"]), match["rest"]
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    return f"{hour:02}:{rest[1:3]}:{rest[4:6] or '00'}.{rest[7:] or 0}"


def epoch_unit(values: np.ndarray) -> str | None:
    """The unit in which numbers would count from 1970 to the years 1995 to 2100, if any."""
    low, high = (values.min(), values.max()) if len(values) >= 5 else (0, 0)
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
    return next((u for u, k in per_second.items() if low > 8e8 * k and high < 4.1e9 * k), None)


def dates_from_epoch(column: pd.Series) -> pd.Series:
    """Read a count of time since 1970, which is in UTC. Any other column is returned as it is."""
    if column.dtype.kind in "iuf" and (unit := epoch_unit(column.dropna().to_numpy())):
        return pd.to_datetime(column, unit=unit, utc=True).dt.round("us")
    return column


def dates_from_numbers(column: pd.Series, name: str) -> pd.Series:
    """Under a time's name, read a spreadsheet's days (1927 to 2119), 20250314 or an epoch time."""
    is_timed = names.is_named(name, names.DATE, names.TIME, names.STAMP)
    if not is_timed or column.dtype.kind not in "iuf" or (known := column.dropna()).empty:
        return column
    named_as_date = names.is_named(name, names.DATE)
    is_recent = names.is_named(name, names.STAMP) and known.between(36_526, 51_136).all()  # 2000-40
    # A column named `time` may count seconds, but then its steps are no round parts of a day.
    step = known.head(1000).drop_duplicates().diff().abs().median() * 86_400
    is_logged = np.isclose(step, _LOGGING_STEPS, rtol=0.01, atol=0.05).any()
    if known.between(10_000, 80_000).all() and (named_as_date or is_recent or is_logged):
        dates = pd.to_datetime(column, unit="D", origin="1899-12-30")
        # A fraction of a day is seldom written with enough digits to hit the second.
        return dates.dt.round("s" if dates.dt.round("s").nunique() == known.nunique() else "ms")
    digits = len(f"{known.max():.0f}")
    if digits in ((8, 10, 12, 14) if named_as_date else (12, 14)) and (known % 1 == 0).all():
        written = known.astype("int64").astype(str)
        dates = pd.to_datetime(written, format="%Y%m%d%H%M%S"[: digits - 2], errors="coerce")
        if dates.dt.year.between(1800, 2200).all():
            return dates.reindex(column.index)
    # Out of order, the numbers might be durations.
    in_order = known.is_monotonic_increasing or known.is_monotonic_decreasing
    return dates_from_epoch(column) if in_order else column


def dates_from_words(column: pd.Series) -> pd.Series:
    """Let pandas try any other spelling that leaves no doubt about day and month."""
    # Names of zones are ambiguous, so such times stay local.
    text = column.str.replace(r" [A-Z]{1,4}T\b", "", regex=True)
    with warnings.catch_warnings(action="ignore"):
        form = guess_datetime_format(text.dropna().iloc[0]) or ""
    if not re.search("^%Y|%[bB]", form) or "%d" not in form:
        return column
    dates = pd.to_datetime(text, format=form, errors="coerce", utc="%z" in form)
    return dates if dates.count() == column.count() else column
