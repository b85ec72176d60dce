"""Read one table from a text file, a workbook or a Parquet file."""

import warnings

import pandas as pd

from wcdlib.support.text import refusal
from wcdlib.tables import containers
from wcdlib.tables.columns import convert
from wcdlib.tables.delimited import split_text
from wcdlib.tables.grid import collect
from wcdlib.tables.parquet import is_parquet, read_parquet
from wcdlib.tables.table import Codes, FilePath, Role, Table
from wcdlib.tables.workbook import is_workbook, split_workbook

# A tab as it is typed in a shell, and blanks as users of pandas write them.
_SEPARATOR_SPELLINGS = {"\\t": "\t", "\\s+": " "}


def read_table(
    path: FilePath,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    missing: Codes = None,
) -> pd.DataFrame:
    """Read delimited text, a workbook or Parquet, of up to 250 MB and 20 million cells.

    `path` may be a pipe, or "-" for standard input.
    Every option is detected when it is None. A file that can be read in two ways is refused
    with the name of the option that settles it.

    Parameters
    ----------
    sep
        The character between fields; " " stands for any run of spaces and tabs.
    decimal
        The decimal mark, "." or ",". The other one may separate thousands.
    encoding
        The encoding of a text file that has no byte-order mark.
    header
        The row with the column names, counted from 1 as in an editor, or False for none.
    dayfirst
        Whether 03/04/2024 is the 3rd of April.
    sheet
        The name of a workbook's sheet, or its position from 0.
    missing
        One or several codes, such as -999 or "ERR", that stand for a missing value.

    Returns
    -------
    A frame indexed from 0. Its `attrs` hold `encoding`, `sep`, `decimal`, `header`, `sheet`
    and `skipped_rows`.

    Raises
    ------
    ValueError
        For text among numbers, a ragged row or an ambiguous file, with the place and the remedy.
    """
    table = Table(
        containers.locate(path),
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header=header,
        dayfirst=dayfirst,
        sheet=sheet,
        missing=missing,
    )
    load(table)
    for flaw in table.flaws.values():
        if flaw.role is not Role.TEXT:
            raise ValueError(flaw.message)
    # The only note so far is that the encoding was guessed. A guess of cp1252 is seldom wrong.
    if table.notes and table.encoding != "cp1252":
        warnings.warn(table.notes[0], stacklevel=2)
    if table.missing_codes:
        for name in table.frame:
            table.frame[name] = table.without_codes(name)
    for detail in ("decimal", "encoding", "sep", "sheet", "header", "skipped_rows"):
        table.frame.attrs[detail] = getattr(table, detail)
    return table.frame


def load(table: Table) -> None:
    """Read the table's file. Bad columns stay text, for a caller that may not need them."""
    table.sep = _SEPARATOR_SPELLINGS.get(str(table.sep), table.sep)
    _check_options(table)
    data = containers.read_bytes(table.path)
    if is_parquet(data):
        columns = read_parquet(table, data)
    elif is_workbook(data):
        columns = collect(table, split_workbook(table, data))
    else:
        columns = collect(table, split_text(table, data))
    del data  # The numbers need its memory.
    convert(table, columns)


def _check_options(table: Table) -> None:
    sep = table.sep
    is_separator = isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n'
    if sep is not None and not is_separator:
        raise refusal(f"{sep!r} is no separator.", "Give {sep} one character, such as ',' or ' '.")

    decimal = table.decimal
    if decimal not in (None, ".", ","):
        raise refusal(f"{decimal!r} is no decimal mark.", "Pass {decimal:'.'} or {decimal:','}.")

    header = table.header
    is_row_number = isinstance(header, int) and header >= 1
    if not (header is None or header is False or is_row_number):
        raise refusal(f"There is no row {header!r}.", "Count from 1, or pass {header:False}.")

    dayfirst = table.dayfirst
    if dayfirst not in (None, True, False):
        raise refusal(f"{dayfirst!r} is unclear.", "Pass {dayfirst:True} or {dayfirst:False}.")
