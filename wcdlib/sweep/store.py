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
from wcdlib.sweep.summary import SUMMARY, write_json

FORMAT, VERSION = "wcdlib-sweep", 1
INDEX, TABLE, RECORD = "sweep.json", "table.csv", "point.json"
NOTEBOOK, RESULTS = "notebook.ipynb", "results"  # within the folder of a point
LOCK, SCRATCH = ".sweep-lock", ".sweep-scratch"
_BOOKKEEPING = ["status", "error", "point"]


def load_sweep(output: str | Path) -> pd.DataFrame:
    """The table of a stored sweep, finished or not, written by this or any earlier release."""
    folder = Path(output).expanduser()
    index = _read_index(folder)
    varied = {name: f"parameter_{name}" if name in _BOOKKEEPING else name for name in index["grid"]}
    taken = [*varied.values(), *_BOOKKEEPING]
    values = {name: _unwrapped([p["parameters"][name] for p in index["points"]]) for name in varied}
    rows = []
    for number, point in enumerate(index["points"]):
        record = _read_record(folder, point["key"])
        row = {column: values[name][number] for name, column in varied.items()}
        row |= {f"result_{k}" if k in taken else k: v for k, v in record["results"].items()}
        row |= {"status": record["status"], "error": record["error"], "point": point["key"]}
        rows.append({column: _cell(value) for column, value in row.items()})
    table = pd.DataFrame(rows)
    return table[[column for column in table if column not in _BOOKKEEPING] + _BOOKKEEPING]


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold the folder for one sweep. The system releases the lock however the process ends."""
    if (folder / INDEX).exists():
        _read_index(folder)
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
    executed = folder / "points" / key / NOTEBOOK
    return _read_record(folder, key)["status"] == "ok" and executed.is_file()


def save(folder: Path, key: str, error: str | None, files: dict[str, bytes]) -> str:
    """Store a point's files, then the record that marks them as complete. Return its status."""
    try:
        results = {} if error else {**json.loads(files.get(f"{RESULTS}/{SUMMARY}", b"{}"))}
    except (ValueError, TypeError):
        results, error = {}, f"{SUMMARY} is not a JSON object: write it with `record`"
    home, status = folder / "points" / key, "failed" if error else "ok"
    (home / RECORD).unlink(missing_ok=True)
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(parents=True, exist_ok=True)
    write_files(home, files)
    write_json(home / RECORD, {"status": status, "error": error or "", "results": results})
    return status


def _unwrapped(values: list[Any]) -> list[Any]:
    """A list parameter that was given lone values shows those values."""
    lone = all(isinstance(value, list) and len(value) == 1 for value in values)
    return [value[0] for value in values] if lone else values


def _cell(value: Any) -> Any:
    # As text, a list can be grouped and pivoted on.
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _read_index(folder: Path) -> dict[str, Any]:
    path = folder / INDEX
    if not path.is_file():
        raise ValueError(f"{folder} holds no {INDEX}. Give the output folder of a sweep.")
    index = _read_object(path)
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


def _read_record(folder: Path, key: str) -> dict[str, Any]:
    record = _read_object(folder / "points" / key / RECORD)
    pending = {"status": "pending", "error": "", "results": {}}
    return record if record.keys() >= pending.keys() else pending


def _read_object(path: Path) -> dict[str, Any]:
    try:
        return {**json.loads(path.read_bytes())}
    except (FileNotFoundError, ValueError, TypeError):
        return {}
