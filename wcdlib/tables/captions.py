"""What a report can say of a file's columns and rows, beyond their names and times."""

from collections.abc import Sequence

import pandas as pd

from wcdlib.tables import names
from wcdlib.tables.table import Role, Table

_LABEL_ROLES = (Role.TEXT, Role.ROW_NUMBER, Role.LABEL)
_SHARE_OF_OWN_LABELS = 0.9  # Text identifies the rows if over this share of them have their own.
_LONGEST_BARE_NAME = 2  # A series called `c` or `17` needs the name of its key: `node c`.


def series_title(table: Table, keys: Sequence[str], series: str, measured: str) -> str:
    """What a sentence calls one measurement of one series in long format: `cpu of web-07`."""
    if len(keys) == 1 and (len(series) <= _LONGEST_BARE_NAME or series.isdigit()):
        series = f"{keys[0]} {series}"
    metric = _metric(table, keys, measured)
    return f"{metric} of {series}" if metric else series


def _metric(table: Table, keys: Sequence[str], measured: str) -> str:
    """What the column `measured` measures, or "" if only the names of the series say."""
    if not names.is_named(measured, names.VALUE, names.UNNAMED):
        return measured
    # An export of one metric names it in every row, as InfluxDB's does under `_field`.
    for name, column in table.frame.items():
        is_candidate = name not in keys and names.is_named(str(name), names.METRIC)
        if is_candidate and column.nunique() == 1:
            return str(column.dropna().iloc[0])
    return ""


def units(table: Table, own_names: dict[str, str]) -> dict[str, str]:
    """The known units. `own_names` leads from each column's common name to that in this table."""
    known = table.stated_units | table.units
    sources = {name: table.sources.get(own, own) for name, own in own_names.items()}
    return {name: known[source] for name, source in sources.items() if source in known}


def row_labels(table: Table, unused: Sequence[str]) -> pd.Series | None:
    """The unused column that best tells a reader which row is meant, such as `commit`, as text."""
    candidates = [
        name for name in unused if table.roles[name] in _LABEL_ROLES and name not in table.mixed
    ]
    named = [name for name in candidates if names.is_named(name, names.ROW_LABEL)]
    others = [name for name in candidates if identifies_rows(table, name)]
    for name in [*named, *others]:
        column = table.frame[name]
        if column.nunique() > 1:
            # Whole numbers become floats beside a missing value.
            text = column.astype(str)
            if column.dtype.kind == "f":
                text = text.str.removesuffix(".0")
            return text.where(column.notna())
    return None


def come_in_subgroups(times: pd.Index, labels: pd.Series | None) -> bool:
    """Whether the rows of one time are one sample of parts, as for a control chart."""
    if labels is None or not names.is_named(str(labels.name), names.SUBGROUP):
        return False
    return bool(labels.groupby(times.to_numpy()).nunique().max() == 1)


def identifies_rows(table: Table, name: str) -> bool:
    """Whether a column is text that differs in nearly every row, and so shows no change."""
    if table.roles[name] is not Role.TEXT or names.is_named(name, names.REMARK):
        return False
    column = table.frame[name]
    is_one_word = not column.astype(str).str.contains(" ").any()
    return is_one_word and column.nunique() > _SHARE_OF_OWN_LABELS * len(column)
