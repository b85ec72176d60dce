"""Bring a table to one row for each time, in time order, with a note on each step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcdlib.doubts.times import time_steps
from wcdlib.support.dtypes import is_datetime, is_numeric, is_temporal
from wcdlib.support.messages import Message
from wcdlib.support.text import counted, listed
from wcdlib.tables import names
from wcdlib.tables.long_format import find_keys, widen
from wcdlib.tables.roles import find_roles
from wcdlib.tables.table import Role, Table

# Numbers are a clock if over this share of their steps lie so close to the median step.
_SHARE_OF_EVEN_STEPS = 0.7
_EVEN_STEP_TOLERANCE = 0.05
_COARSE_CLOCK_REPEATS = 0.1  # A clock is coarse if this share of different rows repeat a time.
_MOST_REPEATS_TO_SORT = 0.2  # Dates are not sorted if more than this share of them repeat.


def arrange(
    table: Table, series_column: str | bool | None, is_labelled: bool, wanted: Sequence[str]
) -> list[Message]:
    """Spread long format over columns, drop copies and sort. Returns what it doubts.

    `series_column` names the key of long format. It is None to look for keys, or False for none.
    `wanted` holds the names of any columns that the user or a fitted detector asks for.
    """
    keys: list[str] = []
    doubts: list[Message] = []
    if series_column is None:
        keys, doubts = find_keys(table, is_labelled, wanted)
    elif series_column:
        keys = [table.require(series_column, "series_column")]
    if keys:
        widen(table, keys)
        _update_roles(table)
        file = table.path.name
        table.notes.append(
            f"{file} is in long format, so each series in {listed(keys)} became a column."
        )

    if table.times is not None and _can_order_rows(table.times):
        were_dropped = _drop_copies(table, table.times)
        were_sorted = _sort_by_time(table, table.times)
        if were_dropped or were_sorted:
            _update_roles(table)
    return doubts


def _update_roles(table: Table) -> None:
    """Judge the columns again, since row numbers may show only once the rows are arranged."""
    roles = find_roles(table)
    # Row numbers that were found before stay so, though sorting may have shuffled them.
    for name in table.having(Role.ROW_NUMBER):
        if name in table.frame:
            roles[name] = Role.ROW_NUMBER
    for name in table.time_columns:
        roles[name] = Role.TIME
    table.roles = roles


def _can_order_rows(times: pd.Index) -> bool:
    """Timestamps can, but numbers under the name `time` may be how long something took."""
    if not is_numeric(times.dtype):
        return is_temporal(times.dtype)
    if times.is_monotonic_decreasing and names.is_named(str(times.name), names.TIME):
        return True  # The rows stand newest first.
    steps = np.diff(np.unique(times.dropna()))
    if len(steps) == 0:
        return False
    is_even = np.isclose(steps, np.median(steps), rtol=_EVEN_STEP_TOLERANCE)
    return bool(is_even.mean() > _SHARE_OF_EVEN_STEPS)


def _drop_copies(table: Table, times: pd.Index) -> bool:
    """Drop the rows that overlapping exports gave twice. Returns whether there were any."""
    contents = table.frame.drop(columns=table.having(Role.ROW_NUMBER))
    is_copy = _find_copies(times, contents)
    if not is_copy.any():
        return False
    rows = counted(int(is_copy.sum()), "row")
    table.notes.append(
        f"Dropped {rows} of {table.path.name} with the time and values of an earlier row, "
        f"starting at row {table.row_numbers[is_copy.argmax()]}."
    )
    table.keep(np.flatnonzero(~is_copy))
    return True


def _find_copies(times: pd.Index, contents: pd.DataFrame) -> np.ndarray:
    """Mark the rows that the times show to be copies of an earlier one."""
    no_copies = np.zeros(len(times), dtype=bool)
    # The second test allows for the hour that repeats when clocks go back.
    if times.is_unique or (time_steps(times) > 0).all():
        return no_copies
    with_times = contents.assign(**{"": times})  # No column of a table is named "".
    is_copy = with_times.duplicated().to_numpy() & times.notna()
    repeats_left = times[~is_copy].dropna().duplicated().mean()
    if repeats_left == 0:
        return is_copy
    # Where a coarse clock gives many rows one time, or values are few, equal rows may be chance.
    rows_left = np.count_nonzero(~is_copy)
    values_are_varied = len(contents.drop_duplicates()) > rows_left / 2
    if repeats_left < _COARSE_CLOCK_REPEATS and values_are_varied:
        return is_copy
    return no_copies


def _sort_by_time(table: Table, times: pd.Index) -> bool:
    """Put the rows in time order. Returns whether any moved."""
    if (time_steps(times) >= 0).all():
        return False
    if (time_steps(times[::-1]) >= 0).all():
        stood = "newest first"
        order = np.arange(len(times))[::-1]
    elif _starts_again(times):
        return False
    else:
        stood = "out of time order"
        # A row without a time stays behind the row that it followed.
        order = pd.Series(times).ffill().bfill().argsort(kind="stable").to_numpy()
    table.keep(order)
    table.notes.append(f"The rows of {table.path.name} stood {stood}, and were put in time order.")
    return True


def _starts_again(times: pd.Index) -> bool:
    """Whether the times repeat as those of joined recordings do, which a sort would interleave."""
    repeats = times.dropna().duplicated().mean()
    if is_datetime(times.dtype):
        return bool(repeats > _MOST_REPEATS_TO_SORT)
    return bool(repeats > 0)
