"""Take the rows of one sheet from a workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from typing import Any

from wcdlib.support.text import find_name, listed, refusal
from wcdlib.tables.cells import SAMPLE_ROWS, STORED_NUMBER, UNCOMPUTED, Row, is_number
from wcdlib.tables.containers import ZIP_SIGNATURE, check_size, explaining_failure
from wcdlib.tables.table import Table
from wcdlib.tables.units import split_unit

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_CHOOSE_A_SHEET = "Set {sheet} to one of them."

# The libraries read some cells as empty that are not. Edits of the XML make text of them.
_XLSX_FORMULA_WITHOUT_RESULT = (
    rb'<c (r="\w+")'  # A cell and its address,
    rb'(?:(?!t="str")[^>])*>'  # not of the type "str", for which empty text is a real result,
    rb"<f[^>]*(?:/>|>[^<]*</f>)"  # with a formula,
    rb"(?:<v ?/>|<v></v>)?</c>"  # and with an empty value or none.
)
_ODS_FORMULA_WITHOUT_RESULT = (
    rb"<table:table-cell"  # A cell
    rb"(?![^>]*value-type)"  # with no type of value,
    rb"(?=[^>]* table:formula=[^>]*/>)"  # and with a formula but no content.
)
_ODS_ERROR = rb'office:value-type=[^>]*calcext:value-type="error"'  # Its content is like #DIV/0!.
_XML_EDITS = {
    _XLSX_FORMULA_WITHOUT_RESULT: rb'<c \1 t="str"><v>%s</v></c>' % UNCOMPUTED.encode(),
    _ODS_FORMULA_WITHOUT_RESULT: (
        rb'\g<0> office:string-value="%s" office:value-type="string"' % UNCOMPUTED.encode()
    ),
    _ODS_ERROR: b'office:value-type="string"',
}


@dataclass(frozen=True)
class _Sheet:
    name: str
    is_visible: bool
    rows: Iterable[Iterable[object]]  # They are read on demand, and only once.


def is_workbook(data: bytes) -> bool:
    """Whether unpacked bytes are a workbook. Any other zip archive has been opened by now."""
    return data.startswith((ZIP_SIGNATURE, _XLS_SIGNATURE))


def split_workbook(table: Table, data: bytes) -> Iterator[Row]:
    """The rows of the chosen sheet, all of one width but for blank ones."""
    if data.startswith(_XLS_SIGNATURE):
        kind = "an .xls workbook"
        open_sheets = _open_xls
    elif "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist():
        kind = "an .xlsx workbook"
        open_sheets = _open_xlsx
    else:
        kind = "an .ods workbook"
        open_sheets = _open_ods
    with explaining_failure(table.path, kind), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which have no bearing on the values.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        rows = _read_chosen_sheet(table, list(open_sheets(data)))
    table.encoding = table.sep = None  # These do not apply.
    width = max(map(len, rows), default=0)
    check_size(table.path, cells=width * len(rows))
    return enumerate((_padded(cells, width) for cells in rows), start=1)


def _padded(cells: list[str], width: int) -> list[str]:
    if not cells:
        return cells
    return cells + [""] * (width - len(cells))


def _edited(data: bytes) -> io.BytesIO:
    """A copy of a zipped workbook, with `_XML_EDITS` made."""
    original = zipfile.ZipFile(io.BytesIO(data))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in original.namelist():
            content = original.read(name)
            if name.endswith(".xml"):
                for pattern, replacement in _XML_EDITS.items():
                    content = re.sub(pattern, replacement, content)
            copy.writestr(name, content)
    return io.BytesIO(file.getvalue())


def _open_xlsx(data: bytes) -> Iterator[_Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(_edited(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers declare too small a range, which would hide rows.
        yield _Sheet(sheet.title, is_visible=sheet.sheet_state == "visible", rows=sheet.values)


def _open_xls(data: bytes) -> Iterator[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            timestamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            is_time_of_day = cell.value < 1  # The value counts days.
            return timestamp.time() if is_time_of_day else timestamp
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    for sheet in book.sheets():
        rows = (map(value, row) for row in sheet.get_rows())
        yield _Sheet(sheet.name, is_visible=sheet.visibility == 0, rows=rows)


def _open_ods(data: bytes) -> Iterator[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(_edited(data))

    def rows(name: str) -> Iterator[Iterable[object]]:
        yield from book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    for sheet in book.sheets_metadata:
        is_visible = sheet.visible == SheetVisibleEnum.Visible
        yield _Sheet(sheet.name, is_visible=is_visible, rows=rows(sheet.name))


def _read_chosen_sheet(table: Table, sheets: list[_Sheet]) -> list[list[str]]:
    """The cells of the sheet that was asked for, or of the only one with numbers.

    The table's `sheet` becomes its name.
    """
    rows = {sheet.name: map(_cells, sheet.rows) for sheet in sheets}
    candidates = _candidates(table, sheets)
    heads = {name: list(islice(rows[name], SAMPLE_ROWS)) for name in candidates}
    with_numbers = [name for name in candidates if _holds_numbers(heads[name])]
    if len(with_numbers) > 1:
        fact = f"{table.path} has numbers on the sheets {listed(with_numbers)}."
        raise refusal(fact, _CHOOSE_A_SHEET)
    chosen = with_numbers[0] if with_numbers else candidates[0]
    table.sheet = chosen
    return [*heads[chosen], *rows[chosen]]


def _candidates(table: Table, sheets: list[_Sheet]) -> list[str]:
    """The names of the sheets that the option `sheet` allows."""
    names = [sheet.name for sheet in sheets]
    wanted = table.sheet
    if wanted is None:
        visible = [sheet.name for sheet in sheets if sheet.is_visible]
        return visible or names
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return [names[wanted]]
    if name := find_name(str(wanted), names):
        return [name]
    fact = f"{table.path} has no sheet {wanted!r}. Its sheets are {listed(names)}."
    raise refusal(fact, _CHOOSE_A_SHEET)


def _holds_numbers(rows: list[list[str]]) -> bool:
    """Whether half of the rows have a number. A cover sheet may have one, such as a version."""
    filled = [cells for cells in rows if cells]
    with_number = sum(map(_has_number, filled))
    return with_number > 1 and with_number >= len(filled) / 2


def _has_number(cells: list[str]) -> bool:
    return any(is_number(split_unit(cell).number) for cell in cells)


def _cells(values: Iterable[object]) -> list[str]:
    """A row's values as text, without the empty cells at its end."""
    cells = [_as_text(value) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if not isinstance(value, float):
        return str(value).strip()
    if value.is_integer():
        return str(value).removesuffix(".0")
    return f"{value}{STORED_NUMBER}"
