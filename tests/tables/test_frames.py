import numpy as np
import pandas as pd
import pytest

from wcdlib import RobustCusum, read_table
from wcdlib.support.frames import as_pandas

TIMES = pd.date_range("2024-10-27", periods=4, freq="h", name="time")
FRAME = pd.DataFrame({"level": [1.0, np.nan, 3, 4], "flow": [8.0, 7, 6, 5]}, index=TIMES)


def assert_same(found, expected):
    assert (list(found), list(found.index)) == (list(expected), list(expected.index))
    np.testing.assert_array_equal(found, expected)


def test_other_objects_pass_through():
    for data in (FRAME, [1, 2], np.ones(3), None, {"a": 1}):
        assert as_pandas(data) is data


@pytest.mark.parametrize("expected", [FRAME, FRAME.tz_localize("UTC").tz_convert("Europe/Paris")])
def test_polars_and_pyarrow(expected):
    polars, pyarrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    flat = expected.assign(exported=TIMES[0]).reset_index().iloc[:, [3, 1, 2, 0]]
    frame = polars.from_pandas(flat)
    arrow = pyarrow.Table.from_pandas(flat)
    for table in (flat, frame, frame.lazy(), arrow, arrow.to_batches()[0]):
        assert_same(as_pandas(table), expected)
        assert as_pandas(table).index.tz == expected.index.tz
    pd.testing.assert_series_equal(as_pandas(frame["level"]), flat["level"])


def test_xarray():
    xarray = pytest.importorskip("xarray")
    dataset = xarray.Dataset.from_dataframe(FRAME).assign_coords(station="weir")
    assert_same(as_pandas(dataset.assign(height=12.0)), FRAME)
    assert_same(as_pandas(dataset.to_array("sensor")), FRAME)
    assert_same(as_pandas(dataset["flow"]).to_frame(), FRAME[["flow"]])
    both = xarray.concat([dataset, dataset + 1], pd.Index(["b", "a"], name="site"))
    sites = as_pandas(both)
    np.testing.assert_array_equal(sites[["level b", "flow a"]], FRAME + [0, 1])
    assert_same(as_pandas(both.to_array("sensor")), sites)


def test_a_date_is_joined_with_its_time_of_day():
    flat = FRAME.assign(date=TIMES.normalize(), clock=TIMES - TIMES.normalize())
    assert_same(as_pandas(flat.reset_index(drop=True)), FRAME)
    assert_same(as_pandas(flat), FRAME)


@pytest.mark.slow
def test_a_table_as_read_is_fitted_and_a_record_batch_is_matched_by_name(tmp_path, rng):
    pyarrow = pytest.importorskip("pyarrow")
    times = pd.date_range("2024-01-01", periods=300, freq="min", name="time")
    frame = pd.DataFrame(rng.normal([0, 50], 1, (300, 2)), times, ["level", "flow"])
    frame.iloc[250:, 0] += 4
    frame[:200].to_csv(tmp_path / "normal.csv")
    detector = RobustCusum().fit(read_table(tmp_path / "normal.csv"))
    swapped = pyarrow.RecordBatch.from_pandas(frame[200:].reset_index().iloc[:, ::-1])
    for stream in (swapped, pyarrow.table(swapped).to_reader()):
        assert times[250] <= detector.detect(stream).to_frame()["time"][0] < times[260]
