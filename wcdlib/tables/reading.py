"""Read one table from a text file, a workbook or a Parquet file."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.tables import containers
from wcdlib.tables.advice import advised, refusal
from wcdlib.tables.columns import convert
from wcdlib.tables.decoding import decode_lines, find_encoding
from wcdlib.tables.delimited import split_text
from wcdlib.tables.grid import collect
from wcdlib.tables.numbers import JOINT
from wcdlib.tables.table import Role, Table
from wcdlib.tables.workbook import split_workbook

FilePath = str | os.PathLike[str]
Codes = float | str | Iterable[float | str] | None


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
    table = load_table(path, sep, decimal, encoding, header, dayfirst, sheet, missing)
    for flaw in table.flaws.values():
        if flaw.role is not Role.TEXT:
            raise ValueError(flaw.message)
    if table.notes and table.frame.attrs["encoding"] != "cp1252":
        warnings.warn(table.notes[0], stacklevel=2)
    for name in table.frame if table.codes else ():
        table.frame[name] = table.without_codes(name)
    return table.frame


def load_table(
    path: FilePath,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    missing: Codes = None,
) -> Table:
    """Like `read_table`, but leave bad columns as text, for a caller that may not need them."""
    sep = {"\\t": "\t", "\\s+": " "}.get(sep, sep) if isinstance(sep, str) else sep
    _check_options(sep, decimal, header, dayfirst)
    table = Table(containers.STANDARD_INPUT if path == "-" else Path(path).expanduser())
    path, data = table.path, containers.read_bytes(table.path)
    form: dict[str, Any] = dict.fromkeys(["encoding", "sep", "sheet"])
    if data.startswith(containers.PARQUET) and b"\0" in data[:4096]:
        frame = containers.read_parquet(path, data)
        columns = {str(name): _typed_or_joined(frame.pop(name)) for name in list(frame)}
        table.header, table.row_numbers = True, np.arange(1, len(frame) + 1)
    elif data.startswith((containers.ZIP, containers.OLD_OFFICE)):
        rows, form["sheet"] = split_workbook(path, data, sheet)
        columns = collect(table, rows, header, None)
    else:
        form["encoding"] = find_encoding(data, encoding)
        lines = decode_lines(path, data, form["encoding"])
        count = data.count(b"\n") or data.count(b"\r")
        rows, form["sep"] = split_text(path, lines, count, sep, decimal)
        columns = collect(table, rows, header, form["sep"])
    del data  # The numbers need its memory.
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [] if missing is None else [missing]
    convert(table, columns, decimal, dayfirst, missing, has_semicolons=form["sep"] == ";")
    table.frame.attrs.update(form, header=table.header, skipped_rows=table.skipped_rows)
    if (guess := form["encoding"]) and not encoding and not guess.startswith("utf"):
        fact = f"{path.name} does not say how its letters are encoded, and was read as {guess}."
        table.notes.append(advised(fact, "Pass {encoding} if its names look wrong."))
    return table


def _typed_or_joined(column: pd.Series) -> Any:
    """Keep numbers and times as they are. Other columns may hold either of them as text."""
    if column.dtype.kind in "iufMm":
        return column
    cells = column.astype(object).where(column.notna(), "")
    return JOINT.join(str(cell).replace(JOINT, "").strip() for cell in cells)


def _check_options(sep: object, decimal: object, header: object, dayfirst: object) -> None:
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise refusal(f"{sep!r} is no separator.", "Give {sep} one character, such as ',' or ' '.")
    if decimal not in (None, ".", ","):
        raise refusal(f"{decimal!r} is no decimal mark.", "Pass {decimal:'.'} or {decimal:','}.")
    if not (header is None or header is False or (isinstance(header, int) and header >= 1)):
        raise refusal(f"There is no row {header!r}.", "Count from 1, or pass {header:False}.")
    if dayfirst not in (None, True, False):
        raise refusal(f"{dayfirst!r} is unclear.", "Pass {dayfirst:True} or {dayfirst:False}.")
