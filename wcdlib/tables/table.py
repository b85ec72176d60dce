"""One file's table, with all that has been found out about it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np
import pandas as pd

from wcdlib.support.dtypes import is_numeric
from wcdlib.support.text import counted, find_name, listed, refusal
from wcdlib.tables.cells import MISSING, parse_number

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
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


@dataclass(frozen=True)
class Flaw:
    """Why a column stayed text. It is reported only by a caller that needs the column."""

    message: str
    role: Role  # What most of its cells are.


@dataclass(eq=False)
class Table:
    """It begins as a path and the options of `read_table`. Each step of reading fills in more.

    An option that is None is replaced by what was detected. So `header` is None only until it is
    known, and is then the number of a row, counted from 1, or False for a file without names.
    """

    path: Path
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    missing: Codes = None

    def __post_init__(self) -> None:
        # What stands for a missing value. Words are compared as text. Numbers are compared once
        # they are parsed, so that -999 also covers -999.00.
        self.missing_words = set(MISSING)
        self.missing_codes: list[float] = []
        for code in _as_strings(self.missing):
            number = parse_number(code, ".")
            if number is None:
                self.missing_words.add(code)
            else:
                self.missing_codes.append(number)

        # These three have one entry for each row of data.
        self.frame = pd.DataFrame()
        self.row_numbers = np.arange(0)  # From 1, as an editor counts the file's lines.
        self.times: pd.Index | None = None

        self.time_columns: list[str] = []  # The columns that `times` was made from.
        self.skipped_rows: list[int] = []
        self.notes: list[str] = []

        # These are keyed by column.
        self.flaws: dict[str, Flaw] = {}
        self.units: dict[str, str] = {}  # As the cells carry them.
        self.stated_units: dict[str, str] = {}  # As a row below the header gives them.
        self.roles: dict[str, Role] = {}
        # These two are for the columns that were made from long format.
        self.titles: dict[str, str] = {}  # Such as "cpu of web-07".
        self.sources: dict[str, str] = {}  # The long column that held the readings.

        self.mixed: list[str] = []  # Columns whose cells differed among the series of one time.

    def having(self, *roles: Role) -> list[str]:
        """The columns that have one of these roles."""
        return [name for name, role in self.roles.items() if role in roles]

    def place(self, position: int, column: str) -> str:
        """Say where a cell is, as the user sees the file."""
        return f"{self.path}, row {self.row_numbers[position]}, column {column!r}"

    def refuse(self, column: str, is_bad: np.ndarray | pd.Series, problem: str) -> None:
        """Raise an error for the first cell of a column that the (n,) mask marks, if any."""
        if is_bad.any():
            first = int(is_bad.argmax())
            raise ValueError(f"{self.place(first, column)}: {problem}")

    def keep(self, rows: np.ndarray) -> None:
        """Select or reorder rows, by their positions."""
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.row_numbers = self.row_numbers[rows]
        if self.times is not None:
            self.times = self.times[rows]

    def without_codes(self, name: str) -> pd.Series:
        """A column with NaN in place of the codes for a missing value."""
        column = self.frame[name]
        if is_numeric(column.dtype):
            for code in self.missing_codes:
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
        notes = [f"Read {counted(len(self.frame), 'row')} from {file} ({self._format()})."]
        notes += self.notes
        if self.skipped_rows:
            skipped = listed(self.skipped_rows)
            notes.append(f"Skipped titles, units, comments or totals in {file}: row {skipped}.")
        if not self.header and len(self.roles) > 1:
            notes.append(f"The columns of {file} were matched by position: {listed(used)}.")
        for name, unit in self.units.items():
            notes.append(f"Column {name!r} of {file} is in {unit}.")
        for name in unused:
            notes.append(f"Set aside column {name!r} of {file} because {self.roles[name].value}.")

        is_missing = [self.without_codes(name).isna() for name in used]
        incomplete = self.row_numbers[np.any(is_missing, axis=0)]
        if len(incomplete):
            rows = counted(len(incomplete), "row")
            notes.append(f"{file} has {rows} with missing values, starting at row {incomplete[0]}.")
        return notes

    def _format(self) -> str:
        """Such as `utf-8 text, separated by commas, names in row 1`."""
        if self.sheet:
            details = [f"sheet {self.sheet!r}"]
        elif self.encoding:
            details = [f"{self.encoding} text"]
        else:
            return "Parquet"
        if self.sep:
            details.append(f"separated by {_SEPARATOR_NAMES.get(self.sep, repr(self.sep))}")
        if self.decimal == ",":
            details.append("decimal commas")
        details.append(f"names in row {self.header}" if self.header else "no header")
        return ", ".join(details)


def _as_strings(codes: Codes) -> list[str]:
    """The option `missing` may be nothing, one code or several."""
    if codes is None:
        return []
    if isinstance(codes, str) or not isinstance(codes, Iterable):
        return [str(codes)]
    return [str(code) for code in codes]
