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
from wcdlib.tables.advice import listed, refusal
from wcdlib.tables.containers import ZIP, check_size, damaged, engine
from wcdlib.tables.numbers import STORED, UNCOMPUTED, is_number
from wcdlib.tables.rows import SAMPLE_ROWS, Row
from wcdlib.tables.units import split_unit

# The engines read some cells as empty that are not. These edits of the XML make text of them.
_EDITS = {
    # A formula with no result, in .xlsx. One whose result is empty text has the type "str".
    rb'<c (r="\w+")(?:(?!t="str")[^>])*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>': (
        rb'<c \1 t="str"><v>%s</v></c>' % UNCOMPUTED.encode()
    ),
    # The same in .ods.
    rb"<table:table-cell(?![^>]*value-type)(?=[^>]* table:formula=[^>]*/>)": (
        rb'\g<0> office:string-value="%s" office:value-type="string"' % UNCOMPUTED.encode()
    ),
    # An error such as #DIV/0! in .ods, whose text stands inside the cell.
    rb'office:value-type=[^>]*calcext:value-type="error"': b'office:value-type="string"',
}


class _Sheet(NamedTuple):
    visible: bool
    values: Callable[[], Iterable[Iterable[object]]]


def split_workbook(path: Path, data: bytes, sheet: str | int | None) -> tuple[Iterator[Row], str]:
    """Return the rows of the chosen sheet, all of one width, and the sheet's name."""
    if not data.startswith(ZIP):
        open_sheets = partial(_open_xls, engine("xlrd", path, "an .xls workbook"))
    elif "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist():
        open_sheets = partial(_open_xlsx, engine("openpyxl", path, "an .xlsx workbook"))
    else:
        open_sheets = partial(_open_ods, engine("python_calamine", path, "an .ods workbook"))
    with warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which have no bearing on the values.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            sheets = open_sheets(data)
        except Exception as error:  # Each parser below the engines has errors of its own.
            raise damaged(path, error) from error
        name = _choose(path, sheets, sheet)
        rows = list(_rows(path, sheets[name]))
    width = max(map(len, rows), default=0)
    check_size(path, cells=width * len(rows))
    return enumerate((cells and cells + [""] * (width - len(cells)) for cells in rows), 1), name


def _edited(data: bytes) -> io.BytesIO:
    parts = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in parts.namelist():
            content = parts.read(name)
            for pattern, text in _EDITS.items() if name.endswith(".xml") else ():
                content = re.sub(pattern, text, content)
            copy.writestr(name, content)
    return io.BytesIO(file.getvalue())


def _open_xlsx(openpyxl: Any, data: bytes) -> dict[str, _Sheet]:
    sheets = openpyxl.load_workbook(_edited(data), read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # Some writers declare too small a range, which would hide rows.
    rows = {s: partial(s.iter_rows, values_only=True) for s in sheets}
    return {s.title: _Sheet(s.sheet_state == "visible", rows[s]) for s in sheets}


def _open_xls(xlrd: Any, data: bytes) -> dict[str, _Sheet]:
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def values(sheet: Any) -> Iterable[Iterable[object]]:
        return (map(value, row) for row in sheet.get_rows())

    return {s.name: _Sheet(not s.visibility, partial(values, s)) for s in book.sheets()}


def _open_ods(calamine: Any, data: bytes) -> dict[str, _Sheet]:
    book = calamine.CalamineWorkbook.from_filelike(_edited(data))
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
        fact = f"{path} has numbers on the sheets {listed(tables)}."
    elif isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return list(sheets)[wanted]
    elif name := find_name(str(wanted), sheets):
        return name
    else:
        fact = f"{path} has no sheet {wanted!r}. Its sheets are {listed(sheets)}."
    raise refusal(fact, "Set {sheet} to one of them.")


def _holds_numbers(path: Path, sheet: _Sheet) -> bool:
    sample = islice(_rows(path, sheet), SAMPLE_ROWS)
    numeric = [any(is_number(split_unit(cell)[0]) for cell in cells) for cells in sample if cells]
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
