"""Read numbers written with either decimal mark."""

import re
import unicodedata
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd

_SPELLINGS = ("", "NA", "N/A", "N.A.", "NaN", "-NaN", "NaT", "null", "None", "missing")
_SYMBOLS = ("#N/A", "#NV", "<NA>", "\\N", "-", "--", "\u2013", "\u2014", "?", ".")
MISSING = frozenset(
    case(word) for word in _SPELLINGS + _SYMBOLS for case in (str, str.lower, str.upper, str.title)
)

# 1,234 and 1.234 are numbers under both conventions, a factor of 1,000 apart.
_TWO_READINGS = re.compile(r"[-+\u2212(]?[1-9]\d{0,2}[.,]\d{3}[-)]?")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:e[-+]?\d+)?|inf(?:inity)?"
        rf"|[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])(?:\d{{2,3}}(?P=gap))*\d{{3}}(?:[{mark}]\d*)?)",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


class StoredNumber(str):
    """A workbook cell that holds a real number, so no decimal convention applies to it."""


def parse_number(cell: str, mark: str) -> float | None:
    """Return the number in `cell` given the decimal mark, or None if it holds none."""
    if isinstance(cell, StoredNumber):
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


def decimal_mark(cells: np.ndarray) -> str | None:
    """Return the decimal mark that most of a column's telling cells use, if it has any."""
    telling = (cell for cell in cells if _is_marked(cell) and not _TWO_READINGS.fullmatch(cell))
    votes = Counter(
        mark
        for cell in islice(telling, 500)
        for mark in ".,"
        if parse_number(cell, mark) is not None
    )
    return max(".,", key=votes.__getitem__) if votes else None


def first_with_two_readings(cells: np.ndarray, marks: str) -> int | None:
    """Return the position of the first cell like 1,234 that contains one of `marks`."""
    for position, cell in enumerate(cells):
        if _is_marked(cell) and _TWO_READINGS.fullmatch(cell) and any(m in cell for m in marks):
            return position
    return None


def parse_numbers(cells: np.ndarray, mark: str) -> np.ndarray:
    """Convert cells, none of them missing, to int64 or float64. Text becomes NaN."""
    joined = "\n".join(cells)
    # Python's own conversion is fast and correctly rounded, but it also accepts 1_000.
    if "_" not in joined and joined.count("\n") == len(cells) - 1:
        plain = cells
        if mark == "," and "." not in joined:
            plain = np.array(joined.replace(",", ".").split("\n"), dtype=object)
        if mark == "." or plain is not cells:
            for dtype in (np.int64, np.float64):
                try:
                    return plain.astype(dtype)
                except (ValueError, OverflowError):
                    continue
    if mark == ",":
        # A stored 1.234 equals the text "1.234" but means another number: no sharing of work.
        return np.array([parse_number(cell, mark) for cell in cells], dtype=float)
    codes, distinct = pd.factorize(cells)
    return np.array([parse_number(cell, mark) for cell in distinct], dtype=float)[codes]


def _is_marked(cell: str) -> bool:
    return ("." in cell or "," in cell) and not isinstance(cell, StoredNumber)
