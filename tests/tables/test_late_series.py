"""A series with too few training values is left out, and the others are still read."""

import numpy as np
import pandas as pd
import pytest

from wcdlib.tables import read_recordings

ROWS = 100
PRE_ROWS = 40
TIMES = pd.date_range("2025-02-03", periods=ROWS, freq="5min", name="time")
HOSTS = pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, 3)), TIMES, ["a", "b", "c"])


@pytest.fixture
def save(tmp_path):
    def save(frame, name="data"):
        frame.to_csv(tmp_path / f"{name}.csv")
        return tmp_path / f"{name}.csv"

    return save


def joining_at(row):
    return HOSTS.assign(c=HOSTS["c"][row:])


def in_long_format(wide, key):
    return wide.melt(var_name=key, ignore_index=False).dropna().sort_index(kind="stable")


@pytest.mark.parametrize("key", [None, "host", "machine"])
@pytest.mark.parametrize(("row", "has"), [(80, "no value"), (39, "1 value"), (31, "9 values")])
def test_a_late_series_is_left_out_with_a_note(save, key, row, has):
    frame = in_long_format(joining_at(row), key) if key else joining_at(row)
    found = read_recordings(stream=save(frame), pre_rows=PRE_ROWS)
    np.testing.assert_array_equal(found.pre, HOSTS[["a", "b"]][:PRE_ROWS])
    np.testing.assert_array_equal(found.stream, HOSTS[["a", "b"]][PRE_ROWS:])
    assert list(found.set_aside) == ["c"]
    assert found.set_aside["c"].startswith(f"it has {has} in the training rows")
    assert f"Set aside column 'c' because {found.set_aside['c']}." in found.notes


@pytest.mark.parametrize(
    ("row", "options"),
    [
        (30, {"pre_rows": PRE_ROWS}),
        (2, {"pre_rows": 6}),
        (35, {"pre_rows": PRE_ROWS, "columns": ["a", "b", "c"]}),
    ],
    ids=["ten values", "all are short", "asked for"],
)
def test_other_short_series_are_kept(save, row, options):
    found = read_recordings(stream=save(joining_at(row)), **options)
    assert list(found.pre) == list(found.stream) == ["a", "b", "c"]
    assert found.set_aside == {}


def test_a_series_that_the_training_files_lack_is_left_out_of_all_frames(save):
    frame = joining_at(60)
    found = read_recordings(save(frame[:40], "pre"), save(frame[40:50], "post"), save(frame[50:]))
    assert list(found.pre) == list(found.post) == list(found.stream) == ["a", "b"]
    assert list(found.set_aside) == ["c"]


def test_only_the_normal_rows_of_a_labelled_file_count(save):
    history = joining_at(50).assign(label=["normal"] * 50 + ["fault"] * 50)
    found = read_recordings(labelled=save(history, "history"), stream=save(HOSTS))
    assert list(found.pre) == list(found.post) == list(found.stream) == ["a", "b"]


def test_the_values_of_several_training_files_add_up(save):
    halves = [save(HOSTS[:30].assign(c=HOSTS["c"][start:30:6]), f"pre{start}") for start in (0, 1)]
    assert list(read_recordings(halves, stream=save(HOSTS)).stream) == ["a", "b", "c"]
    assert list(read_recordings(halves[0], stream=save(HOSTS)).stream) == ["a", "b"]


def test_a_series_may_join_in_the_second_training_file(save):
    frame = joining_at(40)
    months = [save(frame[:30], "may"), save(frame[30:60], "june")]
    found = read_recordings(months, stream=save(frame[60:]))
    assert [month["c"].count() for month in found.pre] == [0, 20]
    assert found.set_aside == {}


def test_the_ids_of_short_jobs_are_no_series(save):
    rows = np.arange(2 * ROWS)
    jobs = [f"job {row // 10} on lane {row % 2}" for row in rows]
    frame = pd.DataFrame({"job": jobs, "load": np.sin(rows)}, TIMES.repeat(2))
    assert list(read_recordings(stream=save(frame), pre_rows=PRE_ROWS).stream) == ["load"]
