"""The results that a notebook hands to a sweep."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.files import write_atomically

SUMMARY = "summary.json"
# The summaries that this process has begun. Any other is left from an earlier run.
_begun: set[Path] = set()


def record(output_dir: str | Path, /, **scalars: Any) -> None:
    """Write a notebook's results to `output_dir/summary.json`: one table column each.

    Values are numbers (NumPy's, NaN and infinity too), booleans, text or None. A later call in the
    same kernel adds its results, and replaces those of the same name.
    """
    results = {name: as_scalar(name, value) for name, value in scalars.items()}
    folder = Path(output_dir).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    path = (folder / SUMMARY).resolve()
    earlier = read_object(path) if path in _begun else {}
    write_json(path, earlier | results)
    _begun.add(path)


def as_scalar(name: str, value: Any) -> int | float | str | None:
    """The value of the result `name` as JSON can hold it, or a TypeError."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is pd.NA:
        return None
    if not isinstance(value, int | float | str | None):
        raise TypeError(
            f"Result {name!r} has type {type(value).__name__}, but a table cell holds one "
            "number or text. Record each value under its own name, or save it as a file."
        )
    return value


def read_object(path: Path) -> dict[str, Any]:
    """The JSON object in a file, or an empty one if the file is missing or holds anything else."""
    try:
        return {**json.loads(path.read_bytes())}
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON object atomically, laid out for reading."""
    write_atomically(path, (json.dumps(content, indent=1) + "\n").encode())
