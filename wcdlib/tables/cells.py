"""Tell what one cell holds: nothing, a number with either decimal mark, a moment, or text."""

import re
import unicodedata
from functools import lru_cache

from wcdlib.tables.dates import is_moment

# The row number that an editor shows, and the trimmed cells. A blank line has none.
Row = tuple[int, list[str]]
SAMPLE_ROWS = 400  # The layout of a file is judged from so many rows.

_SPELLINGS = ("", "NA", "N/A", "N.A.", "NaN", "-NaN", "NaT", "null", "None", "missing")
_CODES = ("#N/A", "#NV", "<NA>", "\\N")
_SIGNS = {sign * n for sign in "-\u2013\u2014?.:*" for n in range(1, 6)}
MISSING = _SIGNS | {
    case(word) for word in _SPELLINGS + _CODES for case in (str, str.lower, str.upper, str.title)
}

JOINT = "\0"  # Stands between the cells of a column. Decoding has removed it from the text.
STORED = "\f"  # Follows a number that a workbook stores as one, to which no decimal mark applies.
UNCOMPUTED = (
    "holds a formula with no stored result. Open the workbook in a spreadsheet program and save "
    "it, so that its formulas are computed."
)

_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:e[-+]?\d+)?|inf(?:inity)?"
        rf"|[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])(?:\d{{2,3}}(?P=gap))*\d{{3}}(?:[{mark}]\d*)?)",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def parse_number(cell: str, mark: str) -> float | None:
    """Return the number in `cell` given the decimal mark, or None if it holds none."""
    if cell.endswith(STORED):
        return float(cell)
    if len(cell) > 400:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u221e", "inf")
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    match = _FORMS[mark].fullmatch(cell)
    if match is None:
        return None
    return float(cell.replace(match["gap"] or " ", "").replace(mark, "."))


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either convention."""
    return any(parse_number(cell, mark) is not None for mark in ".,")


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """Classify a cell as "missing", "number", "moment" or "text"."""
    if cell in MISSING:
        return "missing"
    return "number" if is_number(cell) else "moment" if is_moment(cell) else "text"


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time."""
    return kind_of(cell) in ("number", "moment")


def is_comment(cell: str) -> bool:
    """Whether a row's first cell opens a comment or a code fence, not a cell like #DIV/0!."""
    return cell.startswith("```") or (
        cell.startswith(("#", "//")) and cell not in MISSING and not cell.endswith(("!", "?"))
    )
