"""Tell what one cell holds: nothing, a number with either decimal mark, a time, or text."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, TypeVar

from wcdlib.tables.dates import is_date_or_time

# (number, cells), as `enumerate` gives: the row number that an editor shows, and the trimmed cells.
# A blank line has no cells. It is a plain pair because one is made for each of a million rows.
Row = tuple[int, list[str]]
Kind = Literal["missing", "number", "time", "text"]  # "time" covers dates too.
_T = TypeVar("_T")

SAMPLE_ROWS = 400  # The layout of a file is judged from so many rows.

# A column is held as one string until it is parsed. This stands between its cells, and cannot
# occur inside one, since decoding removes it from the text.
CELL_BREAK = "\0"
# This follows a number that a workbook stores as one, to which no decimal mark applies.
STORED_NUMBER = "\f"
# This stands in for a workbook's formula that has no result, and ends the message about it.
UNCOMPUTED = (
    "holds a formula with no stored result. Open the workbook in a spreadsheet program and save "
    "it, so that its formulas are computed."
)

_LONGEST_NUMBER = 400  # In characters. The largest float, written out, has 309 digits.


def _missing_spellings() -> set[str]:
    words = ["", "NA", "N/A", "N.A.", "NaN", "-NaN", "NaT", "null", "None", "missing"]
    words += ["#N/A", "#NV", "<NA>", "\\N"]  # From Excel, German Excel, pandas and MySQL.
    spellings = set()
    for word in words:
        spellings |= {word, word.lower(), word.upper(), word.title()}
    # People and statistical offices fill an empty cell with dashes, dots and the like.
    for sign in "-\N{EN DASH}\N{EM DASH}?.:*":
        spellings |= {sign * length for length in range(1, 6)}
    return spellings


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    return re.compile(
        rf"""
        [-+]?
        (?:
            (?: \d+[{decimal}]?\d* | [{decimal}]\d+ ) (?:e[-+]?\d+)?    # 12, 1.5, .5 or 1e-3
          | inf(?:inity)?
          | [1-9]\d{{0,2}} (?P<thousands>[{thousands} '\u2019])         # 1,234 or 1 234 or 1'234
            (?: \d{{2,3}}(?P=thousands) )*                              # India writes 12,34,567
            \d{{3}} (?:[{decimal}]\d*)?
        )
        """,
        re.IGNORECASE | re.VERBOSE,
    )


MISSING = _missing_spellings()
_NUMBER = {
    ".": _number_pattern(decimal=".", thousands=","),
    ",": _number_pattern(decimal=",", thousands="."),
}


def parse_number(cell: str, mark: str) -> float | None:
    """Return the number in `cell` given the decimal mark, or None if it holds none."""
    if cell.endswith(STORED_NUMBER):
        return float(cell)
    if len(cell) > _LONGEST_NUMBER:
        return None
    if not cell.isascii():
        # This turns full-width digits and no-break spaces into plain ones.
        cell = unicodedata.normalize("NFKC", cell)
        cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{INFINITY}", "inf")
    # Accounting programs write -2 as (2) or as 2-.
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    match = _NUMBER[mark].fullmatch(cell)
    if match is None:
        return None
    if match["thousands"]:
        cell = cell.replace(match["thousands"], "")
    return float(cell.replace(mark, "."))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if cell in MISSING:
        return "missing"
    if is_number(cell):
        return "number"
    if is_date_or_time(cell):
        return "time"
    return "text"


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time."""
    return kind_of(cell) in ("number", "time")


def has_value(cells: list[str]) -> bool:
    """Whether any cell of a row holds a number, a date or a time."""
    return any(map(is_value, cells))


def text_cells(cells: list[str]) -> list[str]:
    """The cells that are neither values nor missing."""
    return [cell for cell in cells if kind_of(cell) == "text"]


def is_comment(cell: str) -> bool:
    """Whether a row's first cell opens a comment, or the code fence around a pasted table."""
    if cell.startswith("```"):
        return True
    if not cell.startswith(("#", "//")):
        return False
    # A spreadsheet's #N/A, #DIV/0! and #NAME? are cells of data.
    return cell not in MISSING and not cell.endswith(("!", "?"))


def later_half(sample: list[_T]) -> list[_T]:
    """The rows of a sample that show what the data look like, since titles come first."""
    return sample[len(sample) // 2 :]
