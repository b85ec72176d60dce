"""The folder that holds a sweep; docs/sweeps.md specifies its format."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from wcdlib.support.files import write_files
from wcdlib.sweep.summary import SUMMARY, read_object, write_json

FORMAT = "wcdlib-sweep"
VERSION = 1

# Within the folder of a sweep.
INDEX = "sweep.json"
TABLE = "table.csv"
LOCK = ".sweep-lock"
SCRATCH = ".sweep-scratch"
# Within the folder of a point.
RECORD = "point.json"
NOTEBOOK = "notebook.ipynb"
RESULTS = "results"

_BOOKKEEPING = ["status", "error", "point"]
_INT64_LIMIT = 2**63
_FLOATS_ARE_EXACT_TO = 2**53


def load_sweep(output: str | Path) -> pd.DataFrame:
    """The table of a stored sweep, finished or not, written by this or any earlier release."""
    folder = Path(output).expanduser()
    index = read_index(folder)
    varied = {}
    for name in index["grid"]:
        column = f"parameter_{name}" if name in _BOOKKEEPING else name
        varied[column] = parameter_cells(index, name)

    rows = []
    for point in index["points"]:
        key = point["key"]
        record = read_record(folder, key)
        row = {column: cells[key] for column, cells in varied.items()}
        for name, value in record["results"].items():
            is_taken = name in varied or name in _BOOKKEEPING
            row[f"result_{name}" if is_taken else name] = _cell(value)
        rows.append(row | {"status": record["status"], "error": record["error"], "point": key})
    named = dict.fromkeys(column for row in rows for column in row if column not in _BOOKKEEPING)
    return as_table(rows, [*named, *_BOOKKEEPING])


def parameter_cells(index: dict[str, Any], name: str) -> dict[str, Any]:
    """A parameter's value as a table shows it, by the key of each point."""
    values = {point["key"]: point["parameters"][name] for point in index["points"]}
    # A list parameter that was given lone values shows those values.
    if all(isinstance(value, list) and len(value) == 1 for value in values.values()):
        values = {key: value[0] for key, value in values.items()}
    return {key: _cell(value) for key, value in values.items()}


def as_table(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """The rows as a table, in which a cell that a row lacks is missing."""
    return pd.DataFrame({name: _column([row.get(name) for row in rows]) for name in columns})


def _column(cells: list[Any]) -> pd.Series:
    """Keep whole numbers whole: beside a missing value, pandas would make floats of them."""
    whole = [cell for cell in cells if type(cell) is int]
    largest = max(map(abs, whole), default=0)
    if whole and len(whole) + cells.count(None) == len(cells) and largest < _INT64_LIMIT:
        return pd.Series(cells, dtype="Int64" if None in cells else "int64")
    if largest > _FLOATS_ARE_EXACT_TO:
        return pd.Series(cells, dtype=object)
    return pd.Series(cells)


def point_folder(folder: Path, key: str) -> Path:
    return folder / "points" / key


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold the folder for one sweep. The system releases the lock however the process ends."""
    if (folder / INDEX).exists():
        read_index(folder)
    elif folder.is_file() or (folder / TABLE).exists():
        raise ValueError(f"{folder} holds something other than a sweep. Choose another output.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / LOCK).acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"Another sweep is running in {folder}. Wait for it, or choose another output."
        ) from None
    with lock:
        shutil.rmtree(folder / SCRATCH, ignore_errors=True)  # what a power cut left
        (folder / SCRATCH).mkdir(exist_ok=True)
        try:
            yield
        finally:
            shutil.rmtree(folder / SCRATCH, ignore_errors=True)


def write_index(folder: Path, notebook: str, grid: list[str], points: dict[str, Any]) -> None:
    """Make a claimed folder describe this sweep. `points` gives each key's parameters."""
    # After a kill, no table is better than the table of an earlier grid.
    (folder / TABLE).unlink(missing_ok=True)
    listed = [{"key": key, "parameters": parameters} for key, parameters in points.items()]
    index = {"format": FORMAT, "version": VERSION, "notebook": notebook, "grid": grid}
    write_json(folder / INDEX, index | {"points": listed})


def is_finished(folder: Path, key: str) -> bool:
    executed = point_folder(folder, key) / NOTEBOOK
    return read_record(folder, key)["status"] == "ok" and executed.is_file()


def save(folder: Path, key: str, error: str | None, files: dict[str, bytes]) -> str:
    """Store a point's files, then the record that marks them as complete. Return its status."""
    results = {}
    if not error:
        summary = files.get(f"{RESULTS}/{SUMMARY}", b"{}")
        try:
            results = {**json.loads(summary)}
        except (ValueError, TypeError):
            error = f"{SUMMARY} is not a JSON object: write it with `record`"
    status = "failed" if error else "ok"
    home = point_folder(folder, key)
    (home / RECORD).unlink(missing_ok=True)
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True, exist_ok=True)
    write_files(home, files)
    write_json(home / RECORD, {"status": status, "error": error or "", "results": results})
    return status


def _cell(value: Any) -> Any:
    # As text, a list can be grouped and pivoted on.
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def read_index(folder: Path) -> dict[str, Any]:
    path = folder / INDEX
    if not path.is_file():
        raise ValueError(f"{folder} holds no {INDEX}. Give the output folder of a sweep.")
    index = read_object(path)
    if index.get("format") == FORMAT and index.get("version", VERSION) != VERSION:
        raise ValueError(
            f"{path} has format version {index['version']}, and this wcdlib reads up to "
            f"{VERSION}. Upgrade wcdlib."
        )
    if index.get("format") != FORMAT or not {"version", "grid", "points"} <= set(index):
        raise ValueError(
            f"{path} is damaged or not a sweep's. Choose another output, or delete it and "
            f"{TABLE} and run the sweep again: finished points are reused."
        )
    return index


def read_record(folder: Path, key: str) -> dict[str, Any]:
    record = read_object(point_folder(folder, key) / RECORD)
    pending = {"status": "pending", "error": "", "results": {}}
    return record if record.keys() >= pending.keys() else pending
