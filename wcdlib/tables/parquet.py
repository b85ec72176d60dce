"""Take the columns of a Parquet file."""

import io
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.dtypes import is_numeric, is_temporal
from wcdlib.tables.cells import CELL_BREAK
from wcdlib.tables.containers import check_size, explaining_failure
from wcdlib.tables.table import Table

_SIGNATURE = b"PAR1"
_UNNAMED_INDEX = "__index_level_0__"  # The column in which pandas saves an index with no name.


def is_parquet(data: bytes) -> bool:
    """A CSV file may begin with a column named PAR1 too, but has no zero bytes near its start."""
    return data.startswith(_SIGNATURE) and b"\0" in data[:4096]


def read_parquet(table: Table, data: bytes) -> dict[str, Any]:
    """The stored columns, with a saved index among them, in the form that `convert` takes."""
    with explaining_failure(table.path, "a Parquet file"):
        from pyarrow.parquet import ParquetFile

        file = ParquetFile(io.BytesIO(data))
        check_size(table.path, cells=file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas(ignore_metadata=True)
    if frame.empty:
        raise ValueError(f"{table.path} has no rows of data. Export it again.")

    table.header = True  # Its columns have names, though these stand in no row.
    table.row_numbers = np.arange(1, len(frame) + 1)
    table.encoding = table.sep = table.sheet = None  # These do not apply.

    columns = {}
    for name, column in frame.rename(columns={_UNNAMED_INDEX: "index"}).items():
        if is_numeric(column.dtype) or is_temporal(column.dtype):
            columns[name] = column
        else:
            columns[name] = _joined(column)  # It may hold numbers or times as text.
    return columns


def _joined(column: pd.Series) -> str:
    cells = column.astype(object).where(column.notna(), "")
    return CELL_BREAK.join(str(cell).replace(CELL_BREAK, "").strip() for cell in cells)
