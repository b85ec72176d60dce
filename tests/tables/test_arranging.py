"""Rows that must be sorted, dropped or spread over columns before they are a stream."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from wcdlib.doubts import find_doubts
from wcdlib.tables import read_recordings

N = 60
RNG = np.random.default_rng(0)
TIMES = pd.date_range("2025-06-14 18:00", periods=N, freq="h", name="time")
CLEAN = pd.DataFrame(RNG.normal([20, 5], 1, (N, 2)).round(2), TIMES, ["level", "flow"])
LONG = CLEAN.rename_axis(columns="sensor").stack().rename("value").reset_index("sensor")
AUTUMN = pd.date_range("2024-10-26 12:00", periods=N, freq="30min", tz="Europe/Berlin", name="time")


@pytest.fixture
def read(tmp_path):
    def read(frame, **options):
        frame.to_csv(tmp_path / "data.csv", index=frame.index.name is not None)
        return read_recordings(tmp_path / "data.csv", stream=tmp_path / "data.csv", **options)

    return read


def assert_clean(found, note=None, expected=CLEAN):
    for frame in (found.pre, found.stream):
        assert_frame_equal(frame, expected, check_freq=False, check_index_type=False)
    assert found.doubts == []
    assert note is None or any(note in sentence for sentence in found.notes)


@pytest.mark.parametrize(
    "index",
    [
        TIMES,
        pd.Index(np.arange(N) / 4, name="Time (s)"),
        pd.Index(17 * 10**8 + np.arange(N) ** 2, name="ts"),
    ],
)
@pytest.mark.parametrize(
    ("order", "note"),
    [
        (np.arange(N)[::-1], "stood newest first"),
        (RNG.permutation(N), "stood out of time order"),
        (np.sort(np.r_[0:N, 20:30, 20:30]), "Dropped 20 rows"),
        (np.r_[0:40, 30:N], "Dropped 10 rows"),
        (np.arange(N).repeat(3)[::-1], "Dropped 120 rows"),
    ],
)
def test_rows_are_put_in_order_and_lead_back_to_the_file(read, index, order, note):
    expected = CLEAN.set_axis(index)
    found = read(expected.iloc[order])
    if index.name == "ts":
        expected = CLEAN.set_axis(pd.to_datetime(index, unit="s", utc=True))
    assert_clean(found, note, expected)
    np.testing.assert_array_equal(order[found.stream_positions], np.arange(N))
    np.testing.assert_array_equal(found.stream_rows, found.stream_positions + 2)


def test_the_first_rows_are_the_earliest(tmp_path):
    CLEAN[::-1].assign(row=range(N)).to_csv(tmp_path / "data.csv")
    found = read_recordings(stream=tmp_path / "data.csv", pre_rows=20)
    np.testing.assert_array_equal(found.pre, CLEAN[:20])
    assert list(found.stream_rows) == list(range(41, 1, -1))


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_repeats_is_no_disorder(read, step):
    expected = CLEAN.set_axis(AUTUMN.tz_localize(None))
    assert_clean(read(expected[::step]), expected=expected)


def test_times_of_day_run_past_midnight(read):
    clock = pd.Index(TIMES.strftime("%H:%M"), name="time")
    expected = CLEAN.set_axis(TIMES - TIMES[0].normalize())
    assert_clean(read(CLEAN.set_axis(clock)), expected=expected)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(RNG.exponential(size=N), name="time"),
        pd.Index(np.arange(N) % 24, name="hour"),
        pd.Index(np.r_[0:55, 0:5], name="time"),
        pd.Index(np.arange(N) % 30 / 2, name="time"),
    ],
)
def test_durations_cycles_and_restarts_keep_the_file_order(read, index):
    np.testing.assert_array_equal(read(CLEAN.set_axis(index)).stream, CLEAN)


def test_equal_counts_under_a_coarse_clock_are_no_copies(read):
    counts = pd.DataFrame({"faults": RNG.poisson(0.3, N)}, TIMES.normalize())
    np.testing.assert_array_equal(read(counts).stream, counts)


@pytest.mark.parametrize(
    "long",
    [
        LONG,
        LONG.sort_values("sensor", ascending=False, kind="stable"),
        LONG.assign(sensor=["LEVEL", "flow."] + ["level", "flow"] * (N - 1)),
        LONG.rename(columns={"sensor": "Messgröße"}),
        LONG.assign(unit=["cm", "l/s"] * N, id=range(2 * N), site="weir"),
        pd.concat([LONG, LONG[10:30]]),
    ],
)
def test_long_format(read, long):
    assert_clean(read(long), "long format")


def test_long_format_newest_first_with_a_lost_reading(read):
    expected = CLEAN.mask(np.arange(2 * N).reshape(N, 2) == 7)
    assert_clean(read(LONG[np.arange(2 * N) != 7][::-1]), expected=expected[["flow", "level"]])


def test_long_format_with_two_keys_or_two_values(read):
    found = read(pd.concat([LONG.assign(site="up"), LONG.assign(site="down", value=1.5)]))
    np.testing.assert_array_equal(found.stream[["level up", "flow up"]], CLEAN)
    found = read(pd.concat([CLEAN.assign(sensor_id=7), (CLEAN + 1).assign(sensor_id=9)]))
    np.testing.assert_allclose(found.stream[["7 level", "9 flow"]], CLEAN + [0, 1])


def test_series_without_times_are_never_pooled_unasked(read):
    untimed = LONG.reset_index(drop=True)
    with pytest.raises(ValueError, match="series_column='sensor'.*series_column=False"):
        read(untimed)
    assert read(untimed, series_column=False).stream.shape == (2 * N, 1)
    np.testing.assert_array_equal(read(untimed, series_column="Sensor").stream, CLEAN)
    sites = CLEAN.reset_index(drop=True).assign(site=["up", "down"] * 30)
    assert "series_column='site'" in read(sites).doubts[0]


@pytest.mark.parametrize("every", [1, 10])
@pytest.mark.parametrize("layout", ["wide", "long", "long, in blocks"])
def test_sensors_that_report_at_different_moments(read, layout, every):
    flow = CLEAN["flow"].shift(freq="7s")[::every]
    wide = pd.concat([CLEAN["level"], flow], axis=1, sort=True)
    long = wide.melt(var_name="sensor", ignore_index=False).dropna()
    found = read({"wide": wide, "long": long.sort_index()}.get(layout, long), columns=list(wide))
    assert_clean(found, expected=wide)


def test_sites_that_take_turns_over_several_measurements(read):
    stream = read(CLEAN.assign(site=["up", "down"] * 30)).stream
    np.testing.assert_array_equal(stream[["down level", "down flow"]].dropna(), CLEAN[1::2])


@pytest.mark.parametrize(
    "tags", [["old"] * 30 + ["new"] * 30, ["a"] * 30 + ["b"] + ["a"] * 29, [None, "a", "b"] * 20]
)
def test_a_replaced_sensor_a_stray_name_and_remarks_are_no_series(read, tags):
    assert_clean(read(CLEAN.assign(tag=tags)))


def test_the_exports_of_influxdb(tmp_path):
    head = (
        "#group,false,false,true,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,{},string,string\n"
        "#default,_result,,,,,,\n,result,table,_start,_time,_value,_field,host\n"
    )
    flux, first = "", "name,tags,time,value\n"
    for number, (name, kind) in enumerate([("level", "double"), ("flow", "long")]):
        flux += head.format(kind)
        for t, value in CLEAN[name].items():
            flux += f",,{number},2025-06-14T00:00:00Z,{t:%Y-%m-%dT%H:%M:%SZ},{value},{name},a\n"
            first += f'weir,"dc=a,host={name}",{t.value},{value}\n'
        flux += "\n"
    for text, names in ((flux, list(CLEAN)), (first, [f"dc=a,host={name}" for name in CLEAN])):
        (tmp_path / "data.csv").write_text(text)
        found = read_recordings(tmp_path / "data.csv", stream=tmp_path / "data.csv")
        expected = CLEAN.tz_localize("UTC").set_axis(names, axis=1)
        assert_clean(found, expected=expected.rename_axis(found.stream.index.name))


def tagged(tags, numbering="table"):
    """One block for each tag, as InfluxDB writes it. The block numbered k holds level + k."""
    blocks = [
        pd.DataFrame({numbering: number, "_value": CLEAN["level"] + number, "node": tag})
        for number, tag in enumerate(tags)
    ]
    return pd.concat(blocks)


@pytest.mark.parametrize("numbering", ["table", "id"])
def test_a_series_is_named_by_its_tag_and_not_by_its_number(read, numbering):
    stream = read(tagged(["c", "a", "b"], numbering)).stream
    assert list(stream) == ["c", "a", "b"]
    np.testing.assert_allclose(stream["b"], CLEAN["level"] + 2)


def test_a_series_is_named_by_its_field_and_its_tag(read):
    long = tagged(["a", "b", "a", "b"]).assign(_field=np.repeat(["used", "free"], 2 * N))
    assert list(read(long).stream) == ["used a", "used b", "free a", "free b"]


def test_exports_that_number_their_series_differently_match_by_tag(tmp_path):
    tagged(["a", "b"]).to_csv(tmp_path / "pre.csv")
    tagged(["b", "a"]).to_csv(tmp_path / "live.csv")
    found = read_recordings(tmp_path / "pre.csv", stream=tmp_path / "live.csv")
    np.testing.assert_allclose(found.stream["a"], found.pre["a"] + 1)


@pytest.mark.parametrize("tags", [["a", "b", "b"], ["a", "b", None], ["a", "b", "B"], ["a"] * 3])
def test_numbers_name_the_series_that_tags_cannot(read, tags):
    assert list(read(tagged(tags)).stream) == ["0", "1", "2"]


@pytest.mark.parametrize("name", ["2", "c"])
def test_a_series_can_be_asked_for_by_number_or_by_tag(read, tmp_path, name):
    chosen = read(tagged(["a", "b", "c"]), columns=name)
    fitted = read_recordings(stream=tmp_path / "data.csv", fitted=[name])
    for found in (chosen, fitted):
        np.testing.assert_allclose(found.stream[name], CLEAN["level"] + 2)


def test_whole_readings_under_a_coarse_clock_are_no_series(read):
    frame = pd.DataFrame({"signal": RNG.poisson(9, N), "x": RNG.random(N)}, TIMES.floor("4h"))
    np.testing.assert_array_equal(read(frame).stream, frame)


def test_series_under_a_plain_number_are_doubted(read):
    coded = LONG.assign(sensor=[1, 2] * N).rename(columns={"sensor": "probe"})
    assert "series_column=" in read(coded).doubts[-1]
    np.testing.assert_array_equal(read(coded, series_column="probe").stream, CLEAN)


@pytest.mark.parametrize("step", [1, -1])
def test_a_running_total_is_kept_as_it_is(read, step):
    frame = CLEAN.assign(odometer=np.maximum(RNG.normal(size=N), 0).cumsum().round(2))
    assert_clean(read(frame[::step]), expected=frame)
    assert_clean(read(frame[["odometer"]]), expected=frame[["odometer"]])


def test_a_detector_that_was_fitted_to_a_totals_rise_still_gets_it(tmp_path):
    CLEAN[["flow"]].cumsum().to_csv(tmp_path / "data.csv")
    found = read_recordings(stream=tmp_path / "data.csv", fitted=["flow (rise per row)"])
    np.testing.assert_allclose(found.stream["flow (rise per row)"][1:], CLEAN["flow"][1:])


def test_codes_are_doubted_until_they_are_called_missing(read):
    coded = CLEAN.copy()
    coded.iloc[12, 0], coded.iloc[30:35, 1] = -999, -200
    found = read(coded)
    assert found.doubts[0].startswith("Column 'level' of data.csv holds -999 in 1 row")
    assert found.doubts[2:] == find_doubts(coded.to_numpy(), list(coded), TIMES, "the stream")
    expected = coded.where(coded > 0)
    assert_clean(read(coded, missing=[-999, -200]), "6 rows with missing values", expected)
