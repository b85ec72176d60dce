"""Ordinary files whose right answer is known, from the file to the verdict and its changes."""

import numpy as np
import pandas as pd
import pytest

from wcdlib.app.analysis import search

ROW = np.arange(1000)


def clock(rows, step="min", start="2024-03-04", **options):
    return pd.date_range(start, periods=rows, freq=step, name="time", **options)


def daily(times):
    return 20 + 5 * np.sin(2 * np.pi * (times.hour + times.minute / 60).to_numpy() / 24)


def office(times):
    return np.where((times.hour >= 9) & (times.hour < 17) & (times.day_of_week < 5), 80.0, 20.0)


def slow(rng, rows):
    """Noise of a sensor that is slow to respond, with a standard deviation of about 1."""
    return 10 * pd.Series(np.r_[0, rng.normal(size=rows)]).ewm(alpha=0.02, adjust=False).mean()[1:]


@pytest.fixture
def answer(tmp_path):
    def run(columns, pre_rows, times=None, **options):
        frame = pd.DataFrame(columns)
        frame.index = clock(len(frame)) if times is None else times
        frame.to_csv(tmp_path / "live.csv")
        return search(str(tmp_path / "live.csv"), pre_rows=pre_rows, flags=True, **options)

    return run


def check(report, *expected, within=5):
    """The verdict rests on just these changes: (column, kind, row in the file, level after)."""
    assert report.verdict == "change" and report.headline().startswith("Change found")
    assert len(report.leading) == len(expected), str(report)
    for found, (column, kind, row, after) in zip(
        report.leading.itertuples(), expected, strict=True
    ):
        assert (found.column, found.kind) == (column, kind)
        assert abs(report.data.stream_positions[found.position] - row) <= within
        assert after is None or found.after == pytest.approx(after, rel=0.1)


def check_quiet(report):
    assert report.verdict == "none" and not report.unwatched and not report.grave, str(report)


def test_a_small_doubt_stays_small_in_a_saved_detector(answer, rng, tmp_path):
    values = rng.normal(size=600)
    values[50] = np.nan
    answer({"flow": values}, 300).detector.save(saved := tmp_path / "detector.json")
    pd.DataFrame({"flow": values[300:]}, clock(300)).to_csv(tmp_path / "next.csv")
    report = search(str(tmp_path / "next.csv"), detector=str(saved))
    check_quiet(report)
    assert "dropped 1 of the 300 rows" in report.small[0]


@pytest.mark.parametrize("learn", [True, False])
class TestChanges:
    def test_each_of_several_steps_is_listed(self, answer, rng, learn):
        level = np.repeat([100, 105, 130, 80], [200, 150, 150, 150])
        report = answer({"ms": rng.normal(level)}, 120, learn=learn)
        check(report, ("ms", "up", 200, 105), ("ms", "up", 350, 130), ("ms", "down", 500, 80))

    def test_a_second_column_changes_during_the_first_ones_change(self, answer, rng, learn):
        temp, pressure = rng.normal(60 + 3 * (ROW >= 500)), rng.normal(5 - 2 * (ROW >= 800), 0.1)
        report = answer({"temp": temp, "pressure": pressure}, 400, learn=learn)
        check(report, ("temp", "up", 500, 63), ("pressure", "down", 800, 3))
        assert "pressure fell from 5.0 to 3.0 (-40%) at 2024-03-04 13:20" in str(report)

    def test_a_step_in_a_slow_sensor_does_not_end(self, answer, rng, learn):
        report = answer({"t": 60 + slow(rng, 1000) + 20 * (ROW >= 700)}, 500, learn=learn)
        check(report, ("t", "up", 700, 80))

    def test_a_slow_sensor_begins_to_climb(self, answer, rng, learn):
        climb = (np.arange(1500) - 900).clip(0) / 20
        report = answer({"t": 60 + slow(rng, 1500) + climb}, 500, learn=learn)
        assert report.verdict == "change" and set(report.leading["kind"]) == {"up"}
        assert 850 < 500 + report.leading["position"].iloc[0] < 1050

    def test_a_step_is_told_from_the_trend_that_it_stands_on(self, answer, rng, learn):
        # A step of 3 deviations is found in only about half of the draws.
        report = answer({"x": rng.normal(20 + ROW / 50 + 6 * (ROW >= 700))}, 400, learn=learn)
        check(report, ("x", "up", 700, None))

    def test_a_machine_that_stops_and_starts_draws_more_when_it_runs(self, answer, rng, learn):
        on = np.repeat(np.arange(100) % 2 == 0, rng.integers(30, 90, 100))[:4000]
        current = rng.normal(on * np.where(np.arange(4000) < 3000, 50, 60))
        report = answer({"amps": current}, 2000, learn=learn)
        check(report, ("amps", "up", 3000 + on[3000:].argmax(), 60), within=90)

    def test_four_rows_show_a_doubling(self, answer, rng, learn):
        report = answer({"ms": rng.normal(np.repeat([100, 200], [30, 4]))}, 30, learn=learn)
        check(report, ("ms", "up", 30, 200), within=0)

    def test_a_column_that_was_always_zero_moves(self, answer, rng, learn):
        errors = rng.poisson(20 * (ROW >= 700))
        report = answer({"cpu": rng.normal(40, 3, 1000), "errors": errors}, 400, learn=learn)
        check(report, ("errors", "up", 700, 20))

    def test_a_sensor_goes_blank(self, answer, rng, learn):
        flow = np.where(ROW < 600, rng.normal(5, 1, 1000), np.nan)
        report = answer({"temp": rng.normal(60, 1, 1000), "flow": flow}, 400, learn=learn)
        check(report, ("flow", "stopped", 600, None))
        assert report.headline() == "Change found: flow stopped reporting at 2024-03-04 10:00"


class TestCycles:
    def test_absent_rows_do_not_shift_a_cycle(self, answer, rng):
        times = clock(96 * 12, "15min").delete(range(900, 908))
        check_quiet(answer({"temp": rng.normal(daily(times), 0.5)}, 96 * 7, times))

    def test_nor_does_a_change_of_the_clocks(self, answer, rng):
        times = clock(168 * 6, "h", "2024-02-26", tz="Europe/Berlin")
        check_quiet(answer({"load": rng.normal(office(times), 3)}, 168 * 4, times))

    def test_a_log_without_weekends_rises_on_a_monday(self, answer, rng):
        times = clock(168 * 6, "h")
        times = times[times.day_of_week < 5]
        load = rng.normal(daily(times) + 40 * (np.arange(len(times)) >= 600))
        check(answer({"load": load}, 480, times), ("load", "up", 600, 60), within=1)

    def test_less_than_a_cycle_is_enough_to_see_a_change(self, answer, rng):
        times = clock(168 * 5, "h")
        load = rng.normal(np.where(np.arange(len(times)) < 696, office(times), 300), 3)
        check(answer({"load": load}, 672, times), ("load", "up", 696, 300), within=0)

    def test_tomorrows_file_already_differs(self, answer, rng, tmp_path):
        times = clock(96 * 8, "15min")
        temp = pd.Series(rng.normal(daily(times), 0.5), times, name="temp")
        temp[:-96].to_csv(tmp_path / "normal.csv")
        report = answer(temp[-96:] + 50, None, times[-96:], pre=tmp_path / "normal.csv")
        assert report.headline().startswith("Already different: temp rose")
        (change,) = report.leading.itertuples()
        assert change.position == 0 and change.after - change.before == pytest.approx(50, abs=2)


class TestColumnsThatAreNotPlainReadings:
    def test_a_counter_speeds_up_beside_a_gauge(self, answer, rng):
        total = rng.poisson(np.where(ROW < 700, 5, 50)).cumsum()
        report = answer({"cpu": rng.normal(40, 3, 1000), "errors_total": total}, 400)
        check(report, ("errors_total", "up", 700, 50))
        assert "errors_total per minute rose" in report.headline()

    def test_a_counter_restarts(self, answer, rng):
        total = rng.poisson(100, 1000).cumsum()
        check_quiet(answer({"requests_total": total - total[599] * (ROW >= 600)}, 400))

    def test_a_meter_is_read_less_often(self, answer, rng):
        minutes = np.where(ROW < 600, 5, 15)
        times = pd.Timestamp("2024-03-04") + pd.to_timedelta(minutes.cumsum(), unit="min")
        kwh = (minutes * rng.normal(0.2, 0.01, 1000)).cumsum()
        check_quiet(answer({"kWh": kwh}, 400, times.rename("time")))

    def test_numbers_carry_their_unit(self, answer, rng):
        cells = [f"{value:.1f} °C" for value in rng.normal(20 + 5 * (ROW >= 700))]
        check(answer({"room": cells, "x": rng.normal(size=1000)}, 400), ("room", "up", 700, 25))

    def test_the_verdict_names_a_column_of_text_that_was_not_watched(self, answer, rng):
        status = np.where(ROW < 700, "OK", "FAULT")
        report = answer({"temp": rng.normal(60, 1, 1000), "status": status}, 400)
        assert report.verdict == "none" and report.headline().endswith("status was not watched")

    def test_two_sensors_never_share_a_row(self, answer, rng):
        first = rng.random(1000) < 0.5
        a = np.where(first, rng.normal(10 + 4 * (ROW >= 750)), np.nan)
        b = np.where(first, np.nan, rng.normal(5, 1, 1000))
        report = answer({"a": a, "b": b}, 500)
        check(report, ("a", "up", 750, 14), within=10)
        assert not report.unwatched

    def test_seconds_since_1970_are_given_as_a_date(self, answer, rng):
        seconds = pd.Index(1709510400 + 60 * ROW, name="timestamp")
        report = answer({"x": rng.normal(10 * (ROW >= 400))}, 200, seconds)
        assert "at 2024-03-04 06:40" in report.headline()


class TestTrainingRowsThatAreNotClean:
    def test_an_outage_among_them_is_named_and_the_next_one_is_found(self, answer, rng):
        is_down = ((ROW >= 200) & (ROW < 230)) | ((ROW >= 800) & (ROW < 830))
        report = answer({"rps": rng.normal(np.where(is_down, 150, 500), 10)}, 400)
        check(report, ("rps", "down", 800, 150), ("rps", "up", 830, 500))
        assert report.headline().endswith("some training rows were left out")
        (warning,) = report.sections()["Training rows"]
        assert "2024-03-04 03:20 to 2024-03-04 03:49" in warning

    def test_a_step_among_them_is_named_and_a_step_back_is_found(self, answer, rng):
        report = answer({"ms": rng.normal(np.repeat([100, 112, 100], [60, 140, 100]))}, 100)
        check(report, ("ms", "down", 200, 100))
        (warning,) = report.sections()["Training rows"]
        assert "2024-03-04 00:00 to 2024-03-04 00:59" in warning
