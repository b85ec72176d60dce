"""One file's table, with all that has been found out about it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcdlib.support.text import counted, find_name, listed, refusal
from wcdlib.tables.cells import MISSING, parse_number

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
FilePath = str | os.PathLike[str]
Codes = float | str | Iterable[float | str] | None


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
    """It begins as a path and the options of `read_table`. Each step of reading fills in more."""

    path: Path
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    missing: Codes = None

    def __post_init__(self) -> None:
        given = self.missing
        if isinstance(given, str) or not isinstance(given, Iterable):
            given = [] if given is None else [given]
        codes = {str(code): parse_number(str(code), ".") for code in given}
        # The numbers and the words that stand for a missing value.
        self.codes = [number for number in codes.values() if number is not None]
        self.no_value = MISSING | {word for word, number in codes.items() if number is None}
        self.frame = pd.DataFrame()
        self.row_numbers = np.arange(0)  # One for each row of the frame, as an editor counts.
        self.times: pd.Index | None = None  # Likewise one for each row.
        self.time_columns: list[str] = []
        self.skipped_rows: list[int] = []
        self.notes: list[str] = []
        # These are keyed by column.
        self.flaws: dict[str, Flaw] = {}
        self.units: dict[str, str] = {}
        self.roles: dict[str, Role] = {}

    def having(self, *roles: Role) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def place(self, position: int, column: str) -> str:
        """Say where a cell is, as the user sees the file."""
        return f"{self.path}, row {self.row_numbers[position]}, column {column!r}"

    def refuse(self, column: str, is_bad: np.ndarray | pd.Series, problem: str) -> None:
        """Raise an error for the first cell of a column that the (n,) mask marks, if any."""
        if is_bad.any():
            raise ValueError(f"{self.place(int(is_bad.argmax()), column)}: {problem}")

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

    def describe(self, used: list[str], unused: list[str]) -> list[str]:
        """Say what was read: `used` are the measurements, and `unused` the columns set aside."""
        file = self.path.name
        form = [f"sheet {self.sheet!r}" if self.sheet else f"{self.encoding} text"]
        if self.sep:
            form.append(f"separated by {_SEPARATORS.get(self.sep, repr(self.sep))}")
        if self.decimal == ",":
            form.append("decimal commas")
        form.append(f"names in row {self.header}" if self.header else "no header")
        how = ", ".join(form) if self.sheet or self.encoding else "Parquet"
        notes = [f"Read {counted(len(self.frame), 'row')} from {file} ({how}).", *self.notes]
        if skipped := listed(self.skipped_rows):
            notes.append(f"Skipped titles, units, comments or totals in {file}: row {skipped}.")
        if not self.header and len(self.roles) > 1:
            notes.append(f"The columns of {file} were matched by position: {listed(used)}.")
        notes += [f"Column {name!r} of {file} is in {unit}." for name, unit in self.units.items()]
        for name in unused:
            notes.append(f"Set aside column {name!r} of {file} because {self.roles[name].value}.")
        gaps = self.row_numbers[np.any([self.without_codes(name).isna() for name in used], axis=0)]
        if len(gaps):
            rows = counted(len(gaps), "row")
            notes.append(f"{file} has {rows} with missing values, starting at row {gaps[0]}.")
        return notes
