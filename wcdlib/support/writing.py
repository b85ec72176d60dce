"""Write CSV files that a spreadsheet opens without running anything."""

import os
import re

import pandas as pd

from wcdlib.support.dtypes import is_text
from wcdlib.support.files import write_atomically

# Where a formula could begin. A spreadsheet that splits on semicolons or tabs ignores our quotation
# marks, so for it a cell also begins after one of those, or after a line break.
_FORMULA_START = re.compile(
    r"""
    ^(?=[\t\r\n])                               # before a tab or a line break that opens the text,
  | (?<![^;\t\r\n])                             # or where a cell may begin,
    (?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])    # before - = + @ or their full-width forms
    """,
    re.VERBOSE,
)
_NEGATIVE_NUMBER = re.compile(r"-(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` as UTF-8 without its index. A failed write leaves the old file whole.

    Text in cells and names that a spreadsheet could take for a formula gets an apostrophe first.
    """
    safe = frame.rename(columns=_as_text)
    for position, dtype in enumerate(frame.dtypes):
        if is_text(dtype):
            cells = [_as_text(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.array(cells, dtype=object))
    # With both characters in the line ending, a cell that contains either one is quoted.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    write_atomically(path, text.encode("utf-8"))


def _as_text(cell: object) -> object:
    """The cell, with an apostrophe wherever a formula could begin."""
    if isinstance(cell, float):  # A number or NaN among text.
        return cell
    text = str(cell)
    if not _FORMULA_START.search(text) or _NEGATIVE_NUMBER.fullmatch(text):
        return cell
    return _FORMULA_START.sub("'", text)
