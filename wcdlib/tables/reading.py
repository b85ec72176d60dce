"""Read one table from a text file or a workbook."""

import os
from pathlib import Path

import pandas as pd

from wcdlib.tables.columns import Table, convert
from wcdlib.tables.decoding import decode
from wcdlib.tables.delimited import split_text
from wcdlib.tables.grid import collect
from wcdlib.tables.limits import check_size
from wcdlib.tables.workbook import is_workbook, split_workbook

FilePath = str | os.PathLike[str]


def read_table(
    path: FilePath,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, whitespace-separated or .xlsx file of up to 250 MB and 20 million cells.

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

    Returns
    -------
    A frame indexed from 0. Its `attrs` hold `encoding`, `sep`, `decimal`, `header`, `sheet`
    and `skipped_rows`.

    Raises
    ------
    ValueError
        For text among numbers, a ragged row or an ambiguous file, with the place and the remedy.
    """
    table = load_table(
        path,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header=header,
        dayfirst=dayfirst,
        sheet=sheet,
    )
    for flaw in table.flaws.values():
        if flaw.intended != "text":
            raise ValueError(flaw.message)
    return table.frame


def load_table(
    path: FilePath,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Like `read_table`, but leave bad columns as text, for a caller that may not need them."""
    sep = {"\\t": "\t", "\\s+": " "}.get(sep, sep) if isinstance(sep, str) else sep
    _check_options(sep, decimal, header, dayfirst)
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path: {path.absolute()}")
    if not path.is_file():
        raise ValueError(f"{path} is not a file. Give the path of a CSV, text or .xlsx file.")
    check_size(path, size=path.stat().st_size)
    if is_workbook(path):
        rows, sheet = split_workbook(path, sheet)
        sep = encoding = None
    else:
        text, encoding = decode(path, encoding)
        rows, sep = split_text(path, text, sep, decimal)
        sheet = None
    grid = collect(path, rows, header)
    table = convert(path, grid, sep, decimal, dayfirst)
    table.frame.attrs.update(
        encoding=encoding,
        sep=sep,
        header=grid.header_row or False,
        sheet=sheet,
        skipped_rows=grid.skipped_rows,
    )
    return table


def _check_options(sep: object, decimal: object, header: object, dayfirst: object) -> None:
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ',', ';' or ' ', not {sep!r}.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    if not (header is None or header is False or (isinstance(header, int) and header >= 1)):
        raise ValueError(
            f"header must be a row number counted from 1, or False for no header, not {header!r}."
        )
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}.")
