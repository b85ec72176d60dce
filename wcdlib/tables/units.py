"""Numbers with a unit in the cell, such as `20.1 °C`, `5%` or `$12`."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from wcdlib.tables.cells import JOINT, MISSING, is_number

_QUANTITY = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<currency>[$€£¥₹]|USD|EUR|GBP|JPY|CHF|) ?"
    r"(?P<number>[-+]?[\d.,' \xa0\u202f]*\d(?:[eE][-+]?\d+)?)\s?"
    r"(?P<unit>(?:[^\W\d_]|[°℃℉%‰/$€£¥₹])[^\d\s,;|]{0,11}(?: [CF]| Hg|[23](?:/\w+|O)?)?)?"
)
_PREFIXES = {"": 1, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_SECONDS = {"min": 60, "h": 3600}


def split_unit(cell: str) -> tuple[str, str]:
    """A quantity's number and its unit. Any other cell is returned whole, with no unit."""
    match = _QUANTITY.fullmatch(cell)
    if match and (unit := match["currency"] + (match["unit"] or "")):
        number = match["sign"] + match["number"]
        return (number, unit.replace(" ", "")) if is_number(number) else (cell, "")
    return cell, ""


def factor(unit: str, wanted: str) -> float:
    """How many of `wanted` make one `unit`, such as 1,000 for `s` and `ms`. NaN if unknown."""
    if not unit:
        return 1e-3 if wanted == "k" else 1.0  # Beside 1.2k, 950 is not 950k.
    given, asked = _in_base_units(unit), _in_base_units(wanted)
    base = min(given.keys() & asked.keys(), key=len, default=None)
    return given[base] / asked[base] if base else np.nan


def _in_base_units(unit: str) -> dict[str, float]:
    """Each way to read a unit as a multiple of another."""
    unit = re.sub(r"(?<=\w{3})s$", "", unit)  # 2 days are like 1 day.
    if unit in _SECONDS:
        return {"s": _SECONDS[unit]}
    return {unit[len(p) :]: n for p, n in _PREFIXES.items() if unit.startswith(p) and unit != p}


def common_unit(cells: list[str]) -> str:
    """The unit of a column of these cells, or nothing if they are not mostly quantities."""
    units = Counter(split_unit(cell)[1] for cell in cells if cell not in MISSING)
    unit = max(filter(None, units), key=units.__getitem__, default="")
    fitting = sum(n for other, n in units.items() if other and factor(other, unit) > 0)
    # In `200 OK` and `404 Gone`, each word keeps to one number.
    are_labels = len(units) == len(set(cells) - MISSING) > 1 and fitting < units.total()
    return unit if 2 * fitting >= units.total() and not are_labels else ""


def without_unit(text: str, unit: str) -> tuple[str, np.ndarray]:
    """A column's joined cells as bare numbers, and the (n,) factors that bring them to `unit`.

    A cell in a unit of another kind stays as it is, to be reported as text.
    """
    codes, distinct = pd.factorize(np.array(text.split(JOINT), dtype=object))
    bare, units = zip(*map(split_unit, distinct), strict=True)
    factors = pd.Series(units).map({own: factor(own, unit) for own in set(units)}).to_numpy()
    cells = np.where(factors > 0, np.array(bare, object), distinct)
    return JOINT.join(cells[codes]), factors[codes]
