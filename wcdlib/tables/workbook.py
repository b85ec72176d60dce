"""Take the rows of one sheet from a workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from wcdlib.support.text import find_name
from wcdlib.tables.containers import ZIP, damaged, engine
from wcdlib.tables.limits import check_size
from wcdlib.tables.names import listed
from wcdlib.tables.numbers import STORED, UNCOMPUTED, is_number
from wcdlib.tables.rows import SAMPLE_ROWS, Row

# A formula with no result beside it, in the XML of .xlsx and of .ods.
_NO_RESULT = re.compile(
    rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v></v>)?</c>"
    rb"|<table:table-cell(?![^>]*value-type)[^>]* table:formula=[^>]*/>"
)


class _Sheet(NamedTuple):
    visible: bool
    values: Callable[[], Iterable[Iterable[object]]]


def split_workbook(path: Path, data: bytes, sheet: str | int | None) -> tuple[Iterator[Row], str]:
    """Return the rows of the chosen sheet, all of one width, and the sheet's name."""
    parts = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP) else None
    if parts and "xl/workbook.xml" in parts.namelist():
        open_sheets = partial(_open_xlsx, data, _lacks_results(parts))
    elif parts and _lacks_results(parts):
        raise ValueError(f"{path} {UNCOMPUTED}")
    else:
        calamine = engine("python_calamine", path, "an .xls or .ods workbook")
        open_sheets = partial(_open_other, calamine, data)
    with warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which have no bearing on the values.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            sheets = open_sheets()
        except Exception as error:  # Each parser below the engines has errors of its own.
            raise damaged(path, error) from error
        name = _choose(path, sheets, sheet)
        rows = list(_rows(path, sheets[name]))
    width = max(map(len, rows), default=0)
    check_size(path, cells=width * len(rows))
    return enumerate((cells and cells + [""] * (width - len(cells)) for cells in rows), 1), name


def _lacks_results(parts: zipfile.ZipFile) -> bool:
    sheets = (name for name in parts.namelist() if re.search(r"sheets/.*xml$|^content", name))
    return any(_NO_RESULT.search(parts.read(name)) for name in sheets)


def _open_xlsx(data: bytes, lacks_results: bool) -> dict[str, _Sheet]:
    import openpyxl  # Slow to import, and most tables are text.

    load = partial(openpyxl.load_workbook, read_only=True)

    def values(sheet: Any) -> Iterable[Iterable[object]]:
        sheet.reset_dimensions()  # Some writers declare too small a range, which would hide rows.
        if not lacks_results:
            return sheet.values
        formulas = load(io.BytesIO(data))[sheet.title]
        formulas.reset_dimensions()
        return (map(_result, *pair) for pair in zip(sheet.rows, formulas.values, strict=True))

    sheets = load(io.BytesIO(data), data_only=True).worksheets
    return {s.title: _Sheet(s.sheet_state == "visible", partial(values, s)) for s in sheets}


def _result(cell: Any, formula: object) -> object:
    """A formula whose result is empty text is typed as text; one never computed is not."""
    return UNCOMPUTED if formula and cell.value is None and cell.data_type == "n" else cell.value


def _open_other(calamine: Any, data: bytes) -> dict[str, _Sheet]:
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        about.name: _Sheet(
            about.visible == calamine.SheetVisibleEnum.Visible,
            partial(book.get_sheet_by_name(about.name).to_python, skip_empty_area=False),
        )
        for about in book.sheets_metadata
    }


def _choose(path: Path, sheets: dict[str, _Sheet], wanted: str | int | None) -> str:
    if wanted is None:
        visible = [name for name, sheet in sheets.items() if sheet.visible] or list(sheets)
        tables = [name for name in visible if _holds_numbers(path, sheets[name])] or visible[:1]
        if len(tables) == 1:
            return tables[0]
        raise ValueError(
            f"{path} has numbers on the sheets {listed(tables)}. Choose one with sheet=..."
        )
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return list(sheets)[wanted]
    if name := find_name(str(wanted), sheets):
        return name
    raise ValueError(f"{path} has no sheet {wanted!r}. Set sheet= to one of {listed(sheets)}.")


def _holds_numbers(path: Path, sheet: _Sheet) -> bool:
    sample = islice(_rows(path, sheet), SAMPLE_ROWS)
    numeric = [any(map(is_number, cells)) for cells in sample if cells]
    return sum(numeric) >= max(2, len(numeric) / 2)


def _rows(path: Path, sheet: _Sheet) -> Iterator[list[str]]:
    try:
        for values in sheet.values():
            cells = [_text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            yield cells
    except (KeyError, SyntaxError, ValueError) as error:
        raise damaged(path, error) from error


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return str(value).removesuffix(".0") if value.is_integer() else f"{value}{STORED}"
    return "" if value is None else str(value).strip()
