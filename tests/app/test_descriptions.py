"""The report's sentences on files whose story is known, with training rows and without."""

import numpy as np
import pandas as pd
import pytest

from wcdlib.app.analysis import search
from wcdlib.app.close_ups import choose_close_ups


@pytest.fixture(params=["look back", "trained"])
def describe(request, tmp_path):
    def run(columns, pre_rows, step="min", start="2025-02-03", times=None):
        frame = pd.DataFrame(columns)
        if times is None:
            times = pd.date_range(start, periods=len(frame), freq=step)
        frame.set_index(times.rename("time")).to_csv(tmp_path / "live.csv")
        pre_rows = pre_rows if request.param == "trained" else None
        return search(str(tmp_path / "live.csv"), pre_rows=pre_rows, flags=True)

    return run


def lines(report):
    return report.sections()["What changed"]


def first_row(report):
    return report.data.stream_positions[report.leading["position"].iloc[0]]


def test_a_leak_is_one_climb(describe, rng):
    report = describe({"rss": rng.normal(300 + (np.arange(1001) - 600).clip(0), 0.5)}, 400)
    line = report.headline().removeprefix("Change found: ")
    assert line.startswith("rss began to climb at") and abs(first_row(report) - 600) <= 3
    assert line.endswith("and went from 300 to 700 (+133%) by the last row")


def test_a_change_of_slope_is_told_as_one(describe, rng):
    growth = np.where(np.arange(900) < 500, 0.5, 2.0)
    report = describe({"disk": rng.normal(100 + growth.cumsum())}, 300)
    (line,) = lines(report)
    assert line.startswith("disk grows four times as fast") and abs(first_row(report) - 500) <= 5
    assert line.endswith("by 120 an hour, against 30 an hour before.")


def test_growth_that_slows_is_no_fall_and_growth_that_ends_is_no_step(describe, rng):
    slows = np.where(np.arange(900) < 500, 2.0, 0.5).cumsum()
    (line,) = lines(describe({"disk": rng.normal(100 + slows, 3)}, 300))
    assert line.startswith("disk grows 25% as fast")
    ends = np.arange(900).clip(max=500)
    (line,) = lines(describe({"disk": rng.normal(100 + ends, 3)}, 300))
    assert line.startswith("disk stopped climbing")


def test_a_regression_has_its_percentage_its_unit_and_its_commit(describe, rng):
    times = [f"{time:.1f} ms" for time in rng.normal(np.repeat([200, 220], [100, 40]), 1)]
    commits = [f"c{row:05}f" for row in range(140)]
    report = describe({"commit": commits, "wall": times}, 60, step="D")
    told = "wall rose from 200 ms to 220 ms (+10%) on 2025-05-14 (commit c00100f)"
    assert report.headline() == f"Change found: {told}"
    assert report.plot_data.titles == ["wall (ms)"]


@pytest.mark.parametrize(("name", "level"), [("oil_temp", 60), ("cpu (%)", 60), ("offset", 0)])
def test_no_percentage_is_given_where_it_would_mislead(describe, rng, name, level):
    (line,) = lines(describe({name: rng.normal(level + np.repeat([0, 20], 100))}, 80))
    assert line.startswith(f"{name} rose from {level} to {level + 20} at")


def test_under_a_cycle_what_was_seen_is_set_against_what_was_expected(describe, rng):
    hours = np.arange(24 * 35)
    usual = 250 + 200 * np.sin(2 * np.pi * (hours - 6) / 24)
    orders = rng.normal(usual, 3)
    outage = slice(24 * 30 + 10, 24 * 30 + 14)
    orders[outage] = 0
    report = describe({"orders": orders}, 24 * 21, step="h")
    fall, back = lines(report)
    seen, rest = fall.split(" where about ")
    assert seen == "orders fell to 0"
    assert float(rest.split()[0]) == pytest.approx(usual[outage].mean(), rel=0.02)
    assert "at 2025-03-05 10:00, for 4 hours" in fall
    assert "back to" in back and "expected" not in back
    (close_up,) = choose_close_ups(report)
    shown = report.data.stream_positions[close_up.rows]
    assert shown[0] < outage.start and outage.stop < shown[-1] and len(shown) < 100


def test_monthly_rows_are_named_by_their_month(describe, rng):
    sales = rng.normal(np.repeat([1000, 800], [66, 30]), 10)
    assert "in July 2022" in describe({"sales": sales}, 40, "MS", "2017-01-01").headline()


def test_a_host_is_named_with_its_metric(describe, rng):
    times = pd.date_range("2025-02-03", periods=200, freq="5min")
    cpu = rng.normal(40, 1, (200, 3))
    cpu[170:, 1] += 15
    hosts = np.tile(["web-06", "web-07", "web-08"], 200)
    report = describe({"host": hosts, "cpu": cpu.ravel()}, 100, times=times.repeat(3))
    assert report.headline().startswith("Change found: cpu of web-07 rose from 40 to 55")
    assert report.headline().endswith("at 2025-02-03 14:10")


def test_subgroups_are_named_by_their_batch_and_raise_no_doubt(describe, rng):
    times = pd.date_range("2025-02-03", periods=70, freq="4h").repeat(5)
    bore = rng.normal(np.repeat([25, 25.1], [225, 125]), 0.01)
    report = describe({"batch": np.arange(350) // 5 + 1, "bore": bore}, 150, times=times)
    assert report.headline().endswith("at 2025-02-10 12:00 (batch 46)")


def test_a_column_that_goes_mostly_blank_is_no_clean_bill_of_health(describe, rng):
    is_blank = rng.random(1000) < np.where(np.arange(1000) < 700, 0.01, 0.6)
    income = np.where(is_blank, np.nan, rng.normal(50, 5, 1000))
    report = describe({"age": rng.normal(40, 5, 1000), "income": income}, 400)
    assert report.headline().endswith("but see the doubts below")
    assert any(doubt.startswith("Column 'income' goes from") for doubt in report.grave)


def test_a_slight_first_change_does_not_hide_a_gross_one(describe, rng):
    level = np.repeat([100, 108, 300, 108], [300, 200, 30, 200])
    headline = describe({"ms": rng.normal(level)}, 200).headline()
    assert headline.endswith("and 2 more changes, the largest at 2025-02-03 08:20")
