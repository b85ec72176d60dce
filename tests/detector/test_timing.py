"""Cycles that follow the clock, counters, and gaps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wcdlib import RobustCusum
from wcdlib.case_studies.processes import remembering
from wcdlib.detector.inputs.clock import read_clock, read_time
from wcdlib.detector.model.timing import Timing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def office(times, rng):
    at_work = (times.hour >= 9) & (times.hour < 17) & (times.day_of_week < 5)
    return pd.Series(20 + 80 * at_work + rng.normal(0, 2, len(times)), times)


def hours(start, weeks):
    return pd.date_range(start, periods=168 * weeks, freq="h", tz="Europe/Berlin")


def test_absent_rows_and_a_change_of_the_clocks_do_not_shift_a_week(rng):
    detector = RobustCusum().fit(office(hours("2024-02-05", 2), rng))
    times = hours("2024-03-20 13:00", 3).delete(slice(100, 103))
    assert not len(detector.detect(office(times, rng)).alarms)
    assert len(detector.detect(office(times, rng).shift(2).dropna()).alarms)


def test_tomorrow_is_scored_from_its_first_row_after_two_days(rng):
    times = pd.date_range("2024-03-04", periods=3 * 96, freq="15min")
    rows = pd.Series(
        8 * np.sin(2 * np.pi * np.arange(len(times)) / 96) + rng.normal(size=288), times
    )
    found = RobustCusum().fit(rows[:192]).detect(rows[192:] + 5)
    (change,) = found.changes().itertuples()
    assert found.alarms[0] < 10 and change.position == 0
    assert change.after - change.before == pytest.approx(5, abs=0.5)


def test_a_stream_without_times_is_watched_by_counting_rows(rng):
    """It may start anywhere in the week, as it could before there was a calendar."""
    detector = RobustCusum().fit(office(hours("2024-01-01", 4), rng))
    stream = office(hours("2024-05-08 11:00", 4), rng).to_numpy() + 10 * (np.arange(672) >= 500)
    alarms = detector.detect(stream).alarms.tolist()
    assert 500 <= alarms[0] < 520
    assert [t for t, x in enumerate(stream) if detector.update(x)] == alarms


def test_a_random_walk_is_seldom_taken_for_a_daily_cycle():
    times = pd.date_range("2024-01-01", periods=500, freq="15min")
    walks = [np.random.default_rng(seed).normal(size=500).cumsum() for seed in range(30)]
    fitted = [RobustCusum(threshold="log").fit(pd.Series(walk, times)) for walk in walks]
    assert sum("time of day" in " ".join(each.summary().split()) for each in fitted) <= 1


@pytest.mark.parametrize("learn", [False, True])
def test_update_with_times_raises_the_alarms_of_detect_across_gaps(rng, learn):
    times = hours("2024-01-01", 8).delete(slice(700, 750))
    rows = pd.DataFrame({"load": office(times, rng), "walk": rng.normal(size=len(times)).cumsum()})
    rows["total"] = rng.poisson(50, len(rows)).cumsum() % 20_000
    rows.iloc[700:, 1] += 500  # hidden in the gap
    rows.iloc[1_000:, 0] += 10
    detector, stream = RobustCusum(learn=learn).fit(rows[:400]), rows[400:]
    alarms = detector.detect(stream).alarms.tolist()
    live = [t for t, (time, row) in enumerate(stream.iterrows()) if detector.update(row, time)]
    assert live == alarms and 600 <= alarms[0] < 620
    with pytest.raises(ValueError, match="pass time= now too"):
        detector.update([20, 0, 0])
    with pytest.raises(ValueError, match="time must be a date"):
        detector.update([20, 0, 0], time="soon")


@pytest.mark.parametrize("minutes", [1, 5, 15])
def test_a_counter_is_a_rate_however_often_it_is_read(rng, minutes):
    times = pd.date_range("2024-01-01", periods=30_000, freq="min")
    rates = np.where(np.arange(len(times)) < 20_000, 5, 8)
    total = pd.Series(rng.poisson(rates).cumsum() % 2**14, times)  # it wraps in training too
    found = RobustCusum(50_000).fit(total[:5_000:5]).detect(total[5_000::minutes])
    (change,) = found.changes().itertuples()
    assert abs(change.time - times[20_000]) <= pd.Timedelta(minutes=30)
    assert (change.kind, change.before, change.after) == (
        "up",
        *[pytest.approx(r, abs=0.3) for r in (5, 8)],
    )


@given(st.lists(st.integers(1, 30), min_size=1, max_size=6), st.booleans())
def test_rates_do_not_depend_on_how_the_rows_are_split(sizes, timed):
    rng, n = np.random.default_rng(0), sum(sizes)
    rows = np.where(rng.random(n) < 0.2, np.nan, rng.poisson(9, n).cumsum())[:, None]
    clock = np.full((n, 2), np.nan)
    clock[:, 0] = 60 * np.arange(n) if timed else np.nan
    timing, cuts = Timing(np.array([0]), 60.0, 60.0), np.cumsum(sizes)[:-1]
    last = timing.no_readings()
    parts = [
        timing.levels(*part, last)
        for part in zip(np.split(rows, cuts), np.split(clock, cuts), strict=True)
    ]
    known = pd.Series(rows[:, 0]).dropna()
    expected = (known.diff() / known.index.to_series().diff()).reindex(range(n))
    np.testing.assert_allclose(np.concatenate(parts)[:, 0], expected, rtol=1e-6)


def test_sensors_that_never_share_a_row_are_each_watched(rng):
    rows = np.full((3_000, 2), np.nan)
    rows[::2, 0], rows[1::2, 1] = remembering(0.7)(1_500, rng), remembering(0.7)(1_500, rng)
    rows[2_500:, 0] += 4
    found = RobustCusum().fit(rows[:1_000]).detect(rows[1_000:])
    assert 1_500 <= found.alarms[0] < 1_540 and not found.doubts
    assert found.changes()[["column", "kind"]].values.tolist() == [["column 0", "up"]]


def test_a_cycle_may_be_longer_than_the_stream_and_the_rows_that_are_kept(rng):
    load = office(pd.date_range("2024-01-01", periods=2 * 10_080 + 200, freq="min"), rng)
    found = RobustCusum().fit(load[:-200]).detect(load[-200:] + 30 * (np.arange(200) >= 100))
    assert found.changes()[["position", "kind"]].values.tolist() == [[100, "up"]]


MINUTES = pd.date_range("2024-01-01", periods=700, freq="min").delete(slice(450, 500))
ELAPSED = (MINUTES - MINUTES[0]).as_unit("ns")


def walk_with_a_jump_in_the_gap(index):
    """On `MINUTES`, only a detector that misses the gap, or sees others, goes wrong."""
    walk = np.random.default_rng(0).normal(size=len(index)).cumsum()
    walk[450:] += 60
    walk[600:] += 60
    return pd.Series(walk, index)


@pytest.mark.parametrize(
    ("index", "convert"),
    [
        (ELAPSED, pd.Timedelta.to_timedelta64),
        (ELAPSED, pd.Timedelta.to_pytimedelta),
        (MINUTES.to_period("min"), lambda period: period),
        (MINUTES.tz_localize("Asia/Kolkata"), pd.Timestamp.to_pydatetime),
        (MINUTES.as_unit("ns"), pd.Timestamp.to_datetime64),
        ((MINUTES - pd.DateOffset(years=324)).as_unit("ns"), pd.Timestamp),
        (MINUTES.as_unit("s") - pd.DateOffset(years=600), pd.Timestamp),
        (pd.Index(ELAPSED.total_seconds(), name="time"), np.float32),
    ],
    ids=["timedelta64", "timedelta", "period", "datetime", "datetime64", "1700", "1424", "number"],
)
def test_update_reads_a_time_as_detect_does(index, convert):
    walk = walk_with_a_jump_in_the_gap(index)
    detector = RobustCusum().fit(walk.iloc[:400], change="shift")
    stream = walk.iloc[400:]
    alarms = detector.detect(stream).alarms.tolist()
    live = [t for t, (time, x) in enumerate(stream.items()) if detector.update(x, convert(time))]
    assert live == alarms and 200 <= alarms[0] < 205


@pytest.mark.parametrize("index", [MINUTES, MINUTES.tz_localize("Asia/Kolkata"), ELAPSED])
def test_times_may_be_backed_by_arrow(index):
    arrow = pytest.importorskip("pyarrow")
    backed = pd.Index(pd.arrays.ArrowExtensionArray(arrow.array(index)))
    frame = walk_with_a_jump_in_the_gap(index).to_frame("walk")
    for rows in (frame.set_axis(backed), frame.reset_index(drop=True).assign(time=backed)):
        detector = RobustCusum().fit(rows.iloc[:400], change="shift")
        first = detector.detect(rows.iloc[400:]).to_frame().iloc[0]
        assert first["time"] in index[600:605]


@pytest.mark.parametrize("first", [400, 500], ids=["after a gap", "after none"])
def test_a_copy_made_just_before_a_jump_does_not_take_it_for_a_gap(first):
    walk = walk_with_a_jump_in_the_gap(MINUTES)
    detector = RobustCusum().fit(walk.iloc[:400], change="shift")
    assert not any(detector.update(x, time) for time, x in walk.iloc[first:600].items())
    copy = pickle.loads(pickle.dumps(detector))
    assert any(copy.update(x, time) for time, x in walk.iloc[600:605].items())


def test_a_stream_that_is_read_more_slowly_is_not_all_gaps():
    walk = walk_with_a_jump_in_the_gap(MINUTES)
    detector = RobustCusum().fit(walk.iloc[:400], change="shift")
    hourly = walk.iloc[500:].set_axis(pd.date_range("2024-02-01", periods=150, freq="h"))
    live = [t for t, (time, x) in enumerate(hourly.items()) if detector.update(x, time)]
    assert live == detector.detect(hourly).alarms.tolist() and 100 <= live[0] < 105


def test_a_reading_that_is_a_little_early_counts_as_on_time():
    week = np.arange(168.0)
    timing = Timing(counters=np.array([0]), step=3_600.0, cycles=[(0, week)])
    seconds = np.array([0, 3_590, 3_700, 7_200.0])
    clock = np.column_stack([seconds, seconds])
    assert timing.expected(clock, 1)[:, 0].tolist() == [0, 1, 1, 2]
    totals = np.array([[0], [3_590], [3_900], [10_810.0]])
    rates = timing.levels(totals, clock, timing.no_readings())[:, 0]
    np.testing.assert_array_equal(rates, [np.nan, 1, np.nan, 2])  # the third is an extra reading


@given(st.datetimes(), st.sampled_from([None, "UTC", "Europe/Berlin", "America/St_Johns"]))
def test_one_time_is_read_to_the_same_bits_as_an_index(moment, zone):
    index = pd.DatetimeIndex([moment.replace(year=1972 + moment.year % 16 * 4)], tz="UTC")
    index = index.tz_convert(zone)
    expected = tuple(read_clock(index, 1)[0])
    assert read_time(index[0]) == read_time(index[0].to_pydatetime()) == expected
    assert expected[0] == pytest.approx(index[0].timestamp() - 978_307_200, abs=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_change_that_shows_only_against_the_calendar_needs_dates(rng):
    times = pd.date_range("2024-01-01", periods=480, freq="h")
    pre = pd.Series(10 * np.sin(2 * np.pi * times.hour / 24) + rng.normal(0, 0.5, 480), times)
    detector = RobustCusum().fit(pre, pre.iloc[:3] + 3)
    assert len(detector.detect(pre + 3).alarms) > 0
    for call in (lambda: detector.detect(pre.to_numpy() + 3), lambda: detector.update(1.0)):
        with pytest.raises(ValueError, match="without their dates"):
            call()
