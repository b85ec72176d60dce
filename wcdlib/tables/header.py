"""Find the column names and the first row of data among titles, units and comments."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

from wcdlib.tables import names
from wcdlib.tables.rows import Row, is_comment, is_value, kind_of

_UNIT = re.compile(
    r"[(\[].*[)\]]|[^\d#]*[°%µ/]\S*|units?|deg ?[cf]?|[kmunchMG]?(?:s|m|g|l|v|a|w|wh|hz|pa|bar|n)"
    r"|[cfkh]|sec|min|rpm|ppm|psi|db|rad|pcs|utc|[ymdhs: .-]{5,}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """Where a table lies in its file."""

    header: Row | None
    start: int  # The number of the first row that can hold data.
    width: int


def find_layout(path: Path, sample: list[Row], header: int | None) -> Layout:
    """Locate the table in `sample`, the first rows that are not blank."""
    data = [row for row in sample if not is_comment(row.cells[0]) and any(row.cells)]
    data = [row for row in data if row.number > (header or 0)] or sample
    data = data[len(data) // 2 :]
    width = mode(len(row.cells) for row in data)
    kinds = _value_columns(data, width)
    first = next((i for i, row in enumerate(sample) if _is_data(row, kinds, width)), len(sample))
    if header:
        found = next((row for row in sample if row.number == header), None)
        if found is None:
            raise ValueError(f"{path} has nothing in row {header}. Check header={header}.")
    elif header is None:
        found = _find_header(path, sample, first, kinds, width)
    else:
        found = None
    if found is None:
        start = next((row for row in sample if not _is_title(row, kinds, width)), sample[-1])
        return Layout(None, start.number, width)
    below = next((row for row in sample if row.number > found.number), None)
    start = below if below and kinds and _is_units(below, kinds) else found
    cells = _names_in(found, width)
    if len(cells) == width - 1 and all(row.cells[-1] for row in data) and _has_row_names(data):
        cells = ["", *cells]
    return Layout(Row(found.number, cells), start.number + 1, max(width, len(cells)))


def _value_columns(data: list[Row], width: int) -> dict[int, str]:
    """Map each column that holds numbers or moments to that kind."""
    kinds = {}
    for column in range(width):
        counts = Counter(kind_of(row.cells[column]) for row in data if len(row.cells) == width)
        kind = max(("number", "moment"), key=counts.__getitem__)
        if counts[kind] >= max(counts["text"], 1):
            kinds[column] = kind
    return kinds


def _is_data(row: Row, kinds: dict[int, str], width: int) -> bool:
    if len(row.cells) != width or row.cells[0].endswith(":") or is_comment(row.cells[0]):
        return False
    found = [(kind_of(row.cells[column]), kind) for column, kind in kinds.items()]
    return any(a == b for a, b in found) and all(a in (b, "missing") for a, b in found)


def _is_title(row: Row, kinds: dict[int, str], width: int) -> bool:
    first = next(filter(None, row.cells), "")
    if is_comment(first) or first.endswith(":"):
        return True
    if len(row.cells) != width:
        return kind_of(first) == "text"
    return bool(kinds) and kind_of(first) == "text" and not any(map(is_value, row.cells))


def _is_units(row: Row, kinds: dict[int, str]) -> bool:
    if set(row.cells) - {""} == {"-"}:
        # Dashes mean "no unit" or "no value", but an observation would have its time.
        return "moment" in kinds.values()
    filled = [cell for cell in row.cells if kind_of(cell) != "missing"]
    return bool(filled) and all(_UNIT.fullmatch(cell) and not is_value(cell) for cell in filled)


def _names_in(row: Row, width: int) -> list[str]:
    """numpy.savetxt and many loggers write the header as a comment."""
    first, *rest = row.cells
    if first == "#" and len(rest) == width:
        return rest
    return [first.removeprefix("#").strip() or first, *rest]


def _has_row_names(data: list[Row]) -> bool:
    """R's write.table numbers the rows and gives that column no name."""
    firsts = [row.cells[0] for row in data]
    return all(map(str.isdecimal, firsts)) and all(
        int(b) == int(a) + 1 for a, b in zip(firsts, firsts[1:], strict=False)
    )


def _find_header(
    path: Path, sample: list[Row], first: int, kinds: dict[int, str], width: int
) -> Row | None:
    if not kinds:
        return next((row for row in sample if len(row.cells) == width), None)
    above = [row for row in sample[:first] if not row.cells[0].startswith("```")]
    candidates = [row for row in above if _names_columns(_names_in(row, width), kinds, width)]
    if not candidates:
        if _has_default_names(sample):
            return sample[0]
        last = above[-1] if above else None
        if last and 1 < len(last.cells) != width and _is_title(last, kinds, width):
            if len(last.cells) == width - 1 and _has_row_names(sample[first:]):
                return last
            if not is_comment(last.cells[0]) and not any(map(is_value, last.cells)):
                raise ValueError(
                    f"{path}, row {last.number}: {len(last.cells)} names stand above {width} "
                    "columns. Correct the row, check sep= and decimal=, or pass header=False if "
                    "it is a title."
                )
        return None
    chosen = candidates[0]
    for row in candidates[1:]:
        if _replaces(row, chosen, kinds):
            chosen = row
    return chosen


def _names_columns(cells: list[str], kinds: dict[int, str], width: int) -> bool:
    if len(cells) <= max(kinds) or any(cells[width:]) and len(cells) > width + 1:
        return False
    if len(cells) == width > 1 and names.is_named(cells[0], names.TIME) and all(cells):
        # Channels may be named by number, as in `time,400,500`.
        return not any(kind_of(cell) == "moment" for cell in cells)
    named = [column for column in kinds if cells[column]]
    if any(is_value(cells[column]) for column in named) or any(cells[width:]):
        return False
    if all(kind_of(cells[column]) == "missing" for column in named):
        return False
    return 2 * len(named) > len(kinds) or named == list(kinds)[1:]


def _replaces(lower: Row, upper: Row, kinds: dict[int, str]) -> bool:
    """Of two rows of words above the data, is the lower one the header?"""
    upper_names, lower_names = ({cell for cell in row.cells if cell} for row in (upper, lower))
    if len(lower_names) != len(upper_names):
        return len(lower_names) > len(upper_names)
    if lower.number > upper.number + 1 or is_comment(upper.cells[0]):
        return True
    # Above a single column of values the lower row may be a bad cell, which must be reported.
    is_title = ":" in upper.cells[0] or len(names.words(upper.cells[0]).split()) > 2
    is_bad_cell = any(cell[0] == "#" or is_value(cell.split()[-1]) for cell in lower_names)
    if _is_units(lower, kinds) and not is_title:
        return False
    return len(kinds) > 1 or (is_title and not is_bad_cell)


def _has_default_names(sample: list[Row]) -> bool:
    """pandas heads the columns of an unnamed array with 0, 1, 2, ..."""
    cells = sample[0].cells
    numbers = cells if cells[0] else cells[1:]
    if len(cells) < 2 or numbers != [str(i) for i in range(len(numbers))]:
        return False
    return not cells[0] or not any(row.cells[0].isdecimal() for row in sample[1:10])
