"""Bringing what users pass (lists, arrays, Series, DataFrames) into the fitted column order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.checks import as_rows
from wcdlib.support.frames import as_pandas
from wcdlib.support.text import find_name


def column_names(data: Any) -> list[str] | None:
    """A DataFrame's column names, unless they only count its columns."""
    if not isinstance(data, pd.DataFrame) or isinstance(data.columns, pd.RangeIndex):
        return None
    names = [str(column) for column in data.columns]
    if len(set(names)) < len(names):
        raise ValueError(f"the column names {names} repeat; give each column its own name")
    return names


def shown_names(names: list[str] | None, width: int) -> list[str]:
    """What to call the columns in a sentence or a picture."""
    return names or [f"column {c}" if width > 1 else "value" for c in range(width)]


def match_columns(data: Any, name: str, names: list[str] | None, width: int) -> np.ndarray:
    """Rows of `width` columns. Named columns are found by name, and others beside them ignored."""
    given = column_names(data := as_pandas(data))
    if names is not None and given is not None:
        data = data.iloc[:, _places(given, names, name)]
    rows = as_rows(data, name)
    if rows.shape[1] != width and len(rows):
        raise ValueError(
            f"{name} has {rows.shape[1]} column(s), but the pre-change sample has {width}; "
            f"pass shape (n, {width})"
        )
    return rows.reshape(len(rows), width)


def one_observation(x: Any, names: list[str] | None, width: int) -> np.ndarray:
    """What `update` was given, as a single row."""
    if isinstance(x := as_pandas(x), Mapping | pd.Series):
        keys, x = [key for key, _ in x.items()], [value for _, value in x.items()]
        if names and any(isinstance(key, str) for key in keys):
            x = [x[place] for place in _places(list(map(str, keys)), names, "the observation")]
    elif isinstance(x, pd.DataFrame):
        x = match_columns(x, "the observation", names, width)
    rows = as_rows(x, "the observation")
    if rows.size != width or min(rows.shape) != 1:
        raise ValueError(
            f"update takes one observation of {width} column(s), but got {rows.size:,} value(s); "
            "for a whole stream call detect(stream)"
        )
    return rows.reshape(1, width)


def _places(given: list[str], wanted: list[str], name: str) -> list[int]:
    found = [find_name(column, given) for column in wanted]
    for k, match in enumerate(found):
        if match is None or match in found[:k]:
            raise ValueError(
                f"{name} lacks the column {wanted[k]!r}: its {len(given)} column(s) are {given}, "
                f"and the pre-change sample's {len(wanted)} are {wanted}"
            )
    return [given.index(str(match)) for match in found]
