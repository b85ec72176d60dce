"""Give each series its own column when a file lists them one reading to a row."""

import numpy as np
import pandas as pd

from wcdlib.tables import names
from wcdlib.tables.containers import check_size
from wcdlib.tables.table import Role, Table

_NAMING = Role.TEXT, Role.LABEL, Role.ROW_NUMBER


def series_by_time(table: Table, is_labelled: bool) -> list[str]:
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


def series_by_turns(table: Table) -> list[str]:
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


def widen(table: Table, keys: list[str]) -> None:
    """Leave one row for each time, with NaN where a series has no reading at that time.

    Without times, the first readings of all series make the first row, and so on.
    """
    frame, times = table.frame, table.times
    values = [name for name in table.having(Role.MEASUREMENT) if name not in keys]
    for name in set(values) & set(table.flaws):
        raise ValueError(table.flaws[name].message)
    for name in keys:
        if frame[name].hasnans:
            place = table.place(int(frame[name].isna().argmax()), name)
            raise ValueError(f"{place}: the name of the series is missing. Fill or delete the row.")
    grouped = (names.group_labels(frame[name]) for name in keys)
    parts = [pd.Series(np.array(spellings, dtype=object)[codes]) for codes, spellings in grouped]
    series, labels = pd.factorize(parts[0].str.cat(parts[1:], sep=" ") if keys[1:] else parts[0])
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
    table.frame.attrs = frame.attrs
