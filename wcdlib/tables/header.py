"""Find the column names and the first row of data among titles, units and comments."""

from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from statistics import mode

from wcdlib.support.text import refusal
from wcdlib.tables import names
from wcdlib.tables.cells import Row, has_value, is_comment, is_value, later_half
from wcdlib.tables.shape import Shape, ends_in_value, share_of_subheadings
from wcdlib.tables.table import Table
from wcdlib.tables.units import common_unit, split_unit

Rows = dict[int, list[str]]  # The cells of each row, by its number in the file.
_ROWS_BELOW_DEFAULT_NAMES = 9  # So many rows show whether 0, 1, 2 above them are names or data.


@dataclass(frozen=True)
class Layout:
    """Where a table lies in its file."""

    titles: list[str]  # One for each column, and empty where it has no name.
    start: int  # The number of the first row that can hold data.
    fewest_fields: int  # A row with fewer has lost some.


@dataclass(frozen=True, order=True)
class _HeaderRank:
    """How much a row looks like the header. Ranks are compared field by field, from the first."""

    distinct_names: int  # Group names and units repeat, whereas column names differ.
    is_no_subheading: bool
    is_no_comment: bool
    names_the_time: bool
    row_number: int  # Titles stand above the names, so the lowest row wins a tie.


def find_layout(table: Table, sample: list[Row]) -> Layout:
    """Locate the table in `sample`, the first rows that are not blank, and set its `header`."""
    as_written = dict(sample)
    rows = _without_units(as_written)
    last_row = max(rows)

    data = _likely_data(rows, below=table.header or 0)
    with_values = [cells for cells in data if has_value(cells)]
    width = mode(len(cells) for cells in with_values or data)
    data = [cells for cells in data if len(cells) == width]
    shape = Shape.of(data, width, blank_separated=table.sep == " ")
    first_data = next((n for n, cells in rows.items() if shape.is_data(cells)), last_row + 1)

    if table.header is None:
        table.header = _find_header(table.path, rows, first_data, shape) or False
    header = table.header
    if not header:
        start = next((n for n, cells in rows.items() if not shape.is_title(cells)), last_row)
        return Layout(titles=[""] * width, start=start, fewest_fields=width)
    if header not in rows:
        raise refusal(f"{table.path} has nothing in row {header}.", "Set {header} to another.")

    start = header + 1
    if _is_underline(start, rows, as_written):
        start += 1
    if shape.value_columns:
        start = _after_subheadings(as_written, start, first_data, shape)

    titles = shape.titles_in(as_written[header])
    last_column_is_filled = all(cells[-1] for cells in data)
    if len(titles) == width - 1 and last_column_is_filled and _has_row_names(data):
        titles = ["", *titles]
    # Separators at the ends of lines are optional beyond the last name.
    named = [position for position, title in enumerate(titles[:width]) if title]
    fewest_fields = named[-1] + 1 if named else width
    unnamed = [""] * (width - len(titles))
    return Layout(titles=titles + unnamed, start=start, fewest_fields=fewest_fields)


def _without_units(rows: Rows) -> Rows:
    """The rows with bare numbers in the columns of quantities, so that these count as values."""
    columns = zip_longest(*later_half(list(rows.values())), fillvalue="")
    with_unit = {j for j, column in enumerate(columns) if common_unit(list(column))}

    def bare(cells: list[str]) -> list[str]:
        return [split_unit(cell).number if j in with_unit else cell for j, cell in enumerate(cells)]

    return {number: bare(cells) for number, cells in rows.items()}


def _likely_data(rows: Rows, below: int) -> list[list[str]]:
    """Rows that are data, before the header is known. Failing that, all of the rows."""
    candidates = [cells for n, cells in rows.items() if n > below and not is_comment(cells[0])]
    return later_half(candidates) or list(rows.values())


def _is_underline(number: int, rows: Rows, as_written: Rows) -> bool:
    """Dashes underline the names or mean "no unit", unless other rows have them as missing."""

    def has_dashes(cells: list[str]) -> bool:
        return any(cell.startswith(("-", "=")) and not is_value(cell) for cell in cells)

    dashed_rows = [n for n, cells in rows.items() if has_dashes(cells)]
    if dashed_rows != [number]:
        return False
    characters = set("".join(as_written[number]))
    return characters <= set("-=+")


def _after_subheadings(rows: Rows, start: int, first_data: int, shape: Shape) -> int:
    """Move `start` past the rows of units and descriptions below the header."""
    between = [number for number in rows if start <= number < first_data]
    for number in between:
        if not shape.is_subheading(rows[number]):
            break
        start = number + 1
    return start


def _has_row_names(data: list[list[str]]) -> bool:
    """R's write.table numbers the rows and gives that column no name."""
    first_cells = [cells[0] for cells in data]
    if not first_cells[0].isdecimal():
        return False
    first = int(first_cells[0])
    return first_cells == [str(number) for number in range(first, first + len(data))]


def _find_header(path: Path, rows: Rows, first_data: int, shape: Shape) -> int | None:
    """The number of the row that names the columns, or None if no row does."""
    if not shape.value_columns:  # In a table of text, names look like any other row.
        return next((n for n, cells in rows.items() if len(cells) == shape.width), None)

    above_data = {number: cells for number, cells in rows.items() if number < first_data}
    candidates = {n: cells for n, cells in above_data.items() if shape.could_be_header(cells)}
    if candidates:
        return _best_header(candidates, shape)
    if _has_default_names(list(rows.values())):
        return min(rows)
    if not above_data:
        return None

    # The row just above the data may be a header that has too few or too many names.
    number = max(above_data)
    cells = above_data[number]
    if len(cells) in (1, shape.width):
        return None  # A lone cell is a title, and a row that fits was judged above.
    if is_comment(cells[0]) or not shape.is_title(cells):
        return None  # It is a comment, or a row of data that is bad.
    below = [others for n, others in rows.items() if n > number]
    if len(cells) == shape.width - 1 and _has_row_names(below):
        return number
    if has_value(cells):
        return None  # It is a setting, such as `rate,100`.
    raise refusal(
        f"{path}, row {number}: {len(cells)} names stand above {shape.width} columns.",
        "Correct the row, check {sep} and {decimal}, or pass {header:False} for a title.",
    )


def _best_header(candidates: Rows, shape: Shape) -> int:
    best = max(candidates, key=lambda number: _rank(number, candidates[number], shape))
    # Above a single column of values, the lowest word may be a bad cell, to be reported.
    upper = candidates.get(best - 1)
    if len(shape.value_columns) == 1 and upper and _upper_is_header(upper, candidates[best]):
        return best - 1
    return best


def _rank(number: int, cells: list[str], shape: Shape) -> _HeaderRank:
    titles = shape.titles_in(cells)
    filled = [title for title in titles if title]
    distinct_names = len(set(filled))
    all_differ = distinct_names == len(filled)
    has_time_name = any(
        names.is_named(title, names.TIME) and not names.SUBHEADING.fullmatch(title)  # Not `UTC`.
        for title in titles
    )
    is_subheading = share_of_subheadings(titles) > 0.5
    if is_subheading:
        distinct_names -= 1  # So units lose even to a header that leaves one column unnamed.
    return _HeaderRank(
        distinct_names=distinct_names,
        is_no_subheading=not is_subheading,
        is_no_comment=not is_comment(cells[0]),
        names_the_time=has_time_name and all_differ,
        row_number=number,
    )


def _upper_is_header(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows of words are a name above a bad cell, and not a title above a name."""
    has_fewer_names = len(set(upper) - {""}) < len(set(lower) - {""})
    if is_comment(upper[0]) or has_fewer_names:
        return False
    lower_is_bad_cell = any(cell.startswith("#") or ends_in_value(cell) for cell in lower if cell)
    upper_is_title = ":" in upper[0] or len(upper[0].split()) > 2
    return lower_is_bad_cell or not upper_is_title


def _has_default_names(rows: list[list[str]]) -> bool:
    """pandas heads the columns of an unnamed array with 0, 1, 2, ..."""
    top, *below = rows
    has_index = top[0] == ""
    titles = top[1:] if has_index else top
    if len(top) < 2 or titles != [str(number) for number in range(len(titles))]:
        return False
    if has_index:
        return True
    # Above other whole numbers, 0, 1, 2 may be a row of data.
    return not any(cells[0].isdecimal() for cells in below[:_ROWS_BELOW_DEFAULT_NAMES])
