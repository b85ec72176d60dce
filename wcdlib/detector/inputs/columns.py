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
    if names:
        return names
    if width == 1:
        return ["value"]
    return [f"column {c}" for c in range(width)]


def match_columns(data: Any, name: str, names: list[str] | None, width: int) -> np.ndarray:
    """`data` as floats of shape (n, width). `name` is what messages call it.

    Where both it and the pre-change sample have `names`, columns are found by name, and others
    beside them are ignored.
    """
    data = as_pandas(data)
    given = column_names(data)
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
    """What `update` was given, as floats of shape (1, width)."""
    x = as_pandas(x)
    if isinstance(x, Mapping | pd.Series):
        x = _values_in_order(x, names)
    elif isinstance(x, pd.DataFrame):
        x = match_columns(x, "the observation", names, width)
    rows = as_rows(x, "the observation")
    if rows.size != width or min(rows.shape) != 1:
        raise ValueError(
            f"update takes one observation of {width} column(s), but got {rows.size:,} value(s); "
            "for a whole stream call detect(stream)"
        )
    return rows.reshape(1, width)


def _values_in_order(labelled: Any, names: list[str] | None) -> list[Any]:
    """The values of a mapping or Series: in the order of `names`, unless its keys only count."""
    keys = list(labelled.keys())
    values = [value for _, value in labelled.items()]
    if not names or not any(isinstance(key, str) for key in keys):
        return values
    places = _places([str(key) for key in keys], names, "the observation")
    return [values[place] for place in places]


def _places(given: list[str], wanted: list[str], name: str) -> list[int]:
    """Where each wanted name stands among those given. No column may answer to two names."""
    found = [find_name(column, given) for column in wanted]
    for k, match in enumerate(found):
        if match is None or match in found[:k]:
            raise ValueError(
                f"{name} lacks the column {wanted[k]!r}: its {len(given)} column(s) are {given}, "
                f"and the pre-change sample's {len(wanted)} are {wanted}"
            )
    return [given.index(str(match)) for match in found]
