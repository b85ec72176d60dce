"""Take the rows of one sheet from a workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

from wcdlib.support.text import find_name, listed, refusal
from wcdlib.tables.cells import SAMPLE_ROWS, STORED, UNCOMPUTED, Row, is_number
from wcdlib.tables.containers import ZIP, check_size, opening
from wcdlib.tables.table import Table
from wcdlib.tables.units import split_unit

# A sheet's name, whether it is visible, and its rows of values, which are read on demand.
_Sheet = tuple[str, bool, Iterable[Iterable[object]]]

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


def split_workbook(table: Table, data: bytes) -> Iterator[Row]:
    """The rows of the chosen sheet, all of one width."""
    if not data.startswith(ZIP):
        kind, open_sheets = "an .xls workbook", _open_xls
    elif "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist():
        kind, open_sheets = "an .xlsx workbook", _open_xlsx
    else:
        kind, open_sheets = "an .ods workbook", _open_ods
    with opening(table.path, kind), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which have no bearing on the values.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        table.sheet, rows = _choose(table, list(open_sheets(data)))
    table.encoding = table.sep = None
    width = max(map(len, rows), default=0)
    check_size(table.path, cells=width * len(rows))
    return enumerate((cells and cells + [""] * (width - len(cells)) for cells in rows), 1)


def _edited(data: bytes) -> io.BytesIO:
    parts = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in parts.namelist():
            content = parts.read(name)
            for pattern, text in _EDITS.items() if name.endswith(".xml") else ():
                content = re.sub(pattern, text, content)
            copy.writestr(name, content)
    return io.BytesIO(file.getvalue())


def _open_xlsx(data: bytes) -> Iterator[_Sheet]:
    import openpyxl

    for sheet in openpyxl.load_workbook(_edited(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # Some writers declare too small a range, which would hide rows.
        yield sheet.title, sheet.sheet_state == "visible", sheet.values


def _open_xls(data: bytes) -> Iterator[_Sheet]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, (map(value, row) for row in sheet.get_rows())


def _open_ods(data: bytes) -> Iterator[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(name: str) -> Iterator[Iterable[object]]:
        yield from book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    book = CalamineWorkbook.from_filelike(_edited(data))
    for about in book.sheets_metadata:
        yield about.name, about.visible == SheetVisibleEnum.Visible, rows(about.name)


def _choose(table: Table, sheets: list[_Sheet]) -> tuple[str, list[list[str]]]:
    """The name and the cells of the sheet that was asked for, or of the only one with numbers."""
    rows = {name: map(_cells, values) for name, _, values in sheets}
    wanted, advice = table.sheet, "Set {sheet} to one of them."
    if wanted is None:
        allowed = [name for name, is_visible, _ in sheets if is_visible] or list(rows)
    elif isinstance(wanted, int) and 0 <= wanted < len(rows):
        allowed = [list(rows)[wanted]]
    elif name := find_name(str(wanted), rows):
        allowed = [name]
    else:
        fact = f"{table.path} has no sheet {wanted!r}. Its sheets are {listed(rows)}."
        raise refusal(fact, advice)
    heads = {name: list(islice(rows[name], SAMPLE_ROWS)) for name in allowed}
    name, *rivals = [name for name in allowed if _holds_numbers(heads[name])] or allowed[:1]
    if rivals:
        raise refusal(f"{table.path} has numbers on the sheets {listed([name, *rivals])}.", advice)
    return name, [*heads[name], *rows[name]]


def _holds_numbers(rows: list[list[str]]) -> bool:
    numeric = [any(is_number(split_unit(cell)[0]) for cell in cells) for cells in rows if cells]
    return sum(numeric) >= max(2, len(numeric) / 2)


def _cells(values: Iterable[object]) -> list[str]:
    cells = [_text(value) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return str(value).removesuffix(".0") if value.is_integer() else f"{value}{STORED}"
    return "" if value is None else str(value).strip()
