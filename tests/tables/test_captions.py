"""What the reader learns for a report: metrics, units and the labels of rows."""

import numpy as np
import pandas as pd
import pytest

from wcdlib.tables import read_recordings

ROWS = 30
TIMES = pd.date_range("2025-02-03", periods=ROWS, name="time")
VALUES = np.random.default_rng(0).normal(50, 5, ROWS).round(1)
COMMITS = [f"c{row:05x}f" for row in range(ROWS)]


@pytest.fixture
def read(tmp_path):
    def read(frame, **options):
        frame.to_csv(tmp_path / "live.csv")
        return read_recordings(stream=tmp_path / "live.csv", **options)

    return read


def two_series(key, names, **columns):
    return pd.concat(pd.DataFrame({key: name, **columns}, TIMES) for name in names)


def test_a_stream_needs_no_training_rows(read):
    found = read(pd.DataFrame({"flow": VALUES}, TIMES))
    assert found.pre is None and found.stream["flow"].tolist() == VALUES.tolist()
    assert found.stream_positions.tolist() == list(range(ROWS))


@pytest.mark.parametrize(
    ("frame", "name", "title"),
    [
        (two_series("host", ["web-1", "web-2"], cpu=VALUES), "web-2", "cpu of web-2"),
        (two_series("host", ["web", "dbs"], cpu=VALUES, ram=-VALUES), "web ram", "ram of web"),
        (two_series("node", "ab", _value=VALUES, _field="used"), "b", "used of node b"),
        (two_series("sensor", ["flow", "level"], value=VALUES), "flow", "flow"),
    ],
)
def test_a_series_is_called_by_its_metric_too(read, frame, name, title):
    assert read(frame).titles[name] == title


def test_units_come_from_the_cells_or_from_a_row_below_the_header(read, tmp_path):
    cells = [f"{value} ms" for value in VALUES]
    assert read(pd.DataFrame({"wait": cells, "x": VALUES}, TIMES)).units == {"wait": "ms"}
    assert read(two_series("host", ["web", "dbs"], wait=cells)).units == {"web": "ms", "dbs": "ms"}
    rows = "".join(f"{value},{-value},{2 * value}\n" for value in VALUES)
    (tmp_path / "units.csv").write_text(f"temp,flow,ratio\n[°C],m³/h,(raw)\n{rows}", "utf-8")
    assert read_recordings(stream=tmp_path / "units.csv").units == {"temp": "°C", "flow": "m³/h"}


@pytest.mark.parametrize("name", ["commit", "specimen"])
def test_labels_follow_their_rows_and_are_no_unwatched_column(read, name):
    newest_first = pd.DataFrame({name: COMMITS, "ms": VALUES}, TIMES)[::-1]
    found = read(newest_first, pre_rows=12)
    assert found.row_labels.name == name and found.row_labels.tolist() == COMMITS[12:]
    assert found.set_aside == {}


def test_a_status_or_a_remark_labels_no_row(read):
    remarks = [f"checked by shift {row}" for row in range(ROWS)]
    found = read(pd.DataFrame({"pump": ["on", "off"] * 15, "log": remarks, "x": VALUES}, TIMES))
    assert found.row_labels is None and list(found.set_aside) == ["pump", "log"]


def test_in_long_format_a_label_must_hold_for_every_series(read):
    frame = two_series("host", ["web", "dbs"], version=["v1"] * 20 + ["v2"] * 10, cpu=VALUES)
    assert read(frame).row_labels.iloc[20] == "v2"
    frame.loc[frame["host"] == "dbs", "version"] = "v1"
    assert read(frame).row_labels is None
