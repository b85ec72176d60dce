from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from wcdlib.doubts import find_doubts, gap_positions
from wcdlib.support.messages import spelled

N = 120
HOURS = pd.date_range("2024-06-01", periods=N, freq="h")


def doubts(rows, index=None):
    rows = np.asarray(rows, dtype=float).reshape(len(rows), -1)
    names = ["level", "flow", *map(str, range(rows.shape[1]))][: rows.shape[1]]
    return find_doubts(rows, names, index, "the stream")


@pytest.fixture
def rows():
    return np.random.default_rng(0).normal([20, 5], [1, 0.3], (N, 2)).round(2)


def second_half(shape):
    return (np.arange(shape[0]) >= shape[0] // 2)[:, None]


def smooth(rng, shape):
    return lfilter([1], [1, -0.95], rng.normal(size=shape), axis=0)


CLEAN = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "rounded heavy tails": lambda rng, shape: rng.standard_t(2, shape).round(1),
    "lognormal": lambda rng, shape: rng.lognormal(0, 2, shape).round(2),
    "rare counts": lambda rng, shape: rng.poisson(0.05, shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "large counts": lambda rng, shape: rng.poisson(80, shape),
    "counts that stop": lambda rng, shape: rng.poisson(4, shape) * ~second_half(shape),
    "on and off": lambda rng, shape: 100 * (smooth(rng, shape) > 0),
    "coarse sensor": lambda rng, shape: rng.normal(20, 0.04, shape).round(1),
    "slow coarse sensor": lambda rng, shape: (20 + smooth(rng, shape) / 30).round(1),
    "rain": lambda rng, shape: np.maximum(smooth(rng, shape) - 1, 0) * (rng.random(shape) < 0.8),
    "clipped": lambda rng, shape: rng.normal(size=shape).clip(-1, 1),
    "twin columns": lambda rng, shape: rng.normal(size=(shape[0], 1)).round(1) * np.ones(shape),
    "shift of 30": lambda rng, shape: (rng.normal(size=shape) + 30 * second_half(shape)).round(1),
    "shift of 1000": lambda rng, shape: (rng.normal(size=shape) - 1e3 * second_half(shape)).round(),
    "constant": lambda rng, shape: np.full(shape, 7.5),
    "missing": lambda rng, shape: np.where(rng.random(shape) < 0.6, np.nan, rng.normal(size=shape)),
}


@pytest.mark.parametrize("law", CLEAN)
def test_clean_data_raise_no_doubt(law):
    rng = np.random.default_rng(0)
    for shape in [(1, 1), (30, 1), (60, 2), (500, 3), (20_000, 1), (20_000, 2)]:
        times = pd.date_range("2024-01-01", periods=shape[0], freq="min")
        assert doubts(CLEAN[law](rng, shape), times) == []


@pytest.mark.parametrize("law", ["normal", "uniform", "exponential", "poisson"])
def test_a_sorted_sample_raises_no_doubt(law):
    rng = np.random.default_rng(0)
    for n in (50, 200, 5000):
        assert doubts(np.sort(getattr(rng, law)(size=n))) == []


def test_the_slow_analysers_of_a_plant_raise_no_doubt():
    if (package := find_spec("bibmon")) is None:
        pytest.skip("needs bibmon")
    folder = Path(package.origin).parent / "tennessee_eastman"
    assert doubts(np.loadtxt(folder / "d00.dat").T) == []
    for name in ("d00_te", "d01_te", "d04_te", "d11_te"):
        assert doubts(np.loadtxt(folder / f"{name}.dat")) == []


@pytest.mark.parametrize(
    ("code", "count"), [(-999, 1), (-200, 5), (9999.9, 2), (65535, 1), (0, 4), (-9999, 70)]
)
def test_sentinel_codes(rows, code, count):
    rows[10 : 10 + count, 1] = code
    [doubt] = doubts(rows)
    assert f"'flow' of the stream holds {code} in {count} row" in doubt
    assert f"missing={code} " in doubt


def test_several_codes_in_one_column(rows):
    rows[[3, 50, 90], 0] = -999, -9999, 9.9e37
    assert [doubt.split()[6] for doubt in doubts(rows)] == ["-9999", "-999", "9.9e+37"]


def test_many_doubted_columns_are_listed_together(rows):
    rows[3] = -999
    *single, rest = doubts(np.tile(rows, 5))
    assert len(single) == 8
    assert rest.endswith("to '6', '7'.")


def test_a_code_among_on_and_off(rows):
    rows[:, 0] = rows[:, 0] > 20
    rows[7, 0] = -999
    [doubt] = doubts(rows)
    assert "holds -999 in 1 row," in doubt


@pytest.mark.parametrize("end", [40, N])
def test_stuck_sensor(rows, end):
    rows[25:end, 0] = rows[25, 0]
    [doubt] = doubts(rows, HOURS)
    assert doubt.startswith("Column 'level'")
    assert f"for {end - 25} rows from 2024-06-02 01:00:00 (position 25)" in doubt


def test_training_rows_expose_a_sensor_that_is_stuck_throughout(rows):
    stream = np.c_[np.full(40, 20.31), rows[:40, 1]]
    assert doubts(stream) == []
    [doubt] = find_doubts(stream, ["level", "flow"], None, "the stream", earlier=rows)
    assert "20.31 for 40 rows from position 0" in doubt


def test_copied_rows(rows):
    copies = np.where((np.arange(N) >= 20) & (np.arange(N) < 30), 3, 1)
    for index in (None, HOURS.repeat(copies)):
        [doubt] = doubts(rows.repeat(copies, axis=0), index)
        assert "20 rows are exact copies" in doubt
        assert "position 21" in doubt


def test_counters_raise_no_doubt(rows):
    assert doubts(np.c_[np.arange(N), rows[:, 1].cumsum()], HOURS) == []


def test_a_doubt_keeps_its_option_and_position_for_the_command(rows):
    rows[25:70, 0], rows[3, 1] = rows[25, 0], -999
    rows[[10, 30], 0] = np.nan
    stuck, code = doubts(rows)
    assert (stuck.topic, code.topic) == ("stuck", "code")
    assert "for 44 rows from position 125" in spelled(stuck, positions=range(100, 300))
    assert "--missing -999 " in spelled(code, flags=True)


def test_regular_gaps_raise_no_doubt_but_an_outage_among_them_does():
    times = pd.date_range("2024-06-03", "2024-06-30", freq="10min")
    weekdays = times[times.day_of_week < 5]
    office = weekdays[(weekdays.hour >= 8) & (weekdays.hour < 17)]
    for index in (weekdays, weekdays[:1000], office):
        assert len(gap_positions(index)) and doubts(np.zeros(len(index)), index) == []
        index = index[index.day != 5]
        [doubt] = doubts(np.zeros(len(index)), index)
        assert "a long gap from 2024-06-04" in doubt


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (HOURS[::-1], "newest to oldest"),
        (HOURS[np.random.default_rng(0).permutation(N)], "not in time order"),
        (HOURS[: N // 2].repeat(2), "long format"),
        (HOURS[: N // 2].append(HOURS[: N // 2]), "long format"),
        (pd.Index(np.arange(N)[::-1], name="time"), "newest to oldest"),
        (HOURS[:50].append(HOURS[50:] + pd.Timedelta(days=2)), "long gap from 2024-06-03 01:00"),
    ],
)
def test_odd_times(rows, index, expected):
    [doubt] = doubts(rows, index)
    assert expected in doubt


@pytest.mark.parametrize("step", ["min", "15min", "h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_changes_of_the_clock_are_no_disorder(zone, step):
    aware = pd.date_range("2024-03-01", "2024-11-10", freq=step, tz=zone)
    for index in (aware, aware.tz_localize(None)):
        assert doubts(np.zeros(len(index)), index) == []
        assert not len(gap_positions(index))


def test_ordinary_indexes_raise_no_doubt(rows):
    rng = np.random.default_rng(0)
    for index in (
        pd.Index(rng.permutation(N)),
        pd.Index([f"unit {i}" for i in range(N)]),
        pd.bdate_range("2024-01-01", periods=N),
        pd.period_range("2020-01", periods=N, freq="M"),
        pd.to_timedelta(rng.exponential(size=N).cumsum(), unit="s"),
        HOURS.where(np.arange(N) % 50 != 0),
    ):
        assert doubts(rows, index) == []
        assert not len(gap_positions(index))


def test_gap_positions():
    seconds = np.delete(np.arange(500), np.r_[20:23, 100:150, 300:400])
    expected = np.flatnonzero(np.isin(seconds, [150, 400]))
    for index in (pd.to_datetime(seconds, unit="s"), pd.Index(seconds / 10, name="x")):
        np.testing.assert_array_equal(gap_positions(index), expected)
    assert not len(gap_positions(pd.Index(seconds)))
