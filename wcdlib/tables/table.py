"""One file's table, with all that has been found out about it."""

from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcdlib.support.text import find_name
from wcdlib.tables.advice import listed, refusal


class Role(Enum):
    """What a column is for. Each value ends the sentence "It was set aside because ..."."""

    MEASUREMENT = "it is not among the columns in use"
    TIME = "it holds times"
    ROW_NUMBER = "it numbers or identifies the rows"
    LABEL = "it holds labels"
    TEXT = "it holds text"
    EMPTY = "it is empty"


class Flaw(NamedTuple):
    """Why a column stayed text. It is reported only by a caller that needs the column."""

    message: str
    role: Role  # What most of its cells are.


@dataclass(eq=False)
class Table:
    """`row_numbers` and `times` have an entry for each row. The dicts are keyed by column."""

    path: Path
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    row_numbers: np.ndarray = field(default_factory=lambda: np.empty(0))  # As an editor counts.
    header: int = False  # The row of the names, if there is one.
    skipped_rows: list[int] = field(default_factory=list)
    codes: tuple[float, ...] = ()  # Numbers that stand for a missing value.
    flaws: dict[str, Flaw] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    roles: dict[str, Role] = field(default_factory=dict)
    times: pd.Index | None = None
    time_columns: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    def having(self, *roles: Role) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def place(self, position: int, column: str) -> str:
        """Say where a cell is, as the user sees the file."""
        return f"{self.path}, row {self.row_numbers[position]}, column {column!r}"

    def keep(self, rows: np.ndarray) -> None:
        """Select or reorder rows, by their positions."""
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.row_numbers = self.row_numbers[rows]
        self.times = None if self.times is None else self.times[rows]

    def without_codes(self, name: str) -> pd.Series:
        """A column with NaN in place of the codes for a missing value."""
        column = self.frame[name]
        for code in self.codes if column.dtype.kind in "iuf" else ():
            column = column.mask(column.to_numpy() == code)
        return column

    def require(self, name: object, option: str) -> str:
        """Return the column that the user named in `option`."""
        if found := find_name(str(name), self.frame):
            return found
        fact = f"{self.path} has no column {name!r}. Its columns are {listed(self.frame)}."
        raise refusal(fact, f"Set {{{option}}} to one of them.")
