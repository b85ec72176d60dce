"""Read one table from a text file, a workbook or a Parquet file."""

import warnings

import pandas as pd

from wcdlib.support.text import refusal
from wcdlib.tables import containers
from wcdlib.tables.columns import convert
from wcdlib.tables.delimited import split_text
from wcdlib.tables.grid import collect
from wcdlib.tables.table import Codes, FilePath, Role, Table
from wcdlib.tables.workbook import split_workbook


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
    table = Table(containers.locate(path), sep, decimal, encoding, header, dayfirst, sheet, missing)
    load(table)
    for flaw in table.flaws.values():
        if flaw.role is not Role.TEXT:
            raise ValueError(flaw.message)
    if table.notes and table.encoding != "cp1252":
        warnings.warn(table.notes[0], stacklevel=2)
    for name in table.frame if table.codes else ():
        table.frame[name] = table.without_codes(name)
    for detail in ("decimal", "encoding", "sep", "sheet", "header", "skipped_rows"):
        table.frame.attrs[detail] = getattr(table, detail)
    return table.frame


def load(table: Table) -> None:
    """Read the table's file. Bad columns stay text, for a caller that may not need them."""
    table.sep = {"\\t": "\t", "\\s+": " "}.get(str(table.sep), table.sep)
    _check_options(table.sep, table.decimal, table.header, table.dayfirst)
    data = containers.read_bytes(table.path)
    if data.startswith(containers.PARQUET) and b"\0" in data[:4096]:
        columns = containers.read_parquet(table, data)
    elif data.startswith((containers.ZIP, containers.OLD_OFFICE)):
        columns = collect(table, split_workbook(table, data))
    else:
        columns = collect(table, split_text(table, data))
    del data  # The numbers need its memory.
    convert(table, columns)


def _check_options(sep: object, decimal: object, header: object, dayfirst: object) -> None:
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise refusal(f"{sep!r} is no separator.", "Give {sep} one character, such as ',' or ' '.")
    if decimal not in (None, ".", ","):
        raise refusal(f"{decimal!r} is no decimal mark.", "Pass {decimal:'.'} or {decimal:','}.")
    if not (header is None or header is False or (isinstance(header, int) and header >= 1)):
        raise refusal(f"There is no row {header!r}.", "Count from 1, or pass {header:False}.")
    if dayfirst not in (None, True, False):
        raise refusal(f"{dayfirst!r} is unclear.", "Pass {dayfirst:True} or {dayfirst:False}.")
