"""Collect the rows below the header into columns of text."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from wcdlib.support.text import name_key
from wcdlib.tables.header import Layout, find_layout
from wcdlib.tables.numbers import JOINT, UNCOMPUTED
from wcdlib.tables.rows import SAMPLE_ROWS, Row, is_comment, is_value, kind_of

_SUMMARY = re.compile(r"(?:grand)?totals?:?|(?:sum|summe|gesamt|average|mean):?")
_BLOCK = 20_000  # Cells that are held as separate strings at one time.
_FOOT = 30  # Rows at the end among which the data may stop.


@dataclass(frozen=True)
class Grid:
    """A table as text. Each column is one string, which takes far less memory than its cells."""

    columns: dict[str, str]
    row_numbers: np.ndarray
    header_row: int | None
    skipped_rows: list[int]


def collect(path: Path, rows: Iterator[Row], header: int | None, sep: str | None) -> Grid:
    """Read all rows. One that has too few or too many fields is an error."""
    head, sample, room = [], [], SAMPLE_ROWS + (header or 0)
    for number, cells in rows:
        head.append((number, cells))
        if any(cells):
            sample.append((number, cells))
            room -= not is_comment(cells[0])
        if not room:
            break
    if not sample:
        raise ValueError(f"{path} is empty. Export or copy it again.")
    layout = find_layout(path, sample, header, sep)
    skipped = [n for n, _ in sample if n < layout.start and n != layout.header_row]
    body = _without_foot(chain(head, rows), layout, skipped)
    blocks, numbers = _gather(path, body, layout, skipped)
    if not len(numbers):
        raise ValueError(f"{path} has no rows of data below its header. Export it again.")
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
        [(name, text)] = columns.items()
        columns[name], numbers = _restore_gaps(text, numbers, layout.start, skipped)
    return Grid(columns, numbers, layout.header_row, sorted(skipped))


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
    path: Path, rows: Iterator[Row], layout: Layout, skipped: list[int]
) -> tuple[list[bytearray], np.ndarray]:
    """Return each column with a joint before every cell, and the number of each row."""
    width = len(layout.titles)
    blocks = [bytearray() for _ in range(width)]
    flat: list[str] = []
    numbers = array("q")

    def join_block() -> None:
        for j, column in enumerate(blocks):
            column += JOINT.join(["", *flat[j::width]]).encode()
        flat.clear()

    for number, cells in rows:
        if len(cells) != width or cells[0].startswith(("#", "`", "//")):
            if not any(cells):
                continue
            # A comment may happen to fit the table, but a row whose id is `#17` is no comment.
            is_prose = cells[0] == "#" or cells[0].startswith(("# ", "```", "// "))
            if is_comment(cells[0]) and (len(cells) != width or is_prose):
                skipped.append(number)
                continue
            if len(cells) < layout.needed or any(cells[width:]):
                raise ValueError(
                    f"{path}, row {number}: expected {width} fields but found {len(cells)}, in "
                    f"{' | '.join(cells)[:80]!r}. Correct or delete the row, or pass sep= or "
                    "header= if the layout was misjudged."
                )
            cells = (cells + [""] * width)[:width]
        if len(flat) > _BLOCK:
            join_block()
        flat += cells
        numbers.append(number)
    join_block()
    return blocks, np.array(numbers)


def _restore_gaps(
    text: str, numbers: np.ndarray, start: int, skipped: list[int]
) -> tuple[str, np.ndarray]:
    """Spreadsheets save an empty cell of a single column as a blank line: keep its place."""
    every = np.arange(start, numbers[-1] + 1)
    every = every[~np.isin(every, skipped)]
    is_double_spaced = len(numbers) > 2 and (np.diff(numbers) > 1).all()
    if is_double_spaced or len(every) == len(numbers):
        return text, numbers
    restored = np.full(len(every), "", dtype=object)
    restored[np.searchsorted(every, numbers)] = text.split(JOINT)
    return JOINT.join(restored), every
