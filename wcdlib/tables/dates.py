"""Read dates and times without guessing the order of day and month."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}-[01]\d"
)
_CLOCK = r"(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)\s?(?P<half>[ap]m)?"
_ZONE = r"\s?(?:z|utc|gmt)?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
_STAMP = re.compile(rf"(?P<day>{_DAY})(?:(?:T|,? +){_CLOCK}(?P<zone>{_ZONE}))?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.](\d+)")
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
    if _TIME_OF_DAY.fullmatch(cells[0]):
        clocks = (_TIME_OF_DAY.fullmatch(cell) for cell in cells)
        moments = pd.to_timedelta([match and _clock(match) for match in clocks], errors="coerce")
    elif all(map(_ISO.fullmatch, cells)):
        moments = pd.to_datetime(cells, format="ISO8601", errors="coerce")
    else:
        moments = _parse_stamps(cells, dayfirst, place)
    if moments.hasnans:
        bad = int(moments.isna().argmax())
        raise ValueError(
            f"{place(bad)}: {cells[bad]!r} is not a date or time like the others. Correct the "
            "cell, or pass dayfirst=True or False if day and month are swapped."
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
    # Daylight saving gives one column two offsets, which only UTC can hold.
    return moments.tz_convert(origin[offsets.pop()].tz) if len(offsets) == 1 else moments


def _infer_dayfirst(days: list[str], place: Callable[[str], str]) -> bool:
    matches = [match for match in map(_YEAR_LAST.fullmatch, days) if match]
    for match in matches:
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    for match in matches:
        # No country writes the month first with dots.
        if match[2] != "." and int(match[1]) != int(match[3]):
            raise ValueError(
                f"{place(match[0])}: {match[0]!r} could have the day or the month first, and no "
                "other row settles it. Pass dayfirst=True or dayfirst=False."
            )
    return True


def _iso_day(day: str, dayfirst: bool) -> str:
    if match := _YEAR_LAST.fullmatch(day):
        first, _, second, year = match.groups()
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year
        return f"{year}-{second}-{first}" if dayfirst else f"{year}-{first}-{second}"
    if re.fullmatch(r"\d+([-/.])\d+\1\d+", day):
        return re.sub("[/.]", "-", day)
    return str(pd.to_datetime(day, errors="coerce", format="mixed"))[:10]


def _clock(match: re.Match[str]) -> str:
    hour, rest = int(match["hour"]), match["rest"].replace(",", ".")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    return f"{hour:02}{rest}" if len(rest) > 3 else f"{hour:02}{rest}:00"
