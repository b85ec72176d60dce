"""Find the separator of a text file from a sample of its lines.

A separator is one character. " " stands for any run of blanks, and None for a single column.
"""

import csv
import re
from pathlib import Path
from statistics import mean

from wcdlib.support.text import refusal
from wcdlib.tables import names
from wcdlib.tables.cells import is_value, kind_of, later_half, parse_number
from wcdlib.tables.units import common_unit, split_unit

# In order of preference. Commas and blanks come last, since they also occur inside fields.
_SEPARATORS = ("\t", ";", "|", ",", " ")
NO_SEPARATOR = "\0"  # For the csv module, which always wants one. Decoded text has none of these.
_LONGEST_LINE = 100_000  # The csv module fails on a field that is much longer.

_FIELD_BETWEEN_BLANKS = re.compile(
    r"""
    "(?P<quoted>[^"]*)"
  | (?P<bare>
        \d+[-/.]\d+[-/.]\d+ [ ]+ \d+:[^ \t]+ (?:[ ][ap]m\b)?    # a date and its time are one field,
      | \bdate[ ]+time\b                                        # and so are the words above them
      | [^ \t]+
    )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NAMES_WITH_COMMA = re.compile(r",\S")  # `size,weight`, but not `Weight, net`
_TWO_WORDS = re.compile(r"^\S+ +\w+$")
_ONLY_A_DECIMAL_COMMA = re.compile(r",0\d|^-0,")  # As two numbers, 1,05 and -0,5 would be odd.


def split_line(line: str, sep: str | None) -> list[str]:
    """The trimmed cells of one line."""
    if sep == " ":
        return [quoted or bare for quoted, bare in _FIELD_BETWEEN_BLANKS.findall(line)]
    delimiter = sep or NO_SEPARATOR
    reader = csv.reader([line[:_LONGEST_LINE]], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def find_separator(path: Path, sample: list[str], decimal: str | None) -> str | None:
    """The separator of the file that begins with the lines in `sample`."""
    if _is_column_of_quantities(sample):
        return None
    data = later_half(sample)
    candidates = [sep for sep in _SEPARATORS if _splits_most_lines(data, sep)]
    if not candidates:
        return None
    giving_values = [sep for sep in candidates if _share_of_values(data, sep) > 0]
    candidates = giving_values or candidates
    sep = candidates[0]

    # Tabs that only indent or pad the lines separate nothing.
    if sep == "\t" and len(candidates) > 1 and not any("\t" in line.strip() for line in data):
        sep = candidates[1]
    # `1,5 2,5` has blanks between decimal commas, whereas `1, 2` has commas and padding.
    if sep == "," and " " in candidates and not all(", " in line for line in data):
        blanks_do_better = _share_of_values(data, " ") > _share_of_values(data, ",")
        if blanks_do_better:
            sep = " "
    if sep == " " and _share_of_values(data, sep) == 0:
        return None  # These are the words of one column of text.

    lines_are_values = sep in (",", " ") and mean(map(_is_whole_value, data)) > 0.5
    if lines_are_values and _is_one_column(path, sample, sep, decimal):
        return None
    return sep


def _is_column_of_quantities(sample: list[str]) -> bool:
    """`1,5 kg` is one cell, unless a header shows two columns, as it does above `1.5 ok`."""
    unit = common_unit(later_half(sample))
    if not unit:
        return False
    first_line = sample[0]
    if split_unit(first_line).unit:
        return True  # There is no header.
    if _NAMES_WITH_COMMA.search(first_line):
        return False
    # Above a well-known unit, two words such as `net weight` are still one name.
    is_known_unit = names.SUBHEADING.fullmatch(unit) is not None
    return is_known_unit or not _TWO_WORDS.search(first_line)


def _splits_most_lines(lines: list[str], sep: str) -> bool:
    split = sum(len(split_line(line, sep)) > 1 for line in lines)
    return split > 0 and split >= len(lines) / 2


def _share_of_values(lines: list[str], sep: str) -> float:
    """The share of the cells that are numbers, quantities or times, under this separator."""
    cells = []
    for line in lines:
        cells += split_line(line, sep)
    return mean(is_value(split_unit(cell).number) for cell in cells)


def _is_whole_value(line: str) -> bool:
    """Whether a line, left unsplit, is one number or time."""
    return is_value(split_line(line, None)[0])


def _splits_into_values(line: str, sep: str) -> bool:
    return all(map(is_value, split_line(line, sep)))


def _is_one_column(path: Path, sample: list[str], sep: str, decimal: str | None) -> bool:
    """Decide about lines like `1,5` or `1 234`, which are one value or two."""
    start = _first_line_of_values(sample, sep)
    body = [line for line in sample[start:] if kind_of(line) != "missing"]
    if any(_splits_into_values(line, sep) and not is_value(line) for line in body):
        return False  # A line like `1,5,2` can only be several values.

    heading = _lowest_heading(sample[:start], sep)
    if len(split_line(heading, sep)) == 1:
        return True  # There is one name.
    numbers = [line for line in body if kind_of(line) == "number"]
    if not numbers:
        return sep == " "  # These are times, and a blank belongs inside a timestamp.

    # One column would hold 2 beside 1,5, or 950 beside 1 234, and so split unevenly.
    widths = [len(split_line(line, sep)) for line in body]
    splits_unevenly = len(set(widths[:-1])) > 1  # The last line may be cut short.
    if sep == " ":
        return splits_unevenly
    # `a,b` names two columns, but `Temperature, C` may be one name, and so settles nothing.
    if heading and ", " not in heading:
        return False
    if splits_unevenly:
        return True
    if max(widths) > 2:
        return False

    # Every line has one comma, and no header explains it.
    if decimal:
        return all(parse_number(line, decimal) is not None for line in numbers)
    if any(_ONLY_A_DECIMAL_COMMA.search(line) for line in numbers):
        return True
    raise refusal(
        f"{path}: {numbers[0]!r} could be one number or two columns.",
        "Pass {sep:','} for two columns, or {decimal:','} or {decimal:'.'} for one.",
    )


def _first_line_of_values(sample: list[str], sep: str) -> int:
    for position, line in enumerate(sample):
        if is_value(line) or _splits_into_values(line, sep):
            return position
    return 0


def _lowest_heading(lines: list[str], sep: str) -> str:
    """The last line that is no setting like `rate,100`, or "" if there is none."""
    for line in reversed(lines):
        if not is_value(split_line(line, sep)[-1]):
            return line
    return ""
