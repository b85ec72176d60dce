"""Give each column of text its type."""

import csv
import io
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.dtypes import is_numeric
from wcdlib.support.messages import Message
from wcdlib.support.text import advised
from wcdlib.tables import names, units
from wcdlib.tables.cells import CELL_BREAK, UNCOMPUTED, is_number, parse_number
from wcdlib.tables.dates import is_date_or_time, parse_times
from wcdlib.tables.decimals import DecimalMark, find_decimal_marks
from wcdlib.tables.numeric_dates import dates_from_numbers
from wcdlib.tables.roles import MOST_LEVELS
from wcdlib.tables.table import Flaw, Role, Table

# Only since version 3.1 does pandas round every float correctly without being asked.
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}
_UNUSED_SEPARATOR = "\x01"  # pandas wants a separator even for one column.
_FREE_TEXT_NAMES = (names.LABEL, names.ROW_NUMBER, names.REMARK)  # These may mix words and numbers.

# A column's unit is judged from its first cells, as far as they lie within its first characters.
_UNIT_SAMPLE_CELLS = 200
_UNIT_SAMPLE_CHARACTERS = 4000
_TIME_SAMPLE_CELLS = 200  # About so many cells, from all along a column, show if it holds times.
_LONGEST_TIMESTAMP = 50  # In characters.
_ROWS_NEAR_HEADER = 3  # A word in one of these may belong to the header.


def convert(table: Table, columns: dict[str, Any]) -> None:
    """Make the table's frame from columns that are each a Series, or cells joined as one string.

    Each string in `columns` is replaced as soon as it is parsed, which frees its memory.
    """
    unparsed = [name for name, column in columns.items() if isinstance(column, str)]
    unit_factors = {}
    for name in unparsed:
        if unit := _find_unit(table, name, columns[name]):
            columns[name], unit_factors[name] = units.without_unit(columns[name], unit)
            table.units[name] = unit

    marks = find_decimal_marks(table, {name: columns[name] for name in unparsed})
    for name in unparsed:
        column = _parse_column(table, name, columns[name], marks[name])
        if name in unit_factors and name not in table.flaws:
            # Once converted to another unit, a code for a missing value would go unrecognised.
            column = column.mask(column.isin(table.missing_codes)) * unit_factors[name]
        columns[name] = column

    if len(columns) > 1:  # A file's only column is its measurement, whatever its name.
        for name in columns:
            columns[name] = dates_from_numbers(columns[name], name)
    table.frame = pd.DataFrame(columns, copy=False)
    _drop_spacer_rows(table)


def _find_unit(table: Table, name: str, text: str) -> str:
    """The unit that a column's cells carry, or "" for none."""
    if names.is_named(name, *_FREE_TEXT_NAMES, names.MAYBE_LABEL, names.SERIES):
        return ""  # Sensor `3A` is not three amperes.
    opening = text.lstrip(CELL_BREAK)[:_UNIT_SAMPLE_CHARACTERS]
    cells = opening.split(CELL_BREAK)[:_UNIT_SAMPLE_CELLS]
    return units.common_unit([cell for cell in cells if cell not in table.missing_words])


def _drop_spacer_rows(table: Table) -> None:
    """Beside times or labels, an empty row is a spacer: an observation would have had its time."""
    dtypes = table.frame.dtypes
    only_numbers = all(is_numeric(dtype) or dtype.kind == "b" for dtype in dtypes)
    if len(dtypes) < 2 or only_numbers:
        return
    is_filled = table.frame.notna().any(axis=1)
    if not is_filled.all():
        table.keep(np.flatnonzero(is_filled))


def _parse_column(table: Table, name: str, text: str, decimal: DecimalMark) -> pd.Series:
    """Convert one column's joined cells, or record its flaw and leave it text."""
    if not decimal.ambiguous_cell:
        column = _parse_with_pandas(table, name, text, decimal.mark)
        if column is not None:
            return column
    cells = pd.Series(text.split(CELL_BREAK), dtype=object, name=name)
    present = cells[~cells.isin(table.missing_words)]
    result = _parse_cells(table, present, decimal)
    if isinstance(result, Flaw):
        table.flaws[name] = result
        # "None" and "NA" can be real labels, so only empty text is missing.
        return pd.Series([cell.strip() or None for cell in cells])
    return pd.Series(result, index=present.index).reindex(cells.index)


def _parse_with_pandas(table: Table, name: str, text: str, mark: str) -> pd.Series | None:
    """The quick way, which knows only booleans and plain numbers. None for any other column."""
    first_cell = text[:_LONGEST_TIMESTAMP].partition(CELL_BREAK)[0]
    if is_date_or_time(first_cell):
        return None
    if any(character in text for character in ("\n", "\r", _UNUSED_SEPARATOR)):
        return None  # pandas would split such a cell.
    one_cell_a_line = f"{text}\n".replace(CELL_BREAK, "\n").encode()
    column = pd.read_csv(
        io.BytesIO(one_cell_a_line),
        sep=_UNUSED_SEPARATOR,
        names=[name],
        decimal=mark,
        quoting=csv.QUOTE_NONE,
        skip_blank_lines=False,
        na_values=table.missing_words,
        keep_default_na=False,
        low_memory=False,
        **_EXACT_FLOATS,
    )[name]
    if column.dtype.kind in "if":  # Signed integers or floats.
        return column
    if pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("boolean")
    return None


def _parse_cells(table: Table, present: pd.Series, decimal: DecimalMark) -> pd.Index | Flaw:
    """Read the cells that are not missing as times or as numbers, or say why they are neither."""
    name = str(present.name)
    cells = present.to_numpy()

    def place(position: int) -> str:
        return table.place(present.index[position], name)

    if UNCOMPUTED in cells:
        position = list(cells).index(UNCOMPUTED)
        return Flaw(f"{place(position)} {UNCOMPUTED}", Role.MEASUREMENT)

    stride = max(1, len(cells) // _TIME_SAMPLE_CELLS)
    sample = cells[::stride]
    if sum(map(is_date_or_time, sample)) > len(sample) / 2:
        try:
            return parse_times(cells, table.dayfirst, place)
        except ValueError as error:
            return Flaw(error.args[0], Role.TIME)

    # Each distinct cell is parsed once. One that is no number becomes NaN.
    codes, distinct = pd.factorize(cells)
    values = np.array([parse_number(cell, decimal.mark) for cell in distinct], float)[codes]
    failed = np.isnan(values)
    if decimal.ambiguous_cell:
        position = list(cells).index(decimal.ambiguous_cell)
        message = advised(
            f"{place(position)}: {cells[position]!r} could have a decimal mark or a thousands "
            "separator.",
            "Pass {decimal:','} or {decimal:'.'} to say which mark is the decimal one.",
        )
    elif failed.any():
        position = int(failed.argmax())
        message = _not_a_number(
            cells[position],
            place=place(position),
            unit=table.units.get(name),
            mark=decimal.mark,
            near_header=position < _ROWS_NEAR_HEADER,
        )
    else:
        return pd.Index(values)
    is_text = failed.mean() > 0.5 or _may_mix_words_and_numbers(name, present)
    return Flaw(message, Role.TEXT if is_text else Role.MEASUREMENT)


def _not_a_number(
    cell: str, *, place: str, unit: str | None, mark: str, near_header: bool
) -> Message:
    """The message for a bad cell, with the remedy that is likeliest to help."""
    fault = f"is not a number in {unit}" if unit else "is not a number"
    if is_number(cell):  # It would be one with the other mark.
        advice = f"The decimal mark is taken to be {mark!r}: pass {{decimal}} or correct the cell"
    else:
        advice = "Correct or empty the cell, or pass {missing} if it means no reading"
        if near_header:
            advice += ", or {header} with the number of the row that names the columns"
    return advised(f"{place}: {cell!r} {fault}.", f"{advice}.", missing=cell)


def _may_mix_words_and_numbers(name: str, cells: pd.Series) -> bool:
    """Whether a column that is mostly numbers holds labels, and not readings with a bad cell."""
    if names.is_named(name, *_FREE_TEXT_NAMES):
        return True
    counts = cells.value_counts()
    if len(counts) > MOST_LEVELS:
        return False
    if names.is_named(name, names.MAYBE_LABEL):
        return True
    # The stages of a process, such as 1, 2, `rinse` and 3, are whole and each last a while.
    word_counts = counts[[not is_number(cell) for cell in counts.index]]
    numbers = counts.index.difference(word_counts.index)
    numbers_are_whole = all(cell.isdecimal() for cell in numbers)
    a_word_repeats = (word_counts > 1).any()
    changes = (cells != cells.shift()).sum() - 1  # The first row is no change.
    changes_seldom = changes < len(cells) / 4
    return bool(numbers_are_whole and a_word_repeats and changes_seldom)
