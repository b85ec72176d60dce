"""Give each column of text its type."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.tables import names, numbers, units
from wcdlib.tables.advice import advised
from wcdlib.tables.dates import dates_from_numbers, is_moment, parse_moments
from wcdlib.tables.table import Flaw, Role, Table

_BOOLEANS = {
    case(str(value)): value for value in (True, False) for case in (str, str.lower, str.upper)
}
_WORDY = names.LABEL, names.ROW_NUMBER, names.REMARK  # Such columns may mix words and numbers.


def convert(
    table: Table,
    columns: dict[str, Any],
    decimal: str | None,
    dayfirst: bool | None,
    missing: Iterable[object],
    has_semicolons: bool,
) -> None:
    """Make the table's frame. Each column of joined text is let go of when it is converted."""
    texts = [name for name, column in columns.items() if isinstance(column, str)]
    codes = {str(code): numbers.parse_number(str(code), ".") for code in missing}
    table.codes = tuple(number for number in codes.values() if number is not None)
    no_value = numbers.MISSING | {word for word, number in codes.items() if number is None}
    factors = {}
    for name in texts:
        opening = columns[name].lstrip(numbers.JOINT)[:4000].split(numbers.JOINT)[:200]
        unit = units.common_unit([cell for cell in opening if cell not in no_value])
        if unit and not names.is_named(name, *_WORDY, names.MAYBE_LABEL, names.SERIES):
            columns[name], factors[name] = units.without_unit(columns[name], unit)
            table.units[name] = unit
    if not has_semicolons and not any("," in columns[name] for name in texts):
        decimal = decimal or "."
    marks = {name: decimal or numbers.decimal_mark(columns[name]) for name in texts}
    seen = set(filter(None, marks.values()))
    shared_mark = next(iter(seen)) if len(seen) == 1 else None
    # 1.234 is taken at face value unless semicolons or other columns hint at decimal commas.
    doubtful = ",." if has_semicolons or "," in seen else ","
    for name in texts:
        text, mark = columns[name], marks[name] or shared_mark
        unclear = None if mark else numbers.first_with_two_readings(text, doubtful)
        may_be_plain = not unclear and not is_moment(text[:50].partition(numbers.JOINT)[0])
        columns[name] = numbers.parse_plain(text, mark or ".", no_value) if may_be_plain else None
        if columns[name] is None:
            cells = pd.Series(text.split(numbers.JOINT), dtype=object, name=name)
            present = cells[~cells.isin(no_value)]
            result = _parse(table, present, mark or ".", unclear, dayfirst)
            if isinstance(result, Flaw):
                table.flaws[name] = result
                # "None" and "NA" can be real labels, so only empty text is missing.
                columns[name] = pd.Series([cell.strip() or None for cell in cells])
                continue
            columns[name] = pd.Series(result, index=present.index).reindex(cells.index)
        if name in factors:
            columns[name] = columns[name].mask(columns[name].isin(table.codes)) * factors[name]
    for name in columns if len(columns) > 1 else ():
        columns[name] = dates_from_numbers(columns[name], name)
    table.frame = pd.DataFrame(columns, copy=False)
    table.frame.attrs["decimal"] = shared_mark or "."
    # A real observation would have its time or label, so an empty row is then a spacer.
    has_spacers = len(columns) > 1 and any(kind.kind not in "iufb" for kind in table.frame.dtypes)
    if has_spacers and not (filled := table.frame.notna().any(axis=1)).all():
        table.keep(np.flatnonzero(filled))


def _parse(
    table: Table, present: pd.Series, mark: str, unclear: str | None, dayfirst: bool | None
) -> np.ndarray | pd.Index | Flaw:
    """Convert the cells of one column that are not missing. `unclear` is one like 1,234."""
    cells, name = present.to_numpy(), str(present.name)

    def place(position: int) -> str:
        return table.place(present.index[position], name)

    if numbers.UNCOMPUTED in cells:
        fact = f"{place(list(cells).index(numbers.UNCOMPUTED))} {numbers.UNCOMPUTED}"
        return Flaw(fact, Role.MEASUREMENT)
    sample = cells[:: max(1, len(cells) // 200)]
    if 2 * sum(map(is_moment, sample)) > len(sample):
        try:
            return parse_moments(cells, dayfirst, place)
        except ValueError as error:
            return Flaw(error.args[0], Role.TIME)
    if all(cell in _BOOLEANS for cell in cells):
        return pd.Index([_BOOLEANS[cell] for cell in cells], dtype="boolean")
    codes, distinct = pd.factorize(cells)
    values = np.array([numbers.parse_number(cell, mark) for cell in distinct], float)[codes]
    failed = np.isnan(values)
    if not unclear and not failed.any():
        return values
    at = list(cells).index(unclear) if unclear else int(failed.argmax())
    fault = f"is not a number in {table.units[name]}" if name in table.units else "is not a number"
    advice = "Correct or empty the cell, or pass {missing} if it means no reading"
    if unclear:
        fault = "could have a decimal mark or a thousands separator"
        advice = "Pass {decimal:','} or {decimal:'.'} to say which mark is the decimal one"
    elif numbers.is_number(cells[at]):
        advice = f"The decimal mark is taken to be {mark!r}: pass {{decimal}} or correct the cell"
    elif at < 3:
        advice += ", or {header} with the number of the row that names the columns"
    message = advised(f"{place(at)}: {cells[at]!r} {fault}.", f"{advice}.", missing=cells[at])
    is_text = failed.mean() > 0.5 or _may_mix_words_and_numbers(name, present)
    return Flaw(message, Role.TEXT if is_text else Role.MEASUREMENT)


def _may_mix_words_and_numbers(name: str, cells: pd.Series) -> bool:
    if names.is_named(name, *_WORDY):
        return True
    counts = cells.value_counts()
    if len(counts) > 20 or names.is_named(name, names.MAYBE_LABEL):
        return len(counts) <= 20
    # Stages are whole numbers and words that each last a while, unlike counts with a bad cell.
    words = counts[[not numbers.is_number(cell) for cell in counts.index]]
    are_whole = all(cell.isdecimal() for cell in counts.index.difference(words.index))
    changes = (cells != cells.shift()).sum() - 1
    return bool(are_whole and words.sum() > len(words) and changes < len(cells) / 4)
