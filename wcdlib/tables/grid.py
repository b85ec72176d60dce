"""Collect the rows below the header into columns of text."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pandas as pd

from wcdlib.support.text import name_key, refusal
from wcdlib.tables.cells import JOINT, SAMPLE_ROWS, UNCOMPUTED, Row, is_comment, is_value, kind_of
from wcdlib.tables.header import Layout, find_layout
from wcdlib.tables.table import Table

_SUMMARY = re.compile(r"(?:grand)?totals?:?|(?:sum|summe|gesamt|average|mean):?")
_PROSE = re.compile(r"#$|# |```|// ")
_BLOCK = 20_000  # Cells that are held as separate strings at one time.
_FOOT = 30  # Rows at the end among which the data may stop.


def collect(table: Table, rows: Iterator[Row]) -> dict[str, str]:
    """Each column as one string, which takes far less memory than its cells.

    The table is told where its header and its rows lie. A ragged row is an error.
    """
    head, room = [], SAMPLE_ROWS + (table.header or 0)
    while room and (row := next(rows, None)):
        head.append(row)
        room -= any(row[1]) and not is_comment(row[1][0])
    sample = [(number, cells) for number, cells in head if any(cells)]
    if not sample:
        raise ValueError(f"{table.path} is empty. Export or copy it again.")
    layout = find_layout(table, sample)
    table.skipped_rows = [n for n, _ in sample if n < layout.start and n != table.header]
    above = [cells for number, cells in sample if number < layout.start]
    body = _without_foot(chain(head, rows), layout, table.skipped_rows)
    blocks = _gather(table, body, layout, above)
    table.skipped_rows.sort()
    if not len(table.row_numbers):
        raise ValueError(f"{table.path} has no rows of data below its header. Export it again.")
    columns: dict[str, str] = {}
    for j, title in enumerate(layout.titles):
        text = blocks[j][1:].decode()
        blocks[j].clear()
        if title or text.strip(JOINT):
            name = base = " ".join(title.split()) or f"column {j + 1}"
            copies = 0
            while name in columns:  # Number repeated names as pandas does: x, x.1, x.2.
                name = f"{base}.{(copies := copies + 1)}"
            columns[name] = text
    if len(columns) == 1:
        return {name: _restore_gaps(table, text, layout.start) for name, text in columns.items()}
    return columns


def _without_foot(rows: Iterable[Row], layout: Layout, skipped: list[int]) -> Iterator[Row]:
    """Yield the rows of data, but not the totals, sources and bare separators below them."""
    held: list[Row] = []
    for row in rows:
        if row[1] and row[0] >= layout.start:
            held.append(row)
        if len(held) > 10 * _FOOT and any(row[1]):
            yield from held[:-_FOOT]
            del held[:-_FOOT]
    # A lone "" is how pandas writes NaN, and a lone word may be a bad cell.
    is_wide = len(layout.titles) > 1
    while len(held) > 1:
        number, cells = held[-1]
        first, *others = list(filter(None, cells)) or [""]
        is_total = _SUMMARY.fullmatch(name_key(first)) and not any(first in c for _, c in held[:-1])
        # A remark has several words or does not fit the columns. Otherwise it is a bad cell.
        stands_out = len(cells) != len(layout.titles) or (" " in first and not others)
        is_remark = stands_out and first != UNCOMPUTED and not any(map(is_value, cells))
        is_remark &= kind_of(first) == "text" and not first[0].isdigit()
        if not (is_total or (is_wide and (is_remark or not first))):
            break
        skipped += [number] if first else []
        held.pop()
    yield from held


def _gather(
    table: Table, rows: Iterator[Row], layout: Layout, above: list[list[str]]
) -> list[bytearray]:
    """Each column with a joint before every cell. The rows `above` the data may come again."""
    width = len(layout.titles)
    blocks = [bytearray() for _ in range(width)]
    flat: list[str] = []
    numbers = array("q")
    marks = {cells[0] for cells in above if is_comment(cells[0])}
    repeats = [cells for cells in above[-5:] if any(kind_of(cell) == "text" for cell in cells)]

    def join_block() -> None:
        for j, column in enumerate(blocks):
            column += JOINT.join(["", *flat[j::width]]).encode()
        flat.clear()

    for number, cells in rows:
        is_odd = len(cells) != width
        if is_odd and not any(cells):
            continue
        # A comment may happen to fit the table, but a row whose id is `#17` is no comment.
        if cells in repeats or (
            cells[0].startswith(("#", "`", "//"))
            and is_comment(cells[0])
            and (is_odd or cells[0] in marks or _PROSE.match(cells[0]))
        ):
            table.skipped_rows.append(number)
            continue
        if flat and number > numbers[-1] + 1 and _heads_a_table(cells, flat[-width:]):
            raise ValueError(
                f"{table.path}, row {number}: a second table begins, with other columns "
                f"({' | '.join(cells)[:80]!r}). Save each table in a file of its own."
            )
        if is_odd and (len(cells) < layout.needed or any(cells[width:])):
            raise refusal(
                f"{table.path}, row {number}: expected {width} fields but found {len(cells)}, in "
                f"{' | '.join(cells)[:80]!r}.",
                "Correct or delete the row, or pass {sep} or {header} if the layout was misjudged.",
            )
        if len(flat) > _BLOCK:
            join_block()
        flat += (cells + [""] * width)[:width] if is_odd else cells
        numbers.append(number)
    join_block()
    table.row_numbers = np.array(numbers)
    return blocks


def _heads_a_table(cells: list[str], previous: list[str]) -> bool:
    """Whether a row that follows a blank one holds names, where the row before held values."""
    words = {cell for cell in cells if kind_of(cell) == "text"}
    return len(words) > 1 and not any(map(is_value, cells)) and sum(map(is_value, previous)) > 1


def _restore_gaps(table: Table, text: str, start: int) -> str:
    """Spreadsheets save an empty cell of a single column as a blank line: keep its place."""
    numbers = table.row_numbers
    every = np.setdiff1d(np.arange(start, numbers[-1] + 1), table.skipped_rows, assume_unique=True)
    is_double_spaced = len(numbers) > 2 and (np.diff(numbers) > 1).all()
    if is_double_spaced or len(every) == len(numbers):
        return text
    table.row_numbers = every
    return JOINT.join(pd.Series(text.split(JOINT), numbers).reindex(every, fill_value=""))
