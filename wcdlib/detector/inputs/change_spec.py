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
    """Some kinds of change in some columns.

    kinds: words from `KINDS`.
    size: the smallest shift that matters, in the columns' own units, if the user gave one.
    columns: their positions.
    """

    kinds: tuple[str, ...]
    size: float | None
    columns: list[int]


def read_changes(given: Any, names: list[str] | None, width: int) -> list[ChangeSpec]:
    """Read a word, a size, a mapping with any of `KEYS`, or a list of those.

    `names` and `width` describe the pre-change sample's columns.
    """
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items:
        raise ValueError('change is an empty list; pass change="any" to watch for anything')
    return [_read_change(item, names, width) for item in items]


def _read_change(item: Any, names: list[str] | None, width: int) -> ChangeSpec:
    item = _as_mapping(item)
    size = item.get("size")
    if size is not None:
        size = as_positive(size, 'the size of a change (for a fall, add the direction "down")')

    word = item.get("direction")
    if word is None:
        word = "any" if size is None else "shift"
    kinds = _kinds(word)
    if size is not None:  # only a shift is measured in a column's units
        kinds = tuple(kind for kind in kinds if kind in WORDS["shift"])
    if not kinds:
        raise ValueError(f'a size goes with the change "up", "down" or "shift", not with {word!r}')

    columns = _columns(item.get("columns"), names, width)
    if kinds == ("relation",) and len(columns) < 2:
        raise ValueError('the change "relation" needs at least two columns')
    return ChangeSpec(kinds=kinds, size=size, columns=columns)


def _as_mapping(item: Any) -> Mapping[str, Any]:
    """A bare number is a size, and a bare word a direction."""
    if isinstance(item, numbers.Number):
        return {"size": item}
    if not isinstance(item, Mapping):
        return {"direction": item}
    for key in item:
        if key not in KEYS:
            raise ValueError(
                f"change has the key {key!r}, but takes only 'direction', 'size' and 'columns', "
                'as in change={"direction": "up", "size": 2, "columns": ["flow"]}'
            )
    return item


def _kinds(word: Any) -> tuple[str, ...]:
    """The kinds of change that a word or its synonym stands for, in any letter case."""
    plain = word.strip().lower() if isinstance(word, str) else ""
    plain = SYNONYMS.get(plain, plain)
    if plain not in WORDS:
        raise ValueError(
            f"change must be one of {', '.join(map(repr, WORDS))}, a size, or a dictionary of "
            f"'direction', 'size' and 'columns', not {word!r}"
        )
    return WORDS[plain]


def _columns(given: Any, names: list[str] | None, width: int) -> list[int]:
    """Positions for names or positions. A name wins, as a column may be named by a number."""
    if given is None:
        return list(range(width))
    known = shown_names(names, width)
    listed = list(given) if np.ndim(given) else [given]
    if not listed:
        raise ValueError("change lists no columns; leave 'columns' out to watch them all")
    positions = []
    for column in listed:
        match = find_name(str(column), known)
        if match:
            positions.append(known.index(match))
        elif isinstance(column, numbers.Integral) and 0 <= int(column) < width:
            positions.append(int(column))
        else:
            raise ValueError(f"change names the column {column!r}, but pre has only {known}")
    return list(dict.fromkeys(positions))  # each once, in the user's order


keep_old_names(__name__)
