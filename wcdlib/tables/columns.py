"""Give each column of text its type."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.text import advised
from wcdlib.tables import names, units
from wcdlib.tables.cells import JOINT, UNCOMPUTED, is_number, parse_number
from wcdlib.tables.dates import dates_from_numbers, is_moment, parse_moments
from wcdlib.tables.table import Flaw, Role, Table

# Only since version 3.1 does pandas round every float correctly without being asked.
_EXACT = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}
# 1,234 and 1.234 are numbers under both conventions, a factor of 1,000 apart.
_TWO_READINGS = r"[-+\u2212(]?[1-9]\d{0,2}[%s]\d{3}[-)]?(?=\0)"
_TELLING = re.compile(rf"\0(?!{_TWO_READINGS % '.,'})([^\0.,]*+[.,][^\0\f]*+)(?=\0)")
_WORDY = names.LABEL, names.ROW_NUMBER, names.REMARK  # Such columns may mix words and numbers.


def convert(table: Table, columns: dict[str, Any]) -> None:
    """Make the table's frame. A column is a Series, or joined text that is let go of when read."""
    texts = [name for name, column in columns.items() if isinstance(column, str)]
    factors = {}
    for name in texts:
        opening = columns[name].lstrip(JOINT)[:4000].split(JOINT)[:200]
        unit = units.common_unit([cell for cell in opening if cell not in table.no_value])
        if unit and not names.is_named(name, *_WORDY, names.MAYBE_LABEL, names.SERIES):
            columns[name], factors[name] = units.without_unit(columns[name], unit)
            table.units[name] = unit
    if table.sep != ";" and not any("," in columns[name] for name in texts):
        table.decimal = table.decimal or "."
    marks = {name: table.decimal or _decimal_mark(columns[name]) for name in texts}
    seen = set(filter(None, marks.values()))
    shared_mark = next(iter(seen)) if len(seen) == 1 else None
    table.decimal = shared_mark or "."
    # 1.234 is taken at face value unless semicolons or other columns hint at decimal commas.
    two_readings = _TWO_READINGS % (",." if table.sep == ";" or "," in seen else ",")
    for name in texts:
        mark = marks[name] or shared_mark
        unclear = None if mark else re.search(rf"\0({two_readings})", f"\0{columns[name]}\0")
        columns[name] = _typed(table, name, columns[name], mark or ".", unclear and unclear[1])
        if name in factors and name not in table.flaws:
            columns[name] = columns[name].mask(columns[name].isin(table.codes)) * factors[name]
    for name in columns if len(columns) > 1 else ():
        columns[name] = dates_from_numbers(columns[name], name)
    table.frame = pd.DataFrame(columns, copy=False)
    # A real observation would have its time or label, so an empty row is then a spacer.
    has_spacers = len(columns) > 1 and any(kind.kind not in "iufb" for kind in table.frame.dtypes)
    if has_spacers and not (filled := table.frame.notna().any(axis=1)).all():
        table.keep(np.flatnonzero(filled))


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that most of a column's telling cells use, if it has any."""
    if "." not in text and "," not in text:
        return None
    telling = [match[1] for match in islice(_TELLING.finditer(f"\0{text}\0"), 500)]
    votes = Counter(m for cell in telling for m in ".," if parse_number(cell, m) is not None)
    return max(".,", key=votes.__getitem__) if votes else None


def _typed(table: Table, name: str, text: str, mark: str, unclear: str | None) -> pd.Series:
    """Convert one column, or record its flaw and leave it text. `unclear` is a cell like 1,234."""
    # pandas is far quicker, but knows only booleans and undecorated numbers.
    is_timed = is_moment(text[:50].partition(JOINT)[0])
    if not (unclear or is_timed or any(sign in text for sign in "\n\r\x01")):
        column = pd.read_csv(
            io.BytesIO(f"{text}\n".replace(JOINT, "\n").encode()),
            sep="\x01",
            names=[name],
            decimal=mark,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            na_values=table.no_value,
            keep_default_na=False,
            low_memory=False,
            **_EXACT,
        )[name]
        if column.dtype.kind in "if":
            return column
        if pd.api.types.infer_dtype(column) == "boolean":
            return column.astype("boolean")
    cells = pd.Series(text.split(JOINT), dtype=object, name=name)
    present = cells[~cells.isin(table.no_value)]
    result = _parse(table, present, mark, unclear)
    if isinstance(result, Flaw):
        table.flaws[name] = result
        # "None" and "NA" can be real labels, so only empty text is missing.
        return pd.Series([cell.strip() or None for cell in cells])
    return pd.Series(result, index=present.index).reindex(cells.index)


def _parse(table: Table, present: pd.Series, mark: str, unclear: str | None) -> pd.Index | Flaw:
    """Read the cells that are not missing as moments or as numbers, or say why they are neither."""
    cells, name = present.to_numpy(), str(present.name)

    def place(position: int) -> str:
        return table.place(present.index[position], name)

    if UNCOMPUTED in cells:
        fact = f"{place(list(cells).index(UNCOMPUTED))} {UNCOMPUTED}"
        return Flaw(fact, Role.MEASUREMENT)
    sample = cells[:: max(1, len(cells) // 200)]
    if 2 * sum(map(is_moment, sample)) > len(sample):
        try:
            return parse_moments(cells, table.dayfirst, place)
        except ValueError as error:
            return Flaw(error.args[0], Role.TIME)
    codes, distinct = pd.factorize(cells)
    values = np.array([parse_number(cell, mark) for cell in distinct], float)[codes]
    failed = np.isnan(values)
    if not unclear and not failed.any():
        return pd.Index(values)
    at = list(cells).index(unclear) if unclear else int(failed.argmax())
    fault = f"is not a number in {table.units[name]}" if name in table.units else "is not a number"
    advice = "Correct or empty the cell, or pass {missing} if it means no reading"
    if unclear:
        fault = "could have a decimal mark or a thousands separator"
        advice = "Pass {decimal:','} or {decimal:'.'} to say which mark is the decimal one"
    elif is_number(cells[at]):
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
    words = counts[[not is_number(cell) for cell in counts.index]]
    are_whole = all(cell.isdecimal() for cell in counts.index.difference(words.index))
    changes = (cells != cells.shift()).sum() - 1
    return bool(are_whole and words.sum() > len(words) and changes < len(cells) / 4)
