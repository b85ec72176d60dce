"""Collect the rows below the header into columns of text."""

import re
from array import array
from collections.abc import Container, Iterable, Iterator
from itertools import chain

import numpy as np
import pandas as pd

from wcdlib.support.text import name_key, refusal
from wcdlib.tables.cells import (
    CELL_BREAK,
    SAMPLE_ROWS,
    UNCOMPUTED,
    Row,
    has_value,
    is_comment,
    is_value,
    kind_of,
    text_cells,
)
from wcdlib.tables.header import Layout, find_layout
from wcdlib.tables.names import UNIT
from wcdlib.tables.table import Table

# The first cell of a row of totals, as `name_key` spells it.
_TOTAL = re.compile(r"(?:(?:grand)?totals?|sum|summe|gesamt|average|mean):?")
_PLAIN_COMMENT = re.compile(r"#$|# |```|// ")  # No id, such as `#17`, begins like this.

_CELLS_PER_BATCH = 20_000  # So many cells are held as separate strings at one time.
_FOOTER_ROWS = 30  # A footer of so many rows is sure to be recognised.
_ROWS_PER_BATCH = 300  # Rows wait until there are so many, in case the footer is among them.
_REPEATED_HEADER_ROWS = 5  # So many rows above the data may come again, where files were joined.
_QUOTED_CHARACTERS = 80  # A message shows so much of a row.


def collect(table: Table, rows: Iterator[Row]) -> dict[str, str]:
    """Each column as one string, which takes far less memory than its cells.

    The table is told where its header and its rows lie. A ragged row is an error.
    """
    head = _take_head(rows, SAMPLE_ROWS + (table.header or 0))
    sample = [(number, cells) for number, cells in head if any(cells)]
    if not sample:
        raise ValueError(f"{table.path} is empty. Export or copy it again.")
    layout = find_layout(table, sample)

    above_data = {number: cells for number, cells in sample if number < layout.start}
    table.skipped_rows = [number for number in above_data if number != table.header]
    body = _without_footer(table, chain(head, rows), layout)
    buffers = _gather(table, body, layout, list(above_data.values()))
    table.skipped_rows.sort()
    if not len(table.row_numbers):
        raise ValueError(f"{table.path} has no rows of data below its header. Export it again.")

    columns: dict[str, str] = {}
    for position, title in enumerate(layout.titles):
        text = buffers[position][len(CELL_BREAK) :].decode()
        buffers[position].clear()
        # A separator at the end of each line makes a column with no name and no cells.
        if title or text.strip(CELL_BREAK):
            name = " ".join(title.split()) or f"column {position + 1}"
            name = _unused_name(name, taken=columns)
            columns[name] = text
            if unit := _stated_unit(table, above_data, layout, position):
                table.stated_units[name] = unit
    if len(columns) == 1:
        return {name: _restore_gaps(table, text, layout.start) for name, text in columns.items()}
    return columns


def _stated_unit(
    table: Table, above_data: dict[int, list[str]], layout: Layout, position: int
) -> str:
    """The unit that the first row below the header gives for a column, or "" for none."""
    below_header = [cells for number, cells in above_data.items() if number > (table.header or 0)]
    if not table.header or not below_header or len(below_header[0]) != len(layout.titles):
        return ""
    cell = below_header[0][position].strip("()[] ")
    return cell if UNIT.fullmatch(cell) and cell.lower() not in table.missing_words else ""


def _take_head(rows: Iterator[Row], wanted: int) -> list[Row]:
    """Take rows until `wanted` of them are neither blank nor comments."""
    head = []
    for number, cells in rows:
        head.append((number, cells))
        if any(cells) and not is_comment(cells[0]):
            wanted -= 1
        if wanted == 0:
            break
    return head


def _unused_name(name: str, taken: Container[str]) -> str:
    """Number repeated names as pandas does: x, x.1, x.2."""
    candidate = name
    copies = 0
    while candidate in taken:
        copies += 1
        candidate = f"{name}.{copies}"
    return candidate


def _without_footer(table: Table, rows: Iterable[Row], layout: Layout) -> Iterator[Row]:
    """Yield the rows of data, but not the totals, sources and bare separators below them."""
    waiting: list[Row] = []
    for row in rows:
        number, cells = row
        if cells and number >= layout.start:
            waiting.append(row)
        # A workbook may end in any number of empty rows, so only a filled one releases the others.
        if len(waiting) > _ROWS_PER_BATCH and any(cells):
            yield from waiting[:-_FOOTER_ROWS]
            del waiting[:-_FOOTER_ROWS]

    while len(waiting) > 1:
        number, cells = waiting[-1]
        if not _is_footer(cells, waiting[:-1], width=len(layout.titles)):
            break
        if any(cells):
            table.skipped_rows.append(number)
        waiting.pop()
    yield from waiting


def _is_footer(cells: list[str], earlier: list[Row], width: int) -> bool:
    """Whether the last row of a file is a total, a remark or bare separators."""
    filled = [cell for cell in cells if cell]
    if not filled:
        return width > 1  # In one column, a lone "" is how pandas writes NaN.
    first = filled[0]
    # A `mean` that other rows have too is the name of a series.
    if _TOTAL.fullmatch(name_key(first)) and not any(first in others for _, others in earlier):
        return True
    if width == 1:
        return False  # A lone word may be a bad cell, to be reported.
    # A remark has several words or does not fit the columns. Otherwise it too is a bad cell.
    is_lone_phrase = len(filled) == 1 and " " in first
    if len(cells) == width and not is_lone_phrase:
        return False
    if first == UNCOMPUTED or first[0].isdigit():  # The second is a row of data that was cut short.
        return False
    return kind_of(first) == "text" and not has_value(cells)


def _gather(
    table: Table, rows: Iterator[Row], layout: Layout, above_data: list[list[str]]
) -> list[bytearray]:
    """Each column in UTF-8, with a CELL_BREAK before every cell."""
    width = len(layout.titles)
    buffers = [bytearray() for _ in range(width)]
    batch: list[str] = []  # The cells of the latest rows, one row after another.
    row_numbers = array("q")  # 64-bit integers take less memory than a list.
    # Joined files, and InfluxDB's tables, repeat the header and the comments above it.
    header_rows = [cells for cells in above_data[-_REPEATED_HEADER_ROWS:] if text_cells(cells)]
    known_comments = {cells[0] for cells in above_data if is_comment(cells[0])}

    def flush_batch() -> None:
        for position, buffer in enumerate(buffers):
            buffer += CELL_BREAK.join(["", *batch[position::width]]).encode()
        batch.clear()

    for number, cells in rows:
        fits = len(cells) == width
        if not fits and not any(cells):
            continue
        # This first look spares nearly every row a function call.
        may_be_comment = cells[0].startswith(("#", "`", "//"))
        if cells in header_rows or (
            may_be_comment and _is_comment_row(cells, fits, known_comments)
        ):
            table.skipped_rows.append(number)
            continue
        follows_gap = len(row_numbers) > 0 and number > row_numbers[-1] + 1
        if follows_gap and _heads_a_table(cells, previous=batch[-width:]):
            raise ValueError(
                f"{table.path}, row {number}: a second table begins, with other columns "
                f"({_quoted(cells)}). Save each table in a file of its own."
            )
        if not fits:
            cells = _fitted_to_width(table, number, cells, layout)
        if len(batch) > _CELLS_PER_BATCH:  # Before adding, so that the batch keeps the latest row.
            flush_batch()
        batch += cells
        row_numbers.append(number)
    flush_batch()
    table.row_numbers = np.array(row_numbers)
    return buffers


def _is_comment_row(cells: list[str], fits: bool, known_comments: set[str]) -> bool:
    """A comment may happen to fit the table, but a row whose id is `#17` is no comment."""
    first = cells[0]
    if not is_comment(first):
        return False
    return not fits or first in known_comments or _PLAIN_COMMENT.match(first) is not None


def _heads_a_table(cells: list[str], previous: list[str]) -> bool:
    """Whether a row that follows a blank one holds names, where the row before held values."""
    holds_names = len(set(text_cells(cells))) > 1 and not has_value(cells)
    return holds_names and sum(map(is_value, previous)) > 1


def _fitted_to_width(table: Table, number: int, cells: list[str], layout: Layout) -> list[str]:
    """Add or remove empty cells at the end of a row. One that lost or gained a field is refused."""
    width = len(layout.titles)
    if len(cells) < layout.fewest_fields or any(cells[width:]):
        raise refusal(
            f"{table.path}, row {number}: expected {width} fields but found {len(cells)}, in "
            f"{_quoted(cells)}.",
            "Correct or delete the row, or pass {sep} or {header} if the layout was misjudged.",
        )
    padded = cells + [""] * width
    return padded[:width]


def _quoted(cells: list[str]) -> str:
    return repr(" | ".join(cells)[:_QUOTED_CHARACTERS])


def _restore_gaps(table: Table, text: str, start: int) -> str:
    """Spreadsheets save an empty cell of a single column as a blank line: keep its place."""
    filled_rows = table.row_numbers
    all_rows = np.arange(start, filled_rows[-1] + 1)
    all_rows = np.setdiff1d(all_rows, table.skipped_rows, assume_unique=True)
    is_double_spaced = len(filled_rows) > 2 and (np.diff(filled_rows) > 1).all()
    if is_double_spaced or len(all_rows) == len(filled_rows):
        return text
    table.row_numbers = all_rows
    cells = pd.Series(text.split(CELL_BREAK), index=filled_rows)
    return CELL_BREAK.join(cells.reindex(all_rows, fill_value=""))
