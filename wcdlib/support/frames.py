"""Accept the tables of other libraries, with their names and times."""

import datetime
import sys
from typing import Any

import pandas as pd

from wcdlib.support.dtypes import is_datetime, is_temporal, is_timedelta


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
    return _from_narwhals(data, library)


def _from_narwhals(data: Any, library: str) -> Any:
    """narwhals gives the tables of polars and pyarrow one interface."""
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
    columns = {name: _column(table[name]) for name in table.columns}
    return _indexed_by_time(pd.DataFrame(columns))


def _indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame without its columns of times. The best of them becomes the index, if none is."""
    is_time = [is_temporal(dtype) for dtype in frame.dtypes]
    if not any(is_time):
        return frame
    readings = frame.loc[:, [not flag for flag in is_time]]
    if is_temporal(frame.index.dtype):
        return readings

    candidates = [column for _, column in frame.loc[:, is_time].items()]
    # A date and its time of day may stand in two columns.
    dates = [column for column in candidates if _holds_only_dates(column)]
    times_of_day = [column for column in candidates if is_timedelta(column.dtype)]
    for date in dates:
        candidates += [date + time_of_day for time_of_day in times_of_day]
    return readings.set_index(max(candidates, key=_merit_as_index))


def _holds_only_dates(column: pd.Series) -> bool:
    return is_datetime(column.dtype) and column.equals(column.dt.normalize())


def _merit_as_index(times: pd.Series) -> tuple[int, bool]:
    """The best tells most rows apart, unlike the date of an export. Timestamps win a tie."""
    return times.nunique(), is_datetime(times.dtype)


def _column(series: Any) -> pd.Series:
    """Go through NumPy, because polars needs pyarrow for its own conversion to pandas."""
    if zone := getattr(series.dtype, "time_zone", None):  # NumPy knows no time zones.
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return _column(in_utc).dt.tz_localize("UTC").dt.tz_convert(zone)
    column = pd.Series(series.to_numpy(), name=series.name or None)
    holds_objects = column.dtype == object and len(column) > 0
    if holds_objects and isinstance(column.iloc[0], datetime.time):
        return pd.to_timedelta(column.map(str, na_action="ignore"))  # The time since midnight.
    return column


def _from_xarray(data: Any) -> pd.Series | pd.DataFrame | float:
    data = data.reset_coords(drop=True)
    if not data.sizes:
        return data.to_pandas()  # A single observation.
    time_dimension = _time_dimension(data)
    is_dataset = hasattr(data, "data_vars")
    if not is_dataset:
        return _from_data_array(data, time_dimension)

    columns: dict[str, pd.Series] = {}
    for name, array in data.items():
        if time_dimension not in array.dims:
            continue  # It is no reading, but something like a station's height.
        converted = _from_data_array(array, time_dimension)
        if converted.ndim == 1:
            columns[str(name)] = converted
        else:
            columns.update(converted.add_prefix(f"{name} "))
    return pd.DataFrame(columns)


def _time_dimension(data: Any) -> str:
    """The dimension that holds times or is named so, or else the first."""
    dimensions = list(data.sizes)
    for name in dimensions:
        if is_temporal(data[name].dtype) or name == "time":
            return name
    return dimensions[0]


def _from_data_array(array: Any, time_dimension: str) -> pd.Series | pd.DataFrame:
    """One row for each time, and one column for each combination of the other dimensions."""
    others = [name for name in array.dims if name != time_dimension]
    if len(others) < 2:
        return array.transpose(time_dimension, ...).to_pandas()
    wide = array.stack(columns=others).to_pandas()
    titles = [" ".join(map(str, labels)) for labels in wide.columns]
    return wide.set_axis(titles, axis=1)
