"""Find the separator of a text file and split it into rows."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, tee
from pathlib import Path
from statistics import mean, mode

from wcdlib.support.text import advised, refusal
from wcdlib.tables.cells import SAMPLE_ROWS, Row, is_comment, is_value, kind_of, parse_number
from wcdlib.tables.containers import check_size
from wcdlib.tables.decoding import decode_lines, find_encoding
from wcdlib.tables.names import DETAIL
from wcdlib.tables.table import Table
from wcdlib.tables.units import common_unit, split_unit

_END = "\uffff"  # Not a character, so no line ends with it.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
# A date and the time after it make one field, and so do the two words that head them.
_WORD = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ +\d+:[^ \t]+(?: [ap]m\b)?|\bdate +time\b|[^ \t]+)',
    re.IGNORECASE,
)


def split_text(table: Table, data: bytes) -> Iterator[Row]:
    """The rows of a text file. The table's `sep` becomes " " for blanks, or None for one column."""
    path, encoding = table.path, find_encoding(data, table.encoding)
    if not table.encoding and not encoding.startswith("utf"):
        fact = f"{path.name} does not say how its letters are encoded, and was read as {encoding}."
        table.notes.append(advised(fact, "Pass {encoding} if its names look wrong."))
    lines = decode_lines(path, data, encoding)
    if declaration := _DECLARATION.match(first := next(lines, "")):
        table.sep, first = table.sep or declaration[1], "\n"
    ahead, lines = tee(chain([first], lines))
    telling = (line for line in ahead if line.strip() and not is_comment(line.strip()))
    sample = [line.strip(" \n") for line in islice(telling, SAMPLE_ROWS)]
    sep = table.sep or _detect(path, sample, table.decimal)
    table.encoding, table.sep, table.sheet = encoding, sep, None
    width = mode(len(_split(line, sep)) for line in _data_lines(sample) or [""])
    check_size(path, cells=width * (data.count(b"\n") or data.count(b"\r")))
    return _blank_separated(lines, width) if sep == " " else _delimited(path, lines, sep)


def _data_lines(sample: list[str]) -> list[str]:
    """Titles come first, so the later lines show the shape of the data."""
    return sample[len(sample) // 2 :]


def _split(line: str, sep: str | None) -> list[str]:
    if sep == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = next(csv.reader([line[:100_000]], delimiter=sep or "\0", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _detect(path: Path, sample: list[str], decimal: str | None) -> str | None:
    data = _data_lines(sample)

    def splits(sep: str) -> bool:
        return 2 * sum(len(_split(line, sep)) > 1 for line in data) >= max(len(data), 1)

    def share_of_values(sep: str | None) -> float:
        cells = [cell for line in data for cell in _split(line, sep)]
        return mean(is_value(split_unit(cell)[0] if sep else cell) for cell in cells)

    # `1,5 kg` is one cell, unless a header shows two columns, as it does above `1.5 ok`.
    if unit := common_unit(data):
        two_names = r",\S" if DETAIL.fullmatch(unit) else r",\S|^\S+ +\w+$"
        if split_unit(sample[0])[1] or not re.search(two_names, sample[0]):
            return None
    # Ties go to the earlier one: commas and blanks also occur inside fields.
    candidates = [sep for sep in "\t;|, " if splits(sep)]
    if not candidates:
        return None
    candidates = [sep for sep in candidates if share_of_values(sep)] or candidates
    sep = candidates[0]
    if sep == "\t" and all("\t" not in line.strip() for line in data) and len(candidates) > 1:
        sep = candidates[1]
    if sep == "," and " " in candidates and not all(", " in line for line in data):
        sep = max(", ", key=share_of_values)
    if sep == " " and not share_of_values(sep):
        return None
    if sep in ", " and share_of_values(None) > 0.5:
        return None if _is_one_column(path, sample, sep, decimal) else sep
    return sep


def _is_one_column(path: Path, sample: list[str], sep: str, decimal: str | None) -> bool:
    """Decide about lines like `1,5` or `1 234`, which are one value or two."""
    start = next((i for i, x in enumerate(sample) if is_value(x) or _all_values(x, sep)), 0)
    body = [line for line in sample[start:] if kind_of(line) != "missing"]
    if any(_all_values(line, sep) and not is_value(line) for line in body):
        return False
    widths = [len(_split(line, sep)) for line in body]
    numbers = [line for line in body if kind_of(line) == "number"]
    above = (line for line in reversed(sample[:start]) if not is_value(_split(line, sep)[-1]))
    heading = next(above, "")
    one_name = len(_split(heading, sep)) == 1
    if one_name or not numbers:
        return one_name or sep == " "
    # The last line may be cut short, so it is no evidence.
    uneven = len(set(widths[:-1])) > 1
    # `Temperature, C` may be one name, so it settles nothing.
    if heading and (sep == " " or ", " not in heading):
        return uneven and sep == " "
    if uneven or sep == " " or max(widths) > 2:
        return uneven
    if decimal:
        return all(parse_number(line, decimal) is not None for line in numbers)
    if any(re.search(r",0\d|^-0,", line) for line in numbers):
        return True
    raise refusal(
        f"{path}: {numbers[0]!r} could be one number or two columns.",
        "Pass {sep:','} for two columns, or {decimal:','} or {decimal:'.'} for one.",
    )


def _all_values(line: str, sep: str) -> bool:
    return all(map(is_value, _split(line, sep)))


def _delimited(path: Path, lines: Iterator[str], sep: str | None) -> Iterator[Row]:
    # A quoted field may run over several lines, and one that is never closed reaches the end.
    reader = csv.reader(chain(lines, [_END]), delimiter=sep or "\0", skipinitialspace=True)
    number = 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield number, list(map(str.strip, cells))
            number = reader.line_num + 1
    raise ValueError(f"{path}, row {number}: a field never ends. Close or remove its quotes.")


def _blank_separated(lines: Iterator[str], width: int) -> Iterator[Row]:
    for number, line in enumerate(lines, start=1):
        cells = line.split()
        if len(cells) != width or '"' in line or ":" in line or line[0].isalpha():
            cells = _split(line.strip(), " ")
        if len(cells) > width:
            # In aligned columns, a single space belongs to a name or a label.
            aligned = re.split(r"\s{2,}|\t", line.strip())
            cells = aligned if len(aligned) == width else cells
        yield number, cells
