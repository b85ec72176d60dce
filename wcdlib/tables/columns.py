"""Give each column of text its type."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wcdlib.tables import names, numbers
from wcdlib.tables.dates import is_moment, parse_moments
from wcdlib.tables.grid import Grid

_BOOLEANS = {
    case(str(value)): value for value in (True, False) for case in (str, str.lower, str.upper)
}


@dataclass(frozen=True)
class Flaw:
    """Why a column stayed text. It is reported only by a caller that needs the column."""

    message: str
    intended: str  # What most cells are: "number", "moment" or "text".


@dataclass(frozen=True)
class Table:
    """A table with what is needed to point back into its file."""

    path: Path
    frame: pd.DataFrame
    row_numbers: np.ndarray
    flaws: dict[str, Flaw]

    def place(self, position: int, column: str) -> str:
        """Say where a cell is, as the user sees the file."""
        return f"{self.path}, row {self.row_numbers[position]}, column {column!r}"


def convert(
    path: Path, grid: Grid, sep: str | None, decimal: str | None, dayfirst: bool | None
) -> Table:
    """Convert the columns, and note the decimal mark in the frame's `attrs`."""
    own_marks = [decimal or numbers.decimal_mark(cells) for cells in grid.cells.T]
    seen = set(filter(None, own_marks))
    shared_mark = next(iter(seen)) if len(seen) == 1 else None
    # 1.234 is taken at face value unless semicolons or other columns hint at decimal commas.
    doubtful = ",." if sep == ";" or "," in seen else ","
    columns, flaws = {}, {}
    for name, cells, mark in zip(grid.names, grid.cells.T, own_marks, strict=True):
        present = ~pd.Series(cells, dtype=object).isin(numbers.MISSING).to_numpy()
        column = _Column(path, name, cells[present], grid.row_numbers[present])
        result = column.parse(mark or shared_mark, doubtful, dayfirst)
        if isinstance(result, Flaw):
            flaws[name] = result
            # "None" and "NA" can be real labels, so only empty text is missing.
            columns[name] = pd.Series([str(cell) if cell else None for cell in cells])
        else:
            values = pd.Series(result, index=np.flatnonzero(present))
            columns[name] = values.reindex(pd.RangeIndex(len(cells)))
    frame, row_numbers = pd.DataFrame(columns), grid.row_numbers
    if any(dtype.kind not in "ifb" for dtype in frame.dtypes):
        # A real observation would have its time or label, so an empty row is a spacer.
        keep = (grid.cells != "").any(axis=1) | (frame.shape[1] == 1)
        frame, row_numbers = frame[keep].reset_index(drop=True), row_numbers[keep]
    frame.attrs["decimal"] = shared_mark or "."
    return Table(path, frame, row_numbers, flaws)


@dataclass(frozen=True)
class _Column:
    """The cells of one column that are not missing."""

    path: Path
    name: str
    cells: np.ndarray
    row_numbers: np.ndarray

    def place(self, position: int) -> str:
        return f"{self.path}, row {self.row_numbers[position]}, column {self.name!r}"

    def parse(
        self, mark: str | None, doubtful: str, dayfirst: bool | None
    ) -> np.ndarray | pd.Index | Flaw:
        cells = self.cells
        if not len(cells):
            return np.empty(0)
        sample = cells[:: max(1, len(cells) // 200)]
        if 2 * sum(map(is_moment, sample)) > len(sample):
            try:
                return parse_moments(cells, dayfirst, self.place)
            except ValueError as error:
                return Flaw(str(error), "moment")
        if all(cell in _BOOLEANS for cell in cells):
            return pd.Index([_BOOLEANS[cell] for cell in cells], dtype="boolean")
        if mark is None and (at := numbers.first_with_two_readings(cells, doubtful)) is not None:
            return self._flaw(
                f"{self.place(at)}: {cells[at]!r} could have a decimal mark or a thousands "
                "separator. Pass decimal=',' or decimal='.' to say which mark is the decimal one.",
                float(np.mean([numbers.is_number(cell) for cell in sample])),
            )
        values = numbers.parse_numbers(cells, mark or ".")
        failed = np.isnan(values)
        if not failed.any():
            return values
        at = int(failed.argmax())
        hint = "Correct or empty the cell"
        if numbers.is_number(cells[at]):
            hint = f"The decimal mark is taken to be {mark!r}: correct the cell or pass decimal="
        elif at < 3:
            hint += ", or pass header= with the number of the row that names the columns"
        message = f"{self.place(at)}: {cells[at]!r} is not a number. {hint}."
        return self._flaw(message, 1 - failed.mean())

    def _flaw(self, message: str, share_of_numbers: float) -> Flaw:
        may_mix = names.is_named(
            self.name, names.LABEL, names.MAYBE_LABEL, names.ROW_NUMBER, names.REMARK
        ) and (len(set(self.cells)) <= 20 or not names.is_named(self.name, names.MAYBE_LABEL))
        return Flaw(message, "number" if share_of_numbers >= 0.5 and not may_mix else "text")
