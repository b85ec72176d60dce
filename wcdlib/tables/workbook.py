"""Take the rows of one sheet from an .xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from wcdlib.tables.limits import check_size
from wcdlib.tables.names import find, listed
from wcdlib.tables.numbers import StoredNumber, is_number
from wcdlib.tables.rows import SAMPLE_ROWS, Row


def is_workbook(path: Path) -> bool:
    """Judge by content, because exports often carry the wrong extension."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise ValueError(
            f"{path} is an old .xls workbook or has a password. Save it as plain .xlsx or CSV."
        )
    return start == b"PK\x03\x04"


def split_workbook(path: Path, sheet: str | int | None) -> tuple[Iterator[Row], str]:
    """Return the rows of the chosen sheet, all of one width, and the sheet's name."""
    import openpyxl  # Slow to import, and most tables are text.

    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, size=sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which have no bearing on the values.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                chosen = _choose(path, book.worksheets, sheet)
                rows = list(_rows(chosen))
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"{path} is damaged or is not an .xlsx workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error
    width = max(map(len, rows), default=0)
    check_size(path, cells=width * len(rows))
    padded = (cells and cells + [""] * (width - len(cells)) for cells in rows)
    return (Row(number, cells) for number, cells in enumerate(padded, start=1)), chosen.title


def _choose(path: Path, sheets: list[Any], wanted: str | int | None) -> Any:
    by_name = {sheet.title: sheet for sheet in sheets}
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        tables = [sheet for sheet in visible if _holds_numbers(sheet)] or visible[:1]
        if len(tables) == 1:
            return tables[0]
        raise ValueError(
            f"{path} has numbers on the sheets {listed(sheet.title for sheet in tables)}. "
            "Choose one with sheet=..."
        )
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return sheets[wanted]
    if name := find(str(wanted), by_name):
        return by_name[name]
    raise ValueError(f"{path} has no sheet {wanted!r}. Set sheet= to one of {listed(by_name)}.")


def _holds_numbers(sheet: Any) -> bool:
    numeric = [any(map(is_number, cells)) for cells in islice(_rows(sheet), SAMPLE_ROWS) if cells]
    return sum(numeric) >= max(2, len(numeric) / 2)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers declare too small a range, which would hide rows.
    for values in sheet.iter_rows(values_only=True):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        yield cells


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, timedelta):
        return StoredNumber(value.total_seconds())
    return "" if value is None else str(value).strip()
