"""Split a text file into rows."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, tee
from pathlib import Path
from statistics import mode

from wcdlib.support.text import advised
from wcdlib.tables.cells import SAMPLE_ROWS, Row, is_comment, later_half
from wcdlib.tables.containers import check_size
from wcdlib.tables.decoding import decode_lines, find_encoding
from wcdlib.tables.separators import NO_SEPARATOR, find_separator, split_line
from wcdlib.tables.table import Table

_END_OF_FILE = "\uffff"  # Not a character, so no line ends with it.
# Exports for Excel name their separator in a first line such as `sep=;`.
_SEP_DECLARATION = re.compile(r'"?sep=(?P<sep>.)"?[,;\t ]*\n', re.IGNORECASE)
_WIDE_GAP = re.compile(r"\s{2,}|\t")


def split_text(table: Table, data: bytes) -> Iterator[Row]:
    """The rows of a text file. The table's `sep` becomes " " for blanks, or None for one column."""
    path = table.path
    encoding = find_encoding(data, table.encoding)
    if not table.encoding and not encoding.startswith("utf"):
        fact = f"{path.name} does not say how its letters are encoded, and was read as {encoding}."
        table.notes.append(advised(fact, "Pass {encoding} if its names look wrong."))
    table.encoding = encoding
    table.sheet = None

    lines = decode_lines(path, data, encoding)
    first_line = next(lines, "")
    if declaration := _SEP_DECLARATION.match(first_line):
        table.sep = table.sep or declaration["sep"]
        first_line = "\n"  # A blank line in its place keeps the row numbers right.
    preview, lines = tee(chain([first_line], lines))
    sample = _sample(preview)
    table.sep = table.sep or find_separator(path, sample, table.decimal)

    data_lines = later_half(sample) or [""]
    width = mode(len(split_line(line, table.sep)) for line in data_lines)
    line_count = data.count(b"\n") or data.count(b"\r")
    check_size(path, cells=width * line_count)
    if table.sep == " ":
        return _blank_separated_rows(lines, width)
    return _delimited_rows(path, lines, table.sep)


def _sample(lines: Iterator[str]) -> list[str]:
    """The first lines that are neither blank nor comments."""
    filled = (line for line in lines if line.strip() and not is_comment(line.strip()))
    return [line.strip(" \n") for line in islice(filled, SAMPLE_ROWS)]


def _delimited_rows(path: Path, lines: Iterator[str], sep: str | None) -> Iterator[Row]:
    # A quoted field may run over several lines. One that is never closed swallows the end marker,
    # or grows until the csv module gives up.
    marked_lines = chain(lines, [_END_OF_FILE])
    reader = csv.reader(marked_lines, delimiter=sep or NO_SEPARATOR, skipinitialspace=True)
    number = 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END_OF_FILE]:
                return
            if cells and cells[-1].endswith(_END_OF_FILE):
                break
            yield number, list(map(str.strip, cells))
            number = reader.line_num + 1
    raise ValueError(f"{path}, row {number}: a field never ends. Close or remove its quotes.")


def _blank_separated_rows(lines: Iterator[str], width: int) -> Iterator[Row]:
    for number, line in enumerate(lines, start=1):
        # str.split is quick, but would break up quoted fields, timestamps and `Date Time`.
        cells = line.split()
        if len(cells) != width or '"' in line or ":" in line or line[0].isalpha():
            cells = split_line(line.strip(), " ")
        if len(cells) > width:
            # In aligned columns, a single space belongs to a name or a label.
            aligned = _WIDE_GAP.split(line.strip())
            if len(aligned) == width:
                cells = aligned
        yield number, cells
