"""A notebook's results for each training draw, and those of a whole sweep in one table."""

import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from wcdlib.support.writing import write_csv
from wcdlib.sweep import store
from wcdlib.sweep.summary import as_scalar, write_json

# CSV cannot tell the name "007" from the number 7, and formulas in it are defused, so the table
# is also kept as JSON, which is the copy that is read back.
DRAWS_CSV = "draws.csv"
DRAWS_JSON = "draws.json"


def record_draws(output_dir: str | Path, table: pd.DataFrame) -> None:
    """Write a notebook's results for each draw to `output_dir/draws.csv`, for `load_draws`.

    `table` is the notebook's whole tidy table, with any columns: a second call replaces it.
    Cells are numbers (infinite too), booleans, text or missing. A named index becomes columns.
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"The draws must be a pandas DataFrame, not {type(table).__name__}.")
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    columns: dict[str, list[Any]] = {}
    for name, cells in table.items():
        if not isinstance(name, str) or name in columns:
            raise ValueError(f"Each column of the draws needs a text name of its own: {name!r}.")
        columns[name] = [as_scalar(name, cell) for cell in cells.astype(object)]

    folder = Path(output_dir).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(table, folder / DRAWS_CSV)
    write_json(folder / DRAWS_JSON, columns)


def load_draws(output: str | Path) -> pd.DataFrame:
    """The rows that a stored sweep's points gave to `record_draws`, in one tidy table.

    Each row has its point's parameters, varied and fixed, and the point's key under `point`.
    Where the draws have a column of a parameter's name, the parameter is `parameter_NAME`.
    Points that failed, are pending or recorded no draws are left out, with a warning.
    """
    folder = Path(output).expanduser()
    index = store.read_index(folder)
    keys = [point["key"] for point in index["points"]]
    recorded = {key: draws for key in keys if (draws := _read_draws(folder, key)) is not None}
    if not recorded:
        raise ValueError(
            f"No finished point in {folder} has draws. See `status` in load_sweep's table, "
            "and check that the notebook calls record_draws."
        )
    if len(recorded) < len(keys):
        warnings.warn(
            f"Only {len(recorded)} of the {len(keys)} points in {folder} have draws. "
            "The others failed, are pending or recorded none: see load_sweep's table.",
            stacklevel=2,
        )

    taken = {name for draws in recorded.values() for name in draws}
    point_column = _free_name("point", "sweep_", taken)
    taken.add(point_column)
    parameters = {}
    for name in index["points"][0]["parameters"]:
        column = _free_name(name, "parameter_", taken)
        taken.add(column)
        parameters[column] = store.parameter_cells(index, name)

    rows = []
    for key, draws in recorded.items():
        own_parameters = {column: cells[key] for column, cells in parameters.items()}
        for cells in zip(*draws.values(), strict=True):
            rows.append(own_parameters | dict(zip(draws, cells, strict=True)) | {point_column: key})
    results = dict.fromkeys(name for draws in recorded.values() for name in draws)
    return store.as_table(rows, [*parameters, *results, point_column])


def _read_draws(folder: Path, key: str) -> dict[str, list[Any]] | None:
    path = store.point_folder(folder, key) / store.RESULTS / DRAWS_JSON
    if store.read_record(folder, key)["status"] != "ok" or not path.is_file():
        return None
    try:
        return {name: list(cells) for name, cells in json.loads(path.read_bytes()).items()}
    except (ValueError, TypeError, AttributeError):
        raise ValueError(
            f"{path} is damaged. Delete {store.point_folder(folder, key)}, and run the sweep again."
        ) from None


def _free_name(name: str, prefix: str, taken: Collection[str]) -> str:
    while name in taken:
        name = prefix + name
    return name
