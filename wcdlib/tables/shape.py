"""What a table's rows of data look like, and what that makes of the rows above them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Self

from wcdlib.tables import names
from wcdlib.tables.cells import Kind, has_value, is_comment, is_value, kind_of, text_cells

# Small words and punctuation that sentences have, and column names do not.
_PROSE = re.compile(r"\b(?:the|this|these|is|are|was|were|by|from|with|for|and|please)\b|[.!]$|: ")
_SENTENCE_CASE = re.compile(r"[A-Z][a-z]+(?: [a-z]+)+")  # Monthly mean temperature


@dataclass(frozen=True)
class Shape:
    """The number of fields in a row of data, and which of them hold values."""

    width: int
    value_columns: dict[int, Kind]  # "number" or "time", by position. Others hold text or nothing.
    blank_separated: bool

    @classmethod
    def of(cls, data: list[list[str]], width: int, blank_separated: bool) -> Self:
        """The shape of these rows, each of which has `width` cells."""
        value_columns: dict[int, Kind] = {}
        for position, column in enumerate(zip(*data, strict=True)):
            counts = Counter(map(kind_of, column))
            kind: Kind = "time" if counts["time"] > counts["number"] else "number"
            if counts[kind] > 0 and counts[kind] >= counts["text"]:
                value_columns[position] = kind
        return cls(width=width, value_columns=value_columns, blank_separated=blank_separated)

    @property
    def time_columns(self) -> list[int]:
        return [position for position, kind in self.value_columns.items() if kind == "time"]

    def is_data(self, cells: list[str]) -> bool:
        """Whether a row has a value where one belongs, and nothing out of place."""
        if len(cells) < self.width or _is_setting(cells[0]) or is_comment(cells[0]):
            return False
        found_value = False
        for position, expected in self.value_columns.items():
            kind = kind_of(cells[position])
            if kind == expected:
                found_value = True
            elif kind != "missing":
                return False
        return found_value and not has_value(cells[self.width :])

    def is_title(self, cells: list[str]) -> bool:
        """Whether a row is a comment, a setting or other text that is no part of the table."""
        first = next((cell for cell in cells if cell), "")
        if is_comment(first) or _is_setting(first):
            return True
        if kind_of(first) != "text":
            return False
        lacks_values = bool(self.value_columns) and not has_value(cells)
        return len(cells) != self.width or lacks_values

    def could_be_header(self, row: list[str]) -> bool:
        """Whether a row has words above most of the columns of values."""
        titles = self.titles_in(row)
        covers_the_values = len(titles) > max(self.value_columns)
        if not covers_the_values or row[0].startswith("```"):
            return False

        # A name like `Date` above the dates shows that the row lines up with the data.
        lines_up = any(names.is_named(titles[j], names.TIME, names.DATE) for j in self.time_columns)
        # Writers leave off last fields that are empty, as a `Comment` often is. Other names with no
        # fields below them may be the words of a title, or of a name that a space has split.
        extra = [title for title in titles[self.width :] if title]
        has_stray_names = not all(names.is_named(title, names.REMARK) for title in extra)
        if has_stray_names and (self.blank_separated or not lines_up):
            return False

        if self.width > 1 and names.is_named(titles[0], names.TIME) and all(titles[: self.width]):
            # Channels may be named by number, as in `time,400,500`. `Date,2024-04-13` is a setting.
            return not any(kind_of(title) == "time" for title in titles)

        named = [position for position in self.value_columns if titles[position]]
        kinds = {kind_of(titles[position]) for position in named}
        kinds.discard("missing")  # A column may be named `NA`, for sodium.
        if kinds != {"text"}:
            return False
        if is_comment(row[0]) and not lines_up and self._is_prose(titles):
            return False
        most_are_named = len(named) > len(self.value_columns) / 2
        all_but_index_are_named = named == list(self.value_columns)[1:]  # As pandas saves a frame.
        return most_are_named or all_but_index_are_named

    def _is_prose(self, cells: list[str]) -> bool:
        text = " ".join(cells)
        if _PROSE.search(text):
            return True
        # Between blanks, a sentence may have just as many words as the table has columns.
        if not self.blank_separated or len(cells) <= 2:
            return False
        long_words = sum(len(cell) > 2 for cell in cells)  # Unlike the names in `Time x y`.
        return long_words > len(cells) / 2 and _SENTENCE_CASE.fullmatch(text) is not None

    def titles_in(self, cells: list[str]) -> list[str]:
        """The cells without a comment sign: numpy.savetxt and many loggers give headers one."""
        first, *rest = cells
        if first in ("#", "%") and self.blank_separated and len(rest) == self.width:
            return rest
        without_sign = first.removeprefix("#").strip()
        return [without_sign or first, *rest]  # A lone # names the row numbers.

    def is_subheading(self, row: list[str]) -> bool:
        """Tell units or descriptions under the names from a first row of data that is bad."""
        cells = self.titles_in(row)
        over_values = [cells[j] for j in self.value_columns if j < len(cells)]
        if has_value(over_values):
            # An observation has its time, but a row of limits or serial numbers has a word there.
            over_times = [cells[j] for j in self.time_columns if j < len(cells)]
            are_words = all(cell and not re.search(r"\d", cell) for cell in over_times)
            return bool(over_times) and are_words

        words = set(text_cells(cells))
        # #DIV/0!, #NAME? and `about 5` are bad cells.
        if any(word.endswith(("!", "?")) or ends_in_value(word) for word in words):
            return False
        if self.time_columns:
            return True  # The row has no time, so it is no observation.
        if share_of_subheadings(cells) == 1:
            return True
        # A row of data that failed would repeat one word, such as ERR.
        return len(words) > 1 and len(self.value_columns) > 1


def _is_setting(cell: str) -> bool:
    """Instruments write settings such as `Rate:,100` above the table. A lone colon is missing."""
    return cell.endswith(":") and cell != ":"


def ends_in_value(cell: str) -> bool:
    """Whether the last word of a cell that is not empty is a value, as in `< 5`."""
    return is_value(cell.split()[-1])


def share_of_subheadings(cells: list[str]) -> float:
    """The share of a row's words that are units, types or formats."""
    words = text_cells(cells)
    if not words:
        return 0.0
    return sum(names.SUBHEADING.fullmatch(word) is not None for word in words) / len(words)
