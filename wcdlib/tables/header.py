"""Find the column names and the first row of data among titles, units and comments."""

import re
from collections import Counter
from itertools import zip_longest
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from wcdlib.support.text import refusal
from wcdlib.tables import names
from wcdlib.tables.cells import Row, is_comment, is_value, kind_of
from wcdlib.tables.table import Table
from wcdlib.tables.units import common_unit, split_unit

_PROSE = re.compile(r"\b(?:the|this|these|is|are|was|were|by|from|with|for|and|please)\b|[.!]$|: ")


class Layout(NamedTuple):
    """Where a table lies in its file."""

    titles: list[str]  # One for each column, and empty where it has no name.
    start: int  # The number of the first row that can hold data.
    needed: int  # A row with fewer fields has lost some.


class _Shape(NamedTuple):
    """What the rows of data look like. The rows above them are judged against it."""

    width: int
    kinds: dict[int, str]  # "number" or "moment", for each column that holds one of them.
    blank_separated: bool

    def is_data(self, cells: list[str]) -> bool:
        if len(cells) < self.width or cells[0].endswith(":") and cells[0] != ":":
            return False
        found = [(kind_of(cells[column]), kind) for column, kind in self.kinds.items()]
        fits = any(a == b for a, b in found) and all(a in (b, "missing") for a, b in found)
        return fits and not is_comment(cells[0]) and not any(map(is_value, cells[self.width :]))

    def is_title(self, cells: list[str]) -> bool:
        first = next(filter(None, cells), "")
        if is_comment(first) or (first.endswith(":") and first != ":"):
            return True
        only_words = bool(self.kinds) and not any(map(is_value, cells))
        return kind_of(first) == "text" and (len(cells) != self.width or only_words)

    def could_name(self, row: list[str]) -> bool:
        cells = self.names_in(row)
        if len(cells) <= max(self.kinds) or row[0].startswith("```"):
            return False
        # Writers leave off last fields that are empty, but a space may also split a name.
        spare = [
            cell for cell in cells[self.width :] if cell and not names.is_named(cell, names.REMARK)
        ]
        over_times = [cells[j] for j, kind in self.kinds.items() if kind == "moment"]
        is_anchored = any(names.is_named(cell, names.TIME, names.DATE) for cell in over_times)
        if spare and (self.blank_separated or not is_anchored):
            return False
        if self.width > 1 and names.is_named(cells[0], names.TIME) and all(cells[: self.width]):
            # Channels may be named by number, as in `time,400,500`.
            return not any(kind_of(cell) == "moment" for cell in cells)
        named = [column for column in self.kinds if cells[column]]
        kinds = {kind_of(cells[column]) for column in named}
        if kinds - {"missing"} != {"text"} or (
            is_comment(row[0]) and not is_anchored and self._is_prose(cells)
        ):
            return False
        return 2 * len(named) > len(self.kinds) or named == list(self.kinds)[1:]

    def _is_prose(self, cells: list[str]) -> bool:
        text = " ".join(cells)
        is_sentence = len(cells) > 2 and re.fullmatch(r"[A-Z][a-z]+(?: [a-z]+)+", text)
        long_words = sum(len(cell) > 2 for cell in cells) > len(cells) / 2
        return bool(_PROSE.search(text) or (self.blank_separated and is_sentence and long_words))

    def names_in(self, cells: list[str]) -> list[str]:
        """numpy.savetxt and many loggers write the header as a comment."""
        first, *rest = cells
        if first in ("#", "%") and self.blank_separated and len(rest) == self.width:
            return rest
        return [first.removeprefix("#").strip() or first, *rest]

    def merit(self, row: Row) -> tuple[int | bool, ...]:
        """Rank rows of words: names differ from each other, are no units, and stand lowest."""
        number, cells = row
        titles = self.names_in(cells)
        is_details = _share_of_details(titles) > 0.5
        names_time = any(
            names.is_named(t, names.TIME) and not names.DETAIL.fullmatch(t) for t in titles
        )
        distinct = len(set(titles) - {""})
        names_time &= distinct == len(list(filter(None, titles)))
        return distinct - is_details, not is_details, not is_comment(cells[0]), names_time, number

    def is_subheading(self, cells: list[str]) -> bool:
        """Tell units or descriptions under the names from a first row of data that is bad."""
        cells = self.names_in(cells)
        if any(is_value(cell) for j, cell in enumerate(cells) if j in self.kinds):
            # An observation has its time, but a row of limits or serial numbers has none.
            moments = [j for j, kind in self.kinds.items() if kind == "moment" and j < len(cells)]
            return bool(moments) and not any(re.search(r"\d|^$", cells[j]) for j in moments)
        words = {cell for cell in cells if kind_of(cell) == "text"}
        if any(word.endswith(("!", "?")) or is_value(word.split()[-1]) for word in words):
            return False
        has_times = "moment" in self.kinds.values()
        return has_times or _share_of_details(cells) == 1 or min(len(words), len(self.kinds)) > 1


def find_layout(table: Table, sample: list[Row]) -> Layout:
    """Locate the table in `sample`, the first rows that are not blank."""
    rows, sample, header = dict(sample), _without_units(sample), table.header
    data = [cells for n, cells in sample if n > (header or 0) and not is_comment(cells[0])]
    data = data[len(data) // 2 :] or [cells for _, cells in sample]
    width = mode(map(len, [cells for cells in data if any(map(is_value, cells))] or data))
    data = [cells for cells in data if len(cells) == width]
    shape = _Shape(width, _value_columns(data), blank_separated=table.sep == " ")
    first = next((n for n, cells in sample if shape.is_data(cells)), sample[-1][0] + 1)
    if header is None:
        header = table.header = _find_header(table.path, sample, first, shape) or False
    if not header:
        start = next((n for n, cells in sample if not shape.is_title(cells)), sample[-1][0])
        return Layout([""] * width, start, width)
    if header not in rows:
        raise refusal(f"{table.path} has nothing in row {header}.", "Set {header} to another.")
    start = header + 1
    # Dashes mean "no unit" or underline the names, unless they also mark missing values.
    dashed = {n for n, cells in sample for c in cells if c[:1] in ("-", "=") and not is_value(c)}
    if dashed == {start} and set("".join(rows[start])) <= set("-=+"):
        start += 1
    for number in [n for n in rows if start <= n < first and shape.kinds]:
        if not shape.is_subheading(rows[number]):
            break
        start = number + 1
    titles = shape.names_in(rows[header])
    if len(titles) == width - 1 and all(cells[-1] for cells in data) and _has_row_names(data):
        titles = ["", *titles]
    # Separators at the ends of lines are optional beyond the last name.
    needed = max((j for j, title in enumerate(titles[:width], 1) if title), default=width)
    return Layout(titles + [""] * (width - len(titles)), start, needed)


def _without_units(sample: list[Row]) -> list[Row]:
    """The rows with bare numbers in the columns of quantities, so that these count as values."""
    later = zip_longest(*(cells for _, cells in sample[len(sample) // 2 :]), fillvalue="")
    found = {j for j, column in enumerate(later) if common_unit(list(column))}
    return [
        (number, [split_unit(cell)[0] if j in found else cell for j, cell in enumerate(cells)])
        for number, cells in sample
    ]


def _value_columns(data: list[list[str]]) -> dict[int, str]:
    kinds = {}
    for column, cells in enumerate(zip(*data, strict=True)):
        counts = Counter(map(kind_of, cells))
        kind = max(("number", "moment"), key=counts.__getitem__)
        if counts[kind] >= max(counts["text"], 1):
            kinds[column] = kind
    return kinds


def _share_of_details(cells: list[str]) -> float:
    words = [cell for cell in cells if kind_of(cell) == "text"]
    return sum(bool(names.DETAIL.fullmatch(word)) for word in words) / max(len(words), 1)


def _has_row_names(data: list[list[str]]) -> bool:
    """R's write.table numbers the rows and gives that column no name."""
    firsts = [cells[0] for cells in data]
    return firsts[0].isdecimal() and firsts == [str(int(firsts[0]) + i) for i in range(len(data))]


def _find_header(path: Path, sample: list[Row], first: int, shape: _Shape) -> int | None:
    if not shape.kinds:
        return next((n for n, cells in sample if len(cells) == shape.width), None)
    above = [(n, cells) for n, cells in sample if n < first]
    if candidates := {n: cells for n, cells in above if shape.could_name(cells)}:
        best, cells = max(candidates.items(), key=shape.merit)
        # Above a single column of values, the lowest word may be a bad cell, to be reported.
        if len(shape.kinds) == 1 and (upper := candidates.get(best - 1)):
            is_title = is_comment(upper[0]) or ":" in upper[0] or len(upper[0].split()) > 2
            is_bad = any(c.startswith("#") or is_value(c.split()[-1]) for c in cells if c)
            if (is_bad or not is_title) and len(set(upper) - {""}) >= len(set(cells) - {""}):
                return best if is_comment(upper[0]) else best - 1
        return best
    if _has_default_names([cells for _, cells in sample[:10]]):
        return sample[0][0]
    number, cells = above[-1] if above else (0, [])
    if 1 < len(cells) != shape.width and shape.is_title(cells) and not is_comment(cells[0]):
        if len(cells) == shape.width - 1 and _has_row_names([c for n, c in sample if n > number]):
            return number
        if not any(map(is_value, cells)):
            raise refusal(
                f"{path}, row {number}: {len(cells)} names stand above {shape.width} columns.",
                "Correct the row, check {sep} and {decimal}, or pass {header:False} for a title.",
            )
    return None


def _has_default_names(rows: list[list[str]]) -> bool:
    """pandas heads the columns of an unnamed array with 0, 1, 2, ..."""
    top, *below = rows
    numbers = top if top[0] else top[1:]
    if len(top) < 2 or numbers != [str(i) for i in range(len(numbers))]:
        return False
    return not top[0] or not any(cells[0].isdecimal() for cells in below)
