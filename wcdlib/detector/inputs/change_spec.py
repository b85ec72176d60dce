"""What `fit(change=...)` asks to watch for, read from the user's words."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wcdlib.detector.inputs.columns import shown_names
from wcdlib.support.checks import as_positive
from wcdlib.support.old_names import keep_old_names
from wcdlib.support.text import find_name

SIDES = {"up": 1, "down": -1}
KINDS = ("up", "down", "wider", "narrower", "shape", "relation")
WORDS = {
    "any": KINDS,
    "shift": ("up", "down"),
    "spread": ("wider", "narrower"),
    **{kind: (kind,) for kind in KINDS},
}
SYNONYMS = {"rise": "up", "increase": "up", "fall": "down", "decrease": "down", "both": "shift"}
KEYS = ("direction", "size", "columns")


@dataclass(frozen=True)
class ChangeSpec:
    """Some kinds of change in some columns. `size` is the smallest shift that matters, if given."""

    kinds: tuple[str, ...]
    size: float | None
    columns: list[int]


def read_changes(given: Any, names: list[str] | None, width: int) -> list[ChangeSpec]:
    """A word, a size, a mapping with any of `KEYS`, or a list of those."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items:
        raise ValueError('change is an empty list; pass change="any" to watch for anything')
    return [_read_change(item, names, width) for item in items]


def _read_change(item: Any, names: list[str] | None, width: int) -> ChangeSpec:
    if not isinstance(item, Mapping):
        item = {"size" if isinstance(item, numbers.Number) else "direction": item}
    if unknown := [key for key in item if key not in KEYS]:
        raise ValueError(
            f"change has the key {unknown[0]!r}, but takes only 'direction', 'size' and 'columns', "
            'as in change={"direction": "up", "size": 2, "columns": ["flow"]}'
        )
    size, word = item.get("size"), item.get("direction")
    if size is not None:
        size = as_positive(size, 'the size of a change (for a fall, add the direction "down")')
    kinds = _kinds(word if word is not None else "shift" if size else "any")
    if size and not (kinds := tuple(kind for kind in kinds if kind in WORDS["shift"])):
        raise ValueError(f'a size goes with the change "up", "down" or "shift", not with {word!r}')
    columns = _columns(item.get("columns"), names, width)
    if kinds == ("relation",) and len(columns) < 2:
        raise ValueError('the change "relation" needs at least two columns')
    return ChangeSpec(kinds, size, columns)


def _kinds(word: Any) -> tuple[str, ...]:
    plain = word.strip().lower() if isinstance(word, str) else ""
    if kinds := WORDS.get(SYNONYMS.get(plain, plain)):
        return kinds
    raise ValueError(
        f"change must be one of {', '.join(map(repr, WORDS))}, a size, or a dictionary of "
        f"'direction', 'size' and 'columns', not {word!r}"
    )


def _columns(given: Any, names: list[str] | None, width: int) -> list[int]:
    """Positions for names or positions. A name wins, as a column may be named by a number."""
    if given is None:
        return list(range(width))
    known, found = shown_names(names, width), []
    for column in list(given) if np.ndim(given) else [given]:
        if match := find_name(str(column), known):
            found.append(known.index(match))
        elif isinstance(column, numbers.Integral) and 0 <= int(column) < width:
            found.append(int(column))
        else:
            raise ValueError(f"change names the column {column!r}, but pre has only {known}")
    if not found:
        raise ValueError("change lists no columns; leave 'columns' out to watch them all")
    return list(dict.fromkeys(found))


keep_old_names(__name__)
