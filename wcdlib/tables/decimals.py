"""Find the decimal mark of each column, and notice numbers that could have either."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from wcdlib.tables.cells import CELL_BREAK, parse_number
from wcdlib.tables.table import Table

_CELLS_POLLED = 500  # So many cells of a column vote on its decimal mark.


def _ambiguous_number(marks: str) -> str:
    """The pattern of a cell like 1,234 or (1.234), whose two meanings differ 1,000 times over."""
    return rf"[-+\u2212(]?[1-9]\d{{0,2}}[{marks}]\d{{3}}[-)]?(?=\0)"


# This runs over a column's joined cells, where \0 is CELL_BREAK and \f is STORED_NUMBER.
_CELL_SHOWING_ITS_MARK = re.compile(
    rf"""
    \0 (?!{_ambiguous_number(".,")})        # a cell that is not ambiguous,
    (?P<cell> [^\0.,]*+ [.,] [^\0\f]*+ )    # has a point or a comma, and is no stored number
    (?=\0)
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class DecimalMark:
    """How to read one column's numbers."""

    mark: str
    ambiguous_cell: str | None = None  # A cell like 1,234, if nothing in the file explains it.


def find_decimal_marks(table: Table, texts: dict[str, str]) -> dict[str, DecimalMark]:
    """The mark of each column, given its joined cells. The table is told the file's mark."""
    # Where numbers have decimal commas, spreadsheets separate the fields by semicolons.
    has_semicolons = table.sep == ";"
    has_commas = any("," in text for text in texts.values())
    file_mark = table.decimal
    if not file_mark and not has_semicolons and not has_commas:
        file_mark = "."

    own_marks = {name: file_mark or _commonest_mark(text) for name, text in texts.items()}
    marks_seen = {mark for mark in own_marks.values() if mark}
    shared_mark = next(iter(marks_seen)) if len(marks_seen) == 1 else None
    table.decimal = shared_mark or "."

    # 1.234 is taken at face value unless semicolons or other columns hint at decimal commas.
    doubtful_marks = ",." if has_semicolons or "," in marks_seen else ","
    found = {}
    for name, text in texts.items():
        if mark := own_marks[name] or shared_mark:
            found[name] = DecimalMark(mark)
        else:
            found[name] = DecimalMark(".", ambiguous_cell=_first_ambiguous(text, doubtful_marks))
    return found


def _commonest_mark(text: str) -> str | None:
    """The mark that most of a column's cells use, among those that show one. A tie goes to "."."""
    if "." not in text and "," not in text:
        return None
    matches = _CELL_SHOWING_ITS_MARK.finditer(f"{CELL_BREAK}{text}{CELL_BREAK}")
    votes: Counter[str] = Counter()
    for match in islice(matches, _CELLS_POLLED):
        for mark in ".,":
            if parse_number(match["cell"], mark) is not None:
                votes[mark] += 1
    if not votes:
        return None
    return "," if votes[","] > votes["."] else "."


def _first_ambiguous(text: str, marks: str) -> str | None:
    pattern = rf"\0(?P<cell>{_ambiguous_number(marks)})"
    match = re.search(pattern, f"{CELL_BREAK}{text}{CELL_BREAK}")
    return match["cell"] if match else None
