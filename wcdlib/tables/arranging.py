"""Bring a table to one row for each time, in time order, with a note on each step."""

import numpy as np
import pandas as pd

from wcdlib.doubts.times import time_steps
from wcdlib.support.messages import Message
from wcdlib.support.text import advised, counted, listed
from wcdlib.tables import names
from wcdlib.tables.containers import check_size
from wcdlib.tables.roles import find_roles
from wcdlib.tables.table import Role, Table

_NAMING = Role.TEXT, Role.LABEL, Role.ROW_NUMBER  # The columns that may name a series.
_FEWEST_READINGS = 20  # With fewer for each name, the names may be no series.


def arrange(table: Table, series_column: str | bool | None, is_labelled: bool) -> list[Message]:
    """Spread long format over columns, drop copies and sort. Returns what it doubts."""
    file, doubts = table.path.name, []
    keys = [table.require(series_column, "series_column")] if series_column else []
    if series_column is None and not (keys := _series_by_time(table, is_labelled)):
        keys = _series_by_turns(table)
        series = len(table.frame[keys].drop_duplicates())
        if keys and (table.times is None or len(table.frame) < _FEWEST_READINGS * series):
            keys, doubts = [], [_pooling_doubt(table, keys[0])]
    if keys:
        _widen(table, keys)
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


def _series_by_time(table: Table, is_labelled: bool) -> list[str]:
    """The columns that tell apart the rows of one time, if the table has such rows.

    Those named like `sensor` are tried first. So is all other text if the times are dates.
    """
    frame, times = table.frame, table.times
    if times is None or times.duplicated().mean() < 0.3:
        return []
    keys: list[str] = []
    named = [name for name in frame if names.is_named(name, names.SERIES)]
    others = table.having(*_NAMING) if times.dtype.kind == "M" and not is_labelled else []
    cell = pd.DataFrame({"": times})
    for name in named + others:
        finer = cell.assign(**{name: frame[name]})
        is_few = frame[name].nunique() <= len(frame) / 3
        if is_few and finer.duplicated().sum() < 0.9 * cell.duplicated().sum():
            keys, cell = [*keys, name], finer
    if all(name in named and table.roles[name] in _NAMING for name in keys):
        return keys
    # Other columns must prove themselves, with about one row for each series at each time.
    places = times.nunique() * len(frame[keys].drop_duplicates())
    return keys if cell.duplicated().mean() < 0.1 and len(frame) > 0.8 * places else []


def _series_by_turns(table: Table) -> list[str]:
    """The columns like `sensor` whose few values keep taking turns as time goes on."""
    named = [name for name in table.having(*_NAMING) if names.is_named(name, names.SERIES)]
    order = np.arange(len(table.frame))
    if named and table.times is not None and table.times.dtype.kind in "Mmiuf":
        order = table.times.argsort(kind="stable")
    return [name for name in named if _takes_turns(pd.factorize(table.frame[name])[0][order])]


def _takes_turns(series: np.ndarray) -> bool:
    """`series` numbers each row's series from 0, with -1 for none."""
    n, turns = len(series), np.count_nonzero(np.diff(series))
    # A series that reports seldom takes few turns, but most of its rows take one.
    enough = min(n / 4, max(10, (n - np.bincount(series + 1).max()) / 2))
    return bool(series.max() < n / 3 and np.mean(series < 0) < 0.1 and turns > enough)


def _widen(table: Table, keys: list[str]) -> None:
    """Leave one row for each time, with NaN where a series has no reading at that time.

    Without times, the first readings of all series make the first row, and so on.
    """
    frame, times = table.frame, table.times
    values = [name for name in table.having(Role.MEASUREMENT) if name not in keys]
    for name in set(values) & set(table.flaws):
        raise ValueError(table.flaws[name].message)
    unnamed = "the name of the series is missing. Fill or delete the row."
    for name in keys:
        table.refuse(name, frame[name].isna(), unnamed)
    first, *others = (names.in_one_spelling(frame[name]) for name in keys)
    series, labels = pd.factorize(first.str.cat(others, sep=" ") if others else first)
    cells = pd.DataFrame({"series": series, "time": 0 if times is None else times})
    if times is not None:
        cells = cells[~pd.concat([cells, frame[values]], axis=1, ignore_index=True).duplicated()]
    # A time comes twice when clocks go back.
    cells["turn"] = cells.groupby(["series", "time"], dropna=False).cumcount()
    row = cells.groupby(["time", "turn"], sort=False, dropna=False).ngroup().to_numpy()
    firsts = cells.index[np.unique(row, return_index=True)[1]].to_numpy()
    check_size(table.path, cells=len(firsts) * len(labels) * len(values))
    table.keep(firsts)
    # A label that differs within a time does not describe the whole row.
    mixed = frame[table.having(Role.LABEL)].loc[cells.index].groupby(row).nunique().max() > 1
    columns = dict(table.frame.drop(columns=[*values, *keys, *mixed.index[mixed]]).items())
    for name in values:
        readings = np.full((len(firsts), len(labels)), np.nan)
        readings[row, cells["series"]] = frame[name].to_numpy(float, na_value=np.nan)[cells.index]
        for label, column in zip(labels, readings.T, strict=True):
            title = f"{label} {name}" if len(values) > 1 else label
            columns[f"{title} {name}" if title in columns else title] = column
    table.frame = pd.DataFrame(columns)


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
