"""Recognise long format, where a column names each row's series, and give each series a column.

The columns that name the series, such as `host` and `metric`, are called keys.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcdlib.support.dtypes import is_datetime, is_numeric, is_temporal
from wcdlib.support.messages import Message
from wcdlib.support.text import advised
from wcdlib.tables import names
from wcdlib.tables.captions import series_title
from wcdlib.tables.containers import check_size
from wcdlib.tables.table import Role, Table

_KEY_ROLES = (Role.TEXT, Role.LABEL, Role.ROW_NUMBER)
_FEWEST_ROWS_PER_NAME = 3  # A column with more names than that allows identifies rows, not series.

# For series that share their times. Two series make half of the rows repeat a time.
_FEWEST_REPEATED_TIMES = 0.3  # As a share of the rows.
_REPEATS_LEFT_BY_KEY = 0.9  # A key must leave less than this share of the repeats that it finds.
_REPEATS_LEFT_IN_GRID = 0.1  # All keys together leave less than this share of the rows repeated,
_FILLED_SHARE_OF_SPANS = 0.8  # the series have rows at over this share of the times that they span,
_FILLED_SHARE_OF_GRID = 0.5  # and at over this share of all times, unlike the ids of short jobs.

# For series that report at different times.
_FEWEST_READINGS_PER_SERIES = 20  # With fewer on average, the names may be no series.
_MOST_UNNAMED_ROWS = 0.1  # As a share. A column with more blanks holds remarks.
_FEWEST_TURNS = 10  # A replaced sensor, or a stray name, gives fewer.


def find_keys(
    table: Table, is_labelled: bool, wanted: Sequence[str]
) -> tuple[list[str], list[Message]]:
    """The keys, if the table is in long format, and a doubt if that cannot be told.

    `wanted` holds the names of any columns that the user or a fitted detector asks for.
    """
    candidates = _key_candidates(table, is_labelled)
    if keys := _keys_of_shared_times(table, candidates):
        return _with_tags_for_numbers(table, keys, candidates, wanted), []
    keys = _keys_taking_turns(table)
    if not keys:
        return [], []
    readings_per_series = len(table.frame) / _count_series(table, keys)
    if table.times is None or readings_per_series < _FEWEST_READINGS_PER_SERIES:
        return [], [_pooling_doubt(table, keys[0])]
    return keys, []


def _count_series(table: Table, keys: list[str]) -> int:
    return len(table.frame[keys].drop_duplicates())


def _key_candidates(table: Table, is_labelled: bool) -> list[str]:
    """The columns that may name series. Those named like `sensor` come first."""
    candidates = [name for name in table.frame if names.is_named(name, names.SERIES)]
    # Numeric times also repeat where runs were joined, and the runs of a labelled file may overlap.
    if table.times is not None and is_datetime(table.times.dtype) and not is_labelled:
        candidates += table.having(*_KEY_ROLES)
    return candidates


def _keys_of_shared_times(table: Table, candidates: list[str]) -> list[str]:
    """The candidates that tell apart the rows of one time, if the table has such rows."""
    frame = table.frame
    times = table.times
    if times is None or times.duplicated().mean() < _FEWEST_REPEATED_TIMES:
        return []

    keys = []
    identity = pd.DataFrame({"": times})  # What tells rows apart so far. No column is named "".
    repeats = identity.duplicated().sum()
    for name in candidates:
        if frame[name].nunique() > len(frame) / _FEWEST_ROWS_PER_NAME:
            continue
        with_key = identity.assign(**{name: frame[name]})
        repeats_with_key = with_key.duplicated().sum()
        if repeats_with_key < _REPEATS_LEFT_BY_KEY * repeats:
            keys.append(name)
            identity = with_key
            repeats = repeats_with_key

    # Keys that are named like `sensor` need no more proof. Nor does an empty list.
    if all(names.is_named(name, names.SERIES) and table.roles[name] in _KEY_ROLES for name in keys):
        return keys
    # Other columns must prove themselves, with about one row for each series at each time.
    # A series that joins late or leaves early is not held to the times outside its own span.
    grid_size = times.nunique() * _count_series(table, keys)
    few_repeats = repeats / len(frame) < _REPEATS_LEFT_IN_GRID
    fills_grid = len(frame) > _FILLED_SHARE_OF_GRID * grid_size
    fills_spans = len(frame) > _FILLED_SHARE_OF_SPANS * _times_spanned(frame[keys], times)
    return keys if few_repeats and fills_grid and fills_spans else []


def _times_spanned(keys: pd.DataFrame, times: pd.Index) -> float:
    """The number of distinct times from each series' first to its last, summed over the series."""
    ranks = pd.Series(times).rank(method="dense")
    by_series = ranks.groupby([keys[name] for name in keys], dropna=False)
    return float((by_series.max() - by_series.min() + 1).sum())


def _with_tags_for_numbers(
    table: Table, keys: list[str], candidates: list[str], wanted: Sequence[str]
) -> list[str]:
    """Replace keys that only number the series, as InfluxDB's `table` does, by their tags.

    Such a number means nothing to a reader, and may go to another series in the next export.
    """
    numbering = [
        name
        for name in table.having(Role.ROW_NUMBER)
        if is_numeric(table.frame[name].dtype) and not names.is_named(name, names.SERIES)
    ]
    if not any(key in numbering for key in keys) or _are_asked_for(table, keys, wanted):
        return keys
    # A tag that some rows lack cannot name their series.
    complete = [name for name in candidates if table.frame[name].notna().all()]
    tags = _keys_of_shared_times(table, [name for name in complete if name not in numbering])
    if tags and _count_repeats(table, tags) <= _count_repeats(table, keys):
        return tags
    return keys


def _are_asked_for(table: Table, keys: list[str], wanted: Sequence[str]) -> bool:
    """Whether a wanted column has a name that these keys give, as a saved detector's may."""
    if not wanted:
        return False
    series_names = set(_series_names(table, keys))
    # Beside several measurements, a column's name is that of its series and then the measurement's.
    beginnings = tuple(f"{name} " for name in series_names)
    return any(name in series_names or name.startswith(beginnings) for name in wanted)


def _count_repeats(table: Table, keys: list[str]) -> int:
    """How many rows have the time and the series of an earlier row."""
    identity = pd.DataFrame({"time": table.times, "series": _series_names(table, keys)})
    return int(identity.duplicated().sum())


def _keys_taking_turns(table: Table) -> list[str]:
    """The columns named like `sensor` whose few values keep taking turns as time goes on."""
    candidates = [name for name in table.having(*_KEY_ROLES) if names.is_named(name, names.SERIES)]
    if not candidates:
        return []
    times = table.times
    if times is not None and (is_temporal(times.dtype) or is_numeric(times.dtype)):
        order = times.argsort(kind="stable")
    else:
        order = np.arange(len(table.frame))
    keys = []
    for name in candidates:
        series, _ = pd.factorize(table.frame[name])
        if _takes_turns(series[order]):
            keys.append(name)
    return keys


def _takes_turns(series: np.ndarray) -> bool:
    """`series` numbers each row's series from 0, with -1 for none."""
    rows = len(series)
    has_few_names = series.max() < rows / _FEWEST_ROWS_PER_NAME
    if not has_few_names or np.mean(series < 0) >= _MOST_UNNAMED_ROWS:
        return False
    turns = np.count_nonzero(np.diff(series))
    if turns > rows / 4:  # Two series that report at random take a turn in half of the rows.
        return True
    # A series that reports seldom takes few turns, but most of its rows take one.
    rows_of_commonest = np.bincount(series + 1).max()  # bincount takes no -1.
    other_rows = rows - rows_of_commonest
    return bool(turns > _FEWEST_TURNS and turns > other_rows / 2)


def _pooling_doubt(table: Table, name: str) -> Message:
    """The doubt that the rows mix several series.

    Beside a single measurement, long format is so likely that the file is refused.
    """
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


def widen(table: Table, keys: list[str]) -> None:
    """Leave one row for each time, with NaN where a series has no reading at that time.

    Without times, the first readings of all series make the first row, and so on.
    """
    long = table.frame
    measured = [name for name in table.having(Role.MEASUREMENT) if name not in keys]
    for name in measured:
        if name in table.flaws:
            raise ValueError(table.flaws[name].message)
    series, series_names = pd.factorize(_series_names(table, keys))

    places = _wide_places(table, series, measured)
    wide_rows = places["row"].to_numpy()
    # Each wide row takes its time, its row number and its other cells from its first long row.
    _, first_of_each = np.unique(wide_rows, return_index=True)
    first_rows = places.index[first_of_each].to_numpy()
    check_size(table.path, cells=len(first_rows) * len(series_names) * len(measured))
    table.keep(first_rows)

    # A cell that differs within a time does not describe the whole row.
    descriptions = long[[name for name in table.having(*_KEY_ROLES) if name not in keys]]
    most_in_one_row = descriptions.loc[places.index].groupby(wide_rows).nunique().max()
    table.mixed = list(most_in_one_row.index[most_in_one_row > 1])
    mixed_labels = [name for name in table.mixed if table.roles[name] is Role.LABEL]
    columns = dict(table.frame.drop(columns=[*measured, *keys, *mixed_labels]).items())

    for name in measured:
        values = long[name].to_numpy(float, na_value=np.nan)
        readings = np.full((len(first_rows), len(series_names)), np.nan)
        readings[wide_rows, places["series"]] = values[places.index]
        for series_name, column in zip(series_names, readings.T, strict=True):
            title = f"{series_name} {name}" if len(measured) > 1 else series_name
            if title in columns:  # A series may be named like a column, such as `time`.
                title = f"{title} {name}"
            columns[title] = column
            table.titles[title] = series_title(table, keys, series_name, measured=name)
            table.sources[title] = name
    table.frame = pd.DataFrame(columns)


def _series_names(table: Table, keys: list[str]) -> pd.Series:
    """The name of each row's series, which is its keys with spaces between them."""
    problem = "the name of the series is missing. Fill or delete the row."
    for key in keys:
        table.refuse(key, table.frame[key].isna(), problem)
    first, *others = [names.in_one_spelling(table.frame[key]) for key in keys]
    return first.str.cat(others, sep=" ") if others else first


def _wide_places(table: Table, series: np.ndarray, measured: list[str]) -> pd.DataFrame:
    """The "series" and the wide "row" of each long row, by its position. Copies are left out."""
    if table.times is None:
        places = pd.DataFrame({"series": series, "time": 0})
    else:
        places = pd.DataFrame({"series": series, "time": table.times})
        with_values = pd.concat([places, table.frame[measured]], axis=1, ignore_index=True)
        places = places[~with_values.duplicated()]
    # A time comes twice when clocks go back, and each occurrence gets a row.
    places["occurrence"] = places.groupby(["series", "time"], dropna=False).cumcount()
    places["row"] = places.groupby(["time", "occurrence"], sort=False, dropna=False).ngroup()
    return places
