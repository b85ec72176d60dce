"""Read dates that are written as numbers: Unix time, a spreadsheet's days, and 20250314."""

import numpy as np
import pandas as pd

from wcdlib.support.dtypes import is_numeric
from wcdlib.tables import names

# Unix time counts from 1970. Numbers are taken for it only in the years from 1995 to 2100.
_EARLIEST_UNIX_SECOND = 8e8
_LATEST_UNIX_SECOND = 4.1e9
_TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_FEWEST_UNIX_TIMES = 5  # Fewer numbers may lie in that range by chance.

# Spreadsheets count days from this one.
_SERIAL_ORIGIN = "1899-12-30"
_EARLIEST_SERIAL = 10_000  # 1927
_LATEST_SERIAL = 80_000  # 2119
_SERIAL_OF_2000 = 36_526
_SERIAL_OF_2040 = 51_136
_SECONDS_PER_DAY = 86_400
_LOGGING_STEPS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600)  # In seconds.
_STEP_SAMPLE_ROWS = 1000

# Dates with no marks between their parts, by their number of digits.
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_FEWEST_COMPACT_DIGITS = 12  # Fewer may be a count, or Unix time, unless the name says "date".

# Digits that spell a year outside these are no date.
EARLIEST_YEAR = 1800
LATEST_YEAR = 2200


def unix_time_unit(values: np.ndarray) -> str | None:
    """The unit in which the (n,) numbers would be Unix times, if there is one."""
    if len(values) < _FEWEST_UNIX_TIMES:
        return None
    lowest = values.min()
    highest = values.max()
    for unit, ticks in _TICKS_PER_SECOND.items():
        if lowest > _EARLIEST_UNIX_SECOND * ticks and highest < _LATEST_UNIX_SECOND * ticks:
            return unit
    return None


def dates_from_unix_time(column: pd.Series) -> pd.Series:
    """Read Unix time, which is in UTC. Any other column is returned as it is."""
    if not is_numeric(column.dtype):
        return column
    unit = unix_time_unit(column.dropna().to_numpy())
    if unit is None:
        return column
    # A float of this size is no more exact than a microsecond.
    return pd.to_datetime(column, unit=unit, utc=True).dt.round("us")


def dates_from_numbers(column: pd.Series, name: str) -> pd.Series:
    """Read numbers under a time's name as dates. Any other column is returned as it is."""
    if not names.is_named(name, names.DATE, names.TIME, names.TIMESTAMP):
        return column
    known = column.dropna()
    if known.empty or not is_numeric(column.dtype):
        return column
    if _are_serial_days(known, name):
        return _dates_from_serial_days(column)
    dates = _compact_dates(known, name)
    if dates is not None:
        return dates.reindex(column.index)
    if known.is_monotonic_increasing or known.is_monotonic_decreasing:
        return dates_from_unix_time(column)
    return column  # Out of order, the numbers might be durations.


def _are_serial_days(known: pd.Series, name: str) -> bool:
    """Whether numbers are a spreadsheet's days. The vaguer the name, the more they must show."""
    if not known.between(_EARLIEST_SERIAL, _LATEST_SERIAL).all():
        return False
    if names.is_named(name, names.DATE):
        return True
    are_recent = known.between(_SERIAL_OF_2000, _SERIAL_OF_2040).all()
    if are_recent and names.is_named(name, names.TIMESTAMP):
        return True
    # A column named `time` may count seconds, but then its steps are no round parts of a day.
    steps = known.head(_STEP_SAMPLE_ROWS).drop_duplicates().diff().abs()
    step_in_seconds = steps.median() * _SECONDS_PER_DAY
    return bool(np.isclose(step_in_seconds, _LOGGING_STEPS, rtol=0.01, atol=0.05).any())


def _dates_from_serial_days(column: pd.Series) -> pd.Series:
    dates = pd.to_datetime(column, unit="D", origin=_SERIAL_ORIGIN)
    # A fraction of a day is seldom written with enough digits to hit the second.
    to_the_second = dates.dt.round("s")
    if to_the_second.nunique() == column.nunique():
        return to_the_second
    return dates.dt.round("ms")  # Whole seconds would give several rows one time.


def _compact_dates(known: pd.Series, name: str) -> pd.Series | None:
    """The dates that numbers like 20250314 or 202503140830 spell, or None if they spell none."""
    digits = len(f"{known.max():.0f}")
    if digits not in _COMPACT_FORMATS or not (known % 1 == 0).all():
        return None
    if digits < _FEWEST_COMPACT_DIGITS and not names.is_named(name, names.DATE):
        return None
    written = known.astype("int64").astype(str)
    dates = pd.to_datetime(written, format=_COMPACT_FORMATS[digits], errors="coerce")
    return dates if dates.dt.year.between(EARLIEST_YEAR, LATEST_YEAR).all() else None
