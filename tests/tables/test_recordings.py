import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from wcdlib.tables import read_recordings

N = 30
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["air temp", "flow"])
TIMES = pd.date_range("2024-03-01", periods=N, freq="7h")
STEPS = np.arange(N)
HALVES = np.repeat([0, 1], N // 2)


@pytest.fixture
def save(tmp_path):
    def save(name, frame=DATA, **options):
        frame.to_csv(tmp_path / f"{name}.csv", **{"index": False, **options})
        return tmp_path / f"{name}.csv"

    return save


def with_first(name, values, frame=DATA):
    return pd.concat([pd.DataFrame({name: values}), frame], axis=1)


def test_names_match_across_case_spaces_and_order(save):
    post = DATA.set_axis(["AIR_TEMP", " Flow "], axis=1).iloc[:, ::-1] + 1
    stream = with_first("Time", TIMES.tz_localize("UTC"), DATA.assign(extra=DATA["flow"]))
    found = read_recordings(save("pre"), save("post", post, sep=";"), save("live", stream))
    assert_frame_equal(found.pre, DATA)
    assert_frame_equal(found.post, DATA + 1)
    assert_frame_equal(found.stream.reset_index(drop=True), DATA)
    assert list(found.stream.index) == list(stream["Time"])
    assert "Read 30 rows from post.csv (utf-8 text, separated by semicolons" in found.notes[1]
    assert any(note.startswith("Set aside column 'extra' of live.csv") for note in found.notes)


@pytest.mark.parametrize(
    ("name", "values", "is_index"),
    [
        ("when", TIMES, True),
        ("Time (s)", STEPS / 50, True),
        ("t", STEPS**2, True),
        ("", RNG.permutation(N), False),
        ("Unnamed: 0", STEPS, False),
        ("id", RNG.permutation(N), False),
        ("sensorId", [4] * N, False),
        ("reading", STEPS + 1, False),
        ("label", HALVES, False),
        ("is_anomaly", HALVES, False),
        ("state", HALVES, False),
        ("site", ["north"] * N, False),
        ("spare", [None] * N, False),
    ],
)
def test_columns_that_are_not_measurements(save, name, values, is_index):
    path = save("all", with_first(name, values))
    found = read_recordings(path, path, path)
    assert_frame_equal(found.pre.reset_index(drop=True), DATA)
    assert list(found.pre.index) == list(found.stream.index) == list(values if is_index else STEPS)
    verb = "takes its times from" if is_index else "Set aside column"
    assert any(f"{verb} {name or 'column 1'!r}" in note for note in found.notes)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("count", RNG.poisson(3, N)),
        ("defect", RNG.integers(0, 2, N)),
        ("valve open", HALVES.astype(bool)),
        ("response_time", RNG.exponential(size=N)),
        ("T", RNG.normal(size=N)),
        ("y", RNG.normal(size=N)),
        ("phase", RNG.normal(size=N)),
        ("index", RNG.normal(size=N)),
        ("humid", RNG.integers(30, 90, N)),
        ("offset", 1e9 + RNG.normal(size=N)),
        ("constant", [5] * N),
        ("wait_time", 20 * HALVES),
        ("errors_total", STEPS + HALVES),
        ("meter", RNG.exponential(size=N).cumsum()),
    ],
)
def test_real_measurements_are_kept(save, name, values):
    frame = with_first(name, values)
    path = save("all", frame)
    assert_frame_equal(read_recordings(path, path, path).stream, frame.astype(float))


def read_beside_a_reading(save, name, values, newest_first=False):
    times = pd.date_range("2025-01-01", periods=len(values), freq="min")
    frame = pd.DataFrame({"time": times, name: values, "bore": np.sin(np.arange(len(values)))})
    path = save("all", frame[::-1] if newest_first else frame)
    return read_recordings(stream=path, pre_rows=20)


UNEVEN_GROUPS = np.repeat([7, 8, 9, 11, 12, 13], [9, 14, 6, 11, 12, 8])
EQUAL_GROUPS = np.arange(60) // 5


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("batch", UNEVEN_GROUPS),
        ("Lot #", UNEVEN_GROUPS + 24_000),
        ("RunNumber", UNEVEN_GROUPS),
        ("Charge", EQUAL_GROUPS),
        ("tray", np.arange(2, 63) // 4),
    ],
)
def test_a_running_number_is_no_reading(save, name, values, newest_first):
    found = read_beside_a_reading(save, name, values, newest_first)
    assert list(found.stream) == ["bore"]
    assert any(f"Set aside column {name!r}" in note for note in found.notes)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("faults", np.random.default_rng(0).binomial(1, 0.3, 60).cumsum()),
        ("cycles", UNEVEN_GROUPS),
        ("parts_total", EQUAL_GROUPS),
        ("stalls", np.minimum(np.arange(80) // 5, 12)),
        ("speeds_up", np.r_[EQUAL_GROUPS, 12 + np.arange(10) // 2]),
        ("jumps", np.r_[EQUAL_GROUPS, 50]),
        ("setpoint", 20 + np.arange(60) // 15),
        ("batch", np.tile([32, 64, 16], 20)),
        ("cycle", EQUAL_GROUPS + 0.5),
    ],
)
def test_counters_and_settings_are_no_running_numbers(save, name, values):
    assert list(read_beside_a_reading(save, name, values).stream) == [name, "bore"]


def test_a_column_that_rises_in_one_file_only_is_a_measurement(save):
    noisy = save("pre", with_first("wait_time", RNG.exponential(size=N)))
    found = read_recordings(noisy, noisy, save("live", with_first("wait_time", STEPS / 3)))
    assert found.stream["wait_time"].to_dict() == dict(enumerate(STEPS / 3))


def test_a_lone_column_is_the_measurement(save):
    path = save("all", pd.DataFrame({"time": DATA["flow"]}))
    assert read_recordings(path, path, path).stream["time"].equals(DATA["flow"])


@pytest.mark.parametrize("first", [STEPS, STEPS / 50, TIMES, 1.7e9 + STEPS])
def test_headerless_files_match_by_position(save, first):
    bare = save("bare", with_first("", first), header=False)
    found = read_recordings(bare, save("post"), bare)
    assert_frame_equal(found.pre.reset_index(drop=True), DATA)
    assert_frame_equal(found.stream.reset_index(drop=True), DATA)
    assert list(read_recordings(bare, bare, bare).pre) == ["column 2", "column 3"]


def test_headerless_labels(save):
    pre, post = (save(f"class{k}", DATA.assign(k=k), header=False) for k in (0, 1))
    both = save("both", DATA.assign(k=HALVES), header=False)
    np.testing.assert_array_equal(read_recordings(pre, post, both).stream, DATA)
    found = read_recordings(labelled=both, stream=save("live", header=False))
    np.testing.assert_array_equal(found.pre, DATA[:15])


def test_date_and_time_columns_are_joined(save):
    stream = DATA.assign(Date=TIMES.strftime("%d.%m.%Y"), Time=TIMES.strftime("%H:%M"))
    found = read_recordings(save("pre"), save("post"), save("live", stream))
    assert list(found.stream.index) == list(TIMES)


def test_missing_values_are_noted(save):
    stream = with_first("time", TIMES)
    stream.loc[4, "flow"] = np.nan
    found = read_recordings(save("pre"), save("post"), save("live", stream))
    assert np.flatnonzero(found.stream["flow"].isna()).tolist() == [4]
    assert "live.csv has 1 row with missing values, starting at row 6." in found.notes


def test_overrides(save):
    frame = DATA.assign(id=STEPS % 7, shot=STEPS**2, junk=["off", *STEPS[1:]])
    path = save("all", frame)
    found = read_recordings(path, path, path, columns=["ID", "Flow"], time_column="Shot")
    assert_frame_equal(found.stream, frame.set_index("shot")[["id", "flow"]].astype(float))


def test_ambiguous_dates_matter_only_in_the_stream(save):
    dated = save("dated", with_first("date", ["03/04/2024"] * N))
    assert_frame_equal(read_recordings(dated, dated, save("live")).pre, DATA)
    with pytest.raises(ValueError, match="dayfirst="):
        read_recordings(dated, dated, dated)
    assert read_recordings(dated, dated, dated, dayfirst=True).stream.index[0].month == 4


def test_several_post_files_are_scenarios(save):
    pre, up, down = save("pre"), save("up", DATA + 1), save("down", DATA - 1)
    found = read_recordings(pre, [up, down], pre)
    assert list(found.post) == ["up", "down"]
    assert_frame_equal(found.post["down"], DATA - 1)
    assert_frame_equal(read_recordings(pre, [up], pre).post, DATA + 1)
    with pytest.raises(ValueError, match="several post files are called 'up'"):
        read_recordings(pre, [up, up], pre)


@pytest.mark.parametrize(
    ("column", "labels", "options"),
    [
        ("label", [0, 1], {}),
        ("Class", [False, True], {}),
        ("period", ["Before", "after"], {}),
        ("leaking", [0, 1], {}),
        ("label", ["walk", "run"], {"pre_label": "Walk"}),
        ("label", [2.0, 1.0], {"pre_label": "2"}),
        ("batch", [7, 8], {"label_column": "Batch", "pre_label": 7}),
    ],
)
def test_labelled_file(save, column, labels, options):
    path = save("all", DATA.assign(**{column: np.repeat(labels, N // 2)}))
    found = read_recordings(labelled=path, stream=path, **options)
    assert_frame_equal(found.pre, DATA[:15])
    assert_frame_equal(found.post, DATA[15:].reset_index(drop=True))
    assert_frame_equal(found.stream, DATA)


def test_every_other_label_is_a_scenario(save):
    labels = ["ok", "Leak", "=cmd()", "OK", "leak "] * 6
    found = read_recordings(labelled=save("all", DATA.assign(label=labels)), stream=save("live"))
    assert {name: len(rows) for name, rows in found.post.items()} == {"Leak": 12, "=cmd()": 6}
    assert len(found.pre) == 12


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ({}, {}, "label_column="),
        ({"a": ["p", "q"] * 15, "b": ["r", "s"] * 15}, {}, "'a' and 'b'.*label_column="),
        ({"label": HALVES}, {"label_column": "lable"}, "no column 'lable'"),
        ({"label": ["walk", "run"] * 15}, {}, "'walk' and 'run'.*pre_label="),
        ({"label": ["ok", "normal"] * 15}, {}, "pre_label="),
        ({"label": HALVES}, {"pre_label": 2}, "no row is labelled 2"),
        ({"label": "ok"}, {}, "every row is labelled 'ok'"),
        ({"label": ["ok", None, "bad"] * 10}, {}, "row 3, column 'label': the label is missing"),
    ],
)
def test_unclear_labels(save, extra, options, message):
    with pytest.raises(ValueError, match=f"all.csv.*{message}"):
        read_recordings(labelled=save("all", DATA.assign(**extra)), stream=save("live"), **options)


@pytest.mark.parametrize(
    ("stream", "header", "message"),
    [
        (DATA[["flow"]], True, "has no column 'air temp'.*columns="),
        (DATA[["flow"]], False, "cannot be matched by position"),
        (DATA.assign(flow=["off"] * 20 + [1] * 10), True, "row 2, column 'flow': 'off'"),
        (DATA.assign(flow=[1, np.inf] * 15), True, "row 3, column 'flow': the value is infinite"),
    ],
)
def test_unusable_stream(save, stream, header, message):
    with pytest.raises(ValueError, match=f"live.csv.*{message}"):
        read_recordings(save("pre"), save("post"), save("live", stream, header=header))


def test_no_measurements(save):
    path = save("all", pd.DataFrame({"time": STEPS, "label": HALVES}))
    with pytest.raises(ValueError, match="no measurements.*columns="):
        read_recordings(path, path, path)


@pytest.mark.parametrize(
    "given", ["post", "pre post", "pre stream labelled", "post stream labelled"]
)
def test_wrong_combination_of_files(save, given):
    with pytest.raises(ValueError, match="at most one of pre, pre_rows, labelled and fitted"):
        read_recordings(**dict.fromkeys(given.split(), save("all")))


def test_several_pre_files_and_no_post(save):
    found = read_recordings([save("a"), save("b", DATA.iloc[:9, ::-1])], stream=save("live"))
    assert found.post is None
    assert_frame_equal(found.pre[0], DATA)
    assert_frame_equal(found.pre[1], DATA[:9])


def test_training_on_the_first_rows(save):
    found = read_recordings(stream=save("live"), post=save("up", DATA + 1), pre_rows=12)
    assert_frame_equal(found.pre, DATA[:12])
    assert_frame_equal(found.stream, DATA[12:])
    assert_frame_equal(found.post, DATA + 1)
    assert list(found.stream_rows) == list(range(14, N + 2))
    for count in (0, -1, N, 2.5, "12", True):
        with pytest.raises(ValueError, match="pre_rows=... a whole number from 1 to 29"):
            read_recordings(stream=save("live"), pre_rows=count)


def test_the_stream_alone_for_a_fitted_detector(save):
    wide = save("wide", DATA.assign(extra=1.5).iloc[:, ::-1].rename(columns=str.upper))
    for path in (wide, save("bare", header=False)):
        found = read_recordings(stream=path, fitted=list(DATA))
        assert found.pre is found.post is None
        assert_frame_equal(found.stream, DATA)
    assert_frame_equal(read_recordings(stream=save("live"), fitted=2).stream, DATA)
    renamed = read_recordings(stream=wide, fitted=["a", "b"], columns=["air temp", "flow"])
    assert_frame_equal(renamed.stream, DATA.set_axis(["a", "b"], axis=1))
    with pytest.raises(ValueError, match="watches 2 columns, but .*wide.csv has 3"):
        read_recordings(stream=wide, fitted=2)
    with pytest.raises(ValueError, match="no column 'level', which the detector watches"):
        read_recordings(stream=wide, fitted=["flow", "level"])


@pytest.mark.parametrize("name", ["timestamp", "time", "logged"])
@pytest.mark.parametrize("per_second", [1, 1.0, 10**3, 10**6, 10**9])
def test_epoch_times_become_dates(save, name, per_second):
    seconds = (TIMES - pd.Timestamp(0)) // pd.Timedelta(seconds=1)
    path = save("all", with_first(name, seconds * per_second))
    assert list(read_recordings(path, stream=path).stream.index) == list(TIMES.tz_localize("UTC"))


@pytest.mark.parametrize("step", ["D", "7h", "3min", "s"])
def test_a_spreadsheets_days_become_dates_under_the_name_timestamp(save, step):
    times = pd.date_range("2024-03-01", periods=N, freq=step)
    days = (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    path = save("all", with_first("timestamp", days.round(7)))
    assert list(read_recordings(path, stream=path).stream.index) == list(times)


def test_a_large_counter_beside_a_clock_is_no_epoch_time(save):
    frame = with_first("time", TIMES, DATA.assign(sent=1.5e9 + STEPS**2))
    assert list(read_recordings(stream=save("all", frame), pre_rows=9).stream)[-1] == "sent"


def test_a_column_in_use_may_go_blank_in_the_stream_but_not_be_blank_in_training(save):
    blank = save("blank", DATA.assign(flow=np.nan))
    assert_frame_equal(read_recordings(save("pre"), stream=blank).stream, DATA.assign(flow=np.nan))
    with pytest.raises(ValueError, match="blank.csv: column 'flow' holds no numbers"):
        read_recordings(blank, stream=save("live"), columns=list(DATA))
    with pytest.raises(ValueError, match="blank.csv: column 'flow' holds no numbers"):
        read_recordings(save("pre"), blank, save("live"))


def test_the_columns_that_might_have_shown_a_change_are_listed(save):
    others = {"status": ["OK", "FAULT"] * 15, "state": HALVES, "host": "a", "new": DATA["flow"]}
    live = save("live", with_first("time", TIMES, DATA.assign(id=STEPS, spare=None, **others)))
    assert read_recordings(save("pre"), stream=live).set_aside == {
        "status": "it holds text",
        "state": "it holds labels",
        "new": "it is not among the columns in use",
    }
    assert read_recordings(save("pre"), stream=live, columns="flow").set_aside == {}
    assert "host" in read_recordings(save("pre", DATA.assign(host="b")), stream=live).set_aside


def test_a_counter_that_speeds_up_is_no_row_number(save):
    frame = pd.DataFrame({"x": RNG.random(120), "jobs": np.repeat([1, 9], [105, 15]).cumsum()})
    assert list(read_recordings(stream=save("all", frame), pre_rows=50).stream) == ["x", "jobs"]
