"""Accept the tables of other libraries, with their names and times."""

import datetime
import sys
from typing import Any

import pandas as pd


def as_pandas(data: Any) -> Any:
    """Convert a polars, pyarrow or xarray object to pandas. Arrays and lists pass through.

    A frame's column of times, or an xarray object's time coordinate, becomes the index.
    """
    if isinstance(data, pd.DataFrame):
        return _indexed_by_time(data)
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        return _from_xarray(data)
    if library not in ("polars", "pyarrow", "narwhals"):
        return data
    import narwhals  # Only those who bring such a table wait for the import.

    if library == "pyarrow" and hasattr(data, "schema"):  # narwhals knows no record batches
        data = sys.modules["pyarrow"].table(data)
    table = narwhals.from_native(data, allow_series=True, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if isinstance(table, narwhals.Series):
        return _column(table)
    if not isinstance(table, narwhals.DataFrame):
        return data
    return _indexed_by_time(pd.DataFrame({name: _column(table[name]) for name in table.columns}))


def _indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    is_time = [dtype.kind in "Mm" for dtype in frame.dtypes]
    if not any(is_time):
        return frame
    readings = frame.loc[:, [not flag for flag in is_time]]
    if frame.index.dtype.kind in "Mm":
        return readings
    times = [column for _, column in frame.loc[:, is_time].items()]
    days = [t for t in times if t.dtype.kind == "M" and t.equals(t.dt.normalize())]
    times += [day + clock for day in days for clock in times if clock.dtype.kind == "m"]
    # Of several, the one that tells most rows apart: an export date is the same in all.
    return readings.set_index(max(times, key=lambda t: (t.nunique(), t.dtype.kind == "M")))


def _column(series: Any) -> pd.Series:
    """Go through NumPy, because polars needs pyarrow for its own conversion to pandas."""
    if zone := getattr(series.dtype, "time_zone", None):
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return _column(in_utc).dt.tz_localize("UTC").dt.tz_convert(zone)
    column = pd.Series(series.to_numpy(), name=series.name or None)
    if column.dtype == object and len(column) and isinstance(column.iloc[0], datetime.time):
        return pd.to_timedelta(column.map(str, na_action="ignore"))
    return column


def _from_xarray(data: Any) -> pd.Series | pd.DataFrame | float:
    data = data.reset_coords(drop=True)
    if not data.sizes:
        return data.to_pandas()
    timed = [name for name in data.sizes if data[name].dtype.kind in "Mm" or name == "time"]
    along = (timed or list(data.sizes))[0]
    if not hasattr(data, "data_vars"):
        return _from_array(data, along)
    columns: dict[str, pd.Series] = {}
    for name, array in data.items():
        if along in array.dims:  # Others, such as a station's height, are no readings.
            part = _from_array(array, along)
            columns.update({str(name): part} if part.ndim == 1 else part.add_prefix(f"{name} "))
    return pd.DataFrame(columns)


def _from_array(array: Any, along: str) -> pd.Series | pd.DataFrame:
    across = [name for name in array.dims if name != along]
    if len(across) < 2:
        return array.transpose(along, ...).to_pandas()
    wide = array.stack(columns=across).to_pandas()
    return wide.set_axis([" ".join(map(str, labels)) for labels in wide.columns], axis=1)
