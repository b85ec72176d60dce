"""The record of one change, and the table that users see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

LEVEL_KINDS = ("up", "down")
SPREAD_KINDS = ("wider", "narrower")
POSITION_COLUMNS = ["position", "start", "first_alarm", "end"]
CHANGE_TYPES = {
    "position": int,
    "column": str,
    "kind": str,
    "before": float,
    "after": float,
    "slope_before": float,
    "slope_after": float,
    "end": "Int64",
}


@dataclass(frozen=True)
class Change:
    """A row of `changes()`, where `column` is the column's number.

    end: the last row of a trend, or of a passing change whose return has no row of its own.
    strength: the evidence for it, as a log likelihood ratio.
    shift: how far it moved the level, with any cycle taken out.
    back: whether it is a return to normal.
    word: what `causes` calls it, if that is not its kind.
    """

    position: int
    column: int
    kind: str
    before: float
    after: float
    slope_before: float = np.nan
    slope_after: float = np.nan
    end: int | None = None
    strength: float = 0.0
    shift: float = 0.0
    back: bool = False
    word: str = ""

    @property
    def last_row(self) -> int:
        """The row by which it was complete."""
        return self.position if self.end is None else self.end


def level_kind(move: float) -> str:
    return "up" if move > 0 else "down"


def spread_kind(before: float, after: float) -> str:
    return "wider" if after > before else "narrower"


def table_of_changes(changes: Sequence[Change], names: list[str], index: pd.Index) -> pd.DataFrame:
    """A row for each change, in the order given. `names` are the columns'."""
    rows = [vars(change) | {"column": names[change.column]} for change in changes]
    return with_times(typed_table(rows, CHANGE_TYPES), index)


def typed_table(rows: list[dict[str, Any]], types: dict[str, Any]) -> pd.DataFrame:
    """Its columns have these names and types, even if there are no rows."""
    return pd.DataFrame(rows, columns=list(types)).astype(types).infer_objects()


def with_times(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Follow each column of positions by their labels in the index."""
    for name in table.columns.intersection(POSITION_COLUMNS):
        times = pd.Series(index[table[name].to_numpy(int, na_value=0)].to_flat_index())
        if name == "end":  # it may be missing, for which whole numbers need another type
            times = times.astype("Int64") if times.dtype.kind in "iu" else times
            times = times.mask(table[name].isna())
        label = "time" if name == "position" else f"{name}_time"
        table.insert(list(table).index(name) + 1, label, times)
    return table
