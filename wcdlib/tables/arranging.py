"""Bring a table to one row for each time, in time order, with a note on each step."""

import numpy as np
import pandas as pd

from wcdlib.doubts.times import time_steps
from wcdlib.support.messages import Message
from wcdlib.support.text import counted
from wcdlib.tables import names
from wcdlib.tables.advice import advised, listed
from wcdlib.tables.long_format import series_by_time, series_by_turns, widen
from wcdlib.tables.roles import find_roles
from wcdlib.tables.table import Role, Table

_FEWEST_READINGS = 20  # With fewer for each name, the names may be no series.


def arrange(table: Table, series_column: str | bool | None, is_labelled: bool) -> list[Message]:
    """Spread long format over columns, drop copies and sort. Returns what it doubts."""
    file, doubts = table.path.name, []
    keys = [table.require(series_column, "series_column")] if series_column else []
    if series_column is None and not (keys := series_by_time(table, is_labelled)):
        keys = series_by_turns(table)
        series = len(table.frame[keys].drop_duplicates())
        if keys and (table.times is None or len(table.frame) < _FEWEST_READINGS * series):
            keys, doubts = [], [_pooling_doubt(table, keys[0])]
    if keys:
        widen(table, keys)
        _judge_again(table)
        table.notes.append(
            f"{file} is in long format, so each series in {listed(keys)} became a column."
        )
    if table.times is None or not _is_clock(table.times):
        return doubts
    contents = table.frame.drop(columns=table.having(Role.ROW_NUMBER))
    if (copies := _repeated_rows(table.times, contents)).any():
        table.notes.append(
            f"Dropped {counted(int(copies.sum()), 'row')} of {file} with the time and values "
            f"of an earlier row, starting at row {table.row_numbers[copies.argmax()]}."
        )
        table.keep(np.flatnonzero(~copies))
    if disorder := _time_order(table.times):
        table.keep(disorder[0])
        table.notes.append(f"The rows of {file} stood {disorder[1]}, and were put in time order.")
    if disorder or copies.any():
        _judge_again(table)
    return doubts


def _judge_again(table: Table) -> None:
    """Numbering may show only in the file's order, or only once the rows are arranged."""
    numbering = {n: Role.ROW_NUMBER for n in table.having(Role.ROW_NUMBER) if n in table.frame}
    table.roles = find_roles(table) | numbering | dict.fromkeys(table.time_columns, Role.TIME)


def _pooling_doubt(table: Table, name: str) -> Message:
    """Series that cannot be told to be such are doubted, and refused above a single value."""
    doubt = advised(
        f"Column {name!r} of {table.path.name} seems to name several series that take turns.",
        "Pass {series_column} to give each its own column, or {series_column:False} if the rows "
        "are one series.",
        topic="series",
        series_column=name,
    )
    if len(table.having(Role.MEASUREMENT)) == 1:
        raise ValueError(doubt)
    return doubt


def _is_clock(times: pd.Index) -> bool:
    """Whether times can order rows. A number named `time` may also be a duration, or cyclic."""
    if times.dtype.kind not in "iuf":
        return times.dtype.kind in "Mm"
    steps = np.diff(np.unique(times.dropna()))
    is_even = len(steps) > 0 and np.isclose(steps, np.median(steps), rtol=0.05).mean() > 0.7
    counts_down = times.is_monotonic_decreasing and names.is_named(str(times.name), names.TIME)
    return bool(is_even or counts_down)


def _repeated_rows(times: pd.Index, values: pd.DataFrame) -> np.ndarray:
    """Mark the rows that the times show to be copies of an earlier one."""
    none = np.zeros(len(times), dtype=bool)
    if times.is_unique or (time_steps(times) > 0).all():
        return none
    copies = values.assign(**{"": times}).duplicated().to_numpy() & times.notna()
    # Where a coarse clock gives many rows one time, equal values may be chance.
    still_shared = times[~copies].dropna().duplicated().mean()
    is_varied = len(values.drop_duplicates()) > np.count_nonzero(~copies) / 2
    return copies if still_shared == 0 or (still_shared < 0.1 and is_varied) else none


def _time_order(times: pd.Index) -> tuple[np.ndarray, str] | None:
    """Return the order that the rows should have, and how they stood, if that differs."""
    if (time_steps(times) >= 0).all():
        return None
    if (time_steps(times[::-1]) >= 0).all():
        return np.arange(len(times))[::-1], "newest first"
    if times.dropna().duplicated().mean() > (0.2 if times.dtype.kind == "M" else 0):
        return None  # Recordings whose clocks each start again would be shuffled together.
    # A row without a time stays behind the row that it followed.
    return pd.Series(times).ffill().bfill().argsort(kind="stable").to_numpy(), "out of time order"
