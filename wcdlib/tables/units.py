"""Numbers with a unit in the cell, such as `20.1 °C`, `5%` or `$12`."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcdlib.tables.cells import CELL_BREAK, MISSING, is_number

_QUANTITY = re.compile(
    r"""
    (?P<sign>[-+\u2212]?)                               # as in -$12
    (?P<currency>[$€£¥₹]|USD|EUR|GBP|JPY|CHF|) [ ]?
    (?P<number>[-+]?[\d.,' \xa0\u202f]*\d(?:[eE][-+]?\d+)?) \s?
    (?P<unit>
        (?:[^\W\d_]|[°℃℉%‰/$€£¥₹])                      # a letter or a symbol,
        [^\d\s,;|]{0,11}                                # and a few more that are no digits,
        (?: [ ][CF] | [ ]Hg | [23](?:/\w+|O)? )?        # but for deg C, mm Hg, m3/h and cmH2O
    )?
    """,
    re.VERBOSE,
)
_PREFIXES = {
    "": 1,
    "n": 1e-9,
    "u": 1e-6,
    "\N{MICRO SIGN}": 1e-6,
    "\N{GREEK SMALL LETTER MU}": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "h": 1e2,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
    "Ki": 2**10,
    "Mi": 2**20,
    "Gi": 2**30,
    "Ti": 2**40,
}
_SECONDS_IN = {"min": 60, "h": 3600}
_PLURAL_S = re.compile(r"(?<=\w{3})s$")  # In `days`, but not in `ms`.


class Quantity(NamedTuple):
    """The two parts of a cell, both as text."""

    number: str
    unit: str


def split_unit(cell: str) -> Quantity:
    """A quantity's number and its unit. Any other cell is returned whole, with "" for a unit."""
    if match := _QUANTITY.fullmatch(cell):
        number = match["sign"] + match["number"]
        unit = match["currency"] + (match["unit"] or "")
        if unit and is_number(number):
            return Quantity(number, unit.replace(" ", ""))
    return Quantity(cell, "")


def factor(unit: str, wanted: str) -> float:
    """How many of `wanted` make one `unit`, such as 1,000 for `s` and `ms`. NaN if unknown."""
    if not unit:
        # A bare number is in the column's unit, except that 950 beside 1.2k is not 950k.
        return 1e-3 if wanted == "k" else 1.0
    unit_sizes = _in_base_units(unit)
    wanted_sizes = _in_base_units(wanted)
    shared_bases = unit_sizes.keys() & wanted_sizes.keys()
    if not shared_bases:
        return np.nan
    base = min(shared_bases, key=len)
    return unit_sizes[base] / wanted_sizes[base]


def _in_base_units(unit: str) -> dict[str, float]:
    """Each way to read a unit as a multiple of another: `mm` is 1 `mm`, or 0.001 `m`."""
    unit = _PLURAL_S.sub("", unit)
    if unit in _SECONDS_IN:
        return {"s": _SECONDS_IN[unit]}
    sizes = {}
    for prefix, size in _PREFIXES.items():
        if unit.startswith(prefix) and unit != prefix:
            sizes[unit.removeprefix(prefix)] = size
    return sizes


def _converts(unit: str, wanted: str) -> bool:
    return not np.isnan(factor(unit, wanted))


def common_unit(cells: list[str]) -> str:
    """The unit of a column of these cells, or "" if they are not mostly quantities."""
    present = [cell for cell in cells if cell not in MISSING]
    counts = Counter(split_unit(cell).unit for cell in present)
    units = [unit for unit in counts if unit]
    if not units:
        return ""
    commonest = max(units, key=lambda unit: counts[unit])
    convertible = sum(counts[unit] for unit in units if _converts(unit, commonest))
    if convertible < len(present) / 2:
        return ""
    # `200 OK` and `404 Gone` are labels, which shows in that each word keeps to one number.
    one_number_a_word = len(counts) > 1 and len(counts) == len(set(present))
    if one_number_a_word and convertible < len(present):
        return ""
    return commonest


def without_unit(text: str, unit: str) -> tuple[str, np.ndarray]:
    """A column's joined cells as bare numbers, and the (n,) factors that bring them to `unit`.

    A cell in a unit of another kind stays as it is, to be reported as text.
    """
    # Each distinct cell is split once, and `codes` leads from the rows to the distinct cells.
    codes, distinct = pd.factorize(np.array(text.split(CELL_BREAK), dtype=object))
    numbers, own_units = zip(*map(split_unit, distinct), strict=True)
    factor_of = {own: factor(own, unit) for own in set(own_units)}
    factors = pd.Series(own_units).map(factor_of).to_numpy()
    cells = np.where(np.isnan(factors), distinct, np.array(numbers, dtype=object))
    return CELL_BREAK.join(cells[codes]), factors[codes]
