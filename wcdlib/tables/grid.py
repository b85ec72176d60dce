"""Collect the rows below the header into a rectangle of cells."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from wcdlib.tables.header import Layout, find_layout
from wcdlib.tables.names import key
from wcdlib.tables.rows import SAMPLE_ROWS, Row, is_comment

_SUMMARY = re.compile(r"(?:grand)?totals?:?|(?:sum|summe|gesamt|average|mean):?")


@dataclass(frozen=True)
class Grid:
    """A table as text."""

    names: list[str]
    cells: np.ndarray
    row_numbers: np.ndarray
    header_row: int | None
    skipped_rows: list[int]


def collect(path: Path, rows: Iterator[Row], header: int | None) -> Grid:
    """Read all rows. One that has too few or too many fields is an error."""
    head: list[Row] = []
    sample: list[Row] = []
    for row in rows:
        head.append(row)
        if any(row.cells):
            sample.append(row)
        if len(sample) >= SAMPLE_ROWS + (header or 0):
            break
    if not sample:
        raise ValueError(f"{path} is empty. Export or copy it again.")
    layout = find_layout(path, sample, header)
    header_row = layout.header.number if layout.header else None
    skipped = [r.number for r in sample if r.number < layout.start and r.number != header_row]
    cells, numbers = _rectangle(path, chain(head, rows), layout, skipped)
    if not len(cells):
        raise ValueError(f"{path} has no rows of data below its header. Export it again.")
    first = next(filter(None, cells[-1]), "")
    if _SUMMARY.fullmatch(key(first)) and len(cells) > 1 and first not in cells[:-1]:
        skipped.append(int(numbers[-1]))
        cells, numbers = cells[:-1], numbers[:-1]
    end = len(cells)
    # Bare separators below the data are formatting, but a lone "" is how pandas writes NaN.
    while layout.width > 1 and end > 1 and not any(cells[end - 1]):
        end -= 1
    titles = layout.header.cells if layout.header else []
    titles = titles + [""] * (layout.width - len(titles))
    used = [j for j, title in enumerate(titles) if title or any(cells[:, j])]
    names = _distinct([" ".join(titles[j].split()) or f"column {j + 1}" for j in used])
    cells, numbers = cells[:end, used], numbers[:end]
    if len(used) == 1:
        cells, numbers = _restore_gaps(cells, numbers, layout.start, skipped)
    return Grid(names, cells, numbers, header_row, skipped)


def _rectangle(
    path: Path, rows: Iterator[Row], layout: Layout, skipped: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    width = needed = layout.width
    if layout.header and any(layout.header.cells):
        # Separators at the ends of lines are optional beyond the last name.
        needed = max(j for j, name in enumerate(layout.header.cells, start=1) if name)
    flat: list[str] = []
    numbers = array("q")
    for number, cells in rows:
        if number < layout.start or not cells:
            continue
        if len(cells) != width or cells[0].startswith(("#", "`", "//")):
            if not any(cells):
                continue
            if is_comment(cells[0]) and (len(cells) != width or _is_prose(cells)):
                skipped.append(number)
                continue
            if len(cells) < needed or any(cells[width:]):
                raise ValueError(
                    f"{path}, row {number}: expected {width} fields but found {len(cells)}, in "
                    f"{' | '.join(cells)[:80]!r}. Correct or delete the row, or pass sep= or "
                    "header= if the layout was misjudged."
                )
            cells = (cells + [""] * width)[:width]
        flat += cells
        numbers.append(number)
    return np.array(flat, dtype=object).reshape(-1, width), np.array(numbers)


def _is_prose(cells: list[str]) -> bool:
    """Tell a comment that happens to fit the table from a row whose id is `#17`."""
    return cells[0] == "#" or cells[0].startswith(("# ", "```", "// "))


def _restore_gaps(
    cells: np.ndarray, numbers: np.ndarray, start: int, skipped: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Spreadsheets save an empty cell of a single column as a blank line: keep its place."""
    if len(numbers) > 2 and (np.diff(numbers) > 1).all():
        return cells, numbers  # The file is double-spaced.
    every = np.arange(start, numbers[-1] + 1)
    every = every[~np.isin(every, skipped)]
    restored = np.full((len(every), 1), "", dtype=object)
    restored[np.searchsorted(every, numbers)] = cells
    return restored, every


def _distinct(names: list[str]) -> list[str]:
    """Number repeated names as pandas does: x, x.1, x.2."""
    result: dict[str, None] = {}
    for name in names:
        candidate, copies = name, 0
        while candidate in result:
            copies += 1
            candidate = f"{name}.{copies}"
        result[candidate] = None
    return list(result)
