"""The picture of a detection, drawn from simulated results whose right picture is known."""

import itertools
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager

from wcdlib.detector.findings.plot import STRETCHES, PlotData, Statistic, draw, extremes


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def simulated(length, names, spans=(), scenarios=("statistic",), index=None):
    """Each span is (start, end or None, the columns that rise by 4 in it)."""
    rng = np.random.default_rng(0)
    rows, normal = rng.normal(size=(length, len(names))), rng.normal(size=(200, len(names)))
    paths = rng.uniform(-0.2, 0.6, (length, len(scenarios)))
    changes, levels = [], np.zeros_like(rows)
    for start, end, columns in spans:
        levels[start:end, [names.index(name) for name in columns]] += 4
        paths[start + 2 : end, -1] += 1
        changes += [(start, name, "up", 4.0, False) for name in columns]
        changes += [(end, name, "down", 0.0, True) for name in columns if end]
    types = {"position": int, "column": str, "kind": str, "after": float, "back": bool}
    cuts = [(name, 0) for name in names] + [(name, row) for row, name, *_ in changes]
    tables = [
        pd.DataFrame({"seen": seen, "expected": 0.0, "fitted": fitted})
        for seen, fitted in zip((rows + levels).T, levels.T, strict=True)
    ]
    return PlotData(
        index=pd.RangeIndex(length) if index is None else index,
        names=names,
        titles=names,
        curves=tables.__getitem__,
        segments=pd.DataFrame(cuts, columns=["column", "start"]),
        changes=pd.DataFrame(sorted(changes), columns=list(types)).astype(types),
        normal=normal,
        statistics=[Statistic(name, paths[:, k], 1.0) for k, name in enumerate(scenarios)],
    )


def panels(figure):
    return [ax.get_title("left") for ax in figure.axes[:-1]]


def pieces(line):
    """Each unbroken part of a line, as (from, to, its last height)."""
    points = line.get_xydata()
    parts = np.split(points, np.flatnonzero(np.isnan(points[:, 1])))
    parts = [part[~np.isnan(part[:, 1])] for part in parts]
    return [(part[0, 0], *part[-1]) for part in parts]


def marked(ax):
    """Where a change is marked, and the segments."""
    uprights = ax.collections[-1].get_segments() if ax.collections else []
    return [line[0, 0] for line in uprights], pieces(ax.lines[2])


def ticks(figure):
    figure.canvas.draw()
    axis = figure.axes[-1].xaxis
    low, high = axis.get_view_interval()
    labels = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return [text.get_text() for at, text in labels if low <= at <= high]


def label_boxes(figure):
    figure.canvas.draw()
    texts = [*figure.texts, *figure.legends[0].texts, *(ax._left_title for ax in figure.axes)]
    strips = [strip for ax in figure.axes for strip in ax.child_axes]
    for axis in [ax.yaxis for ax in strips] + [figure.axes[-1].yaxis, figure.axes[-1].xaxis]:
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        texts += [axis.label, axis.offsetText, *(text for at, text in ticks if low <= at <= high)]
    return [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]


WIDE = [f"tag {number}" for number in range(52)]


def test_a_few_columns_are_all_shown_and_each_change_is_marked_in_its_own():
    figure = draw(simulated(300, ["a", "b", "c"], [(50, 80, ["b"]), (200, None, ["a"])]))
    assert panels(figure) == ["a", "b", "c"]
    assert [marked(ax) for ax in figure.axes[:-1]] == [
        ([200], [(0, 199, 0), (200, 299, 4)]),
        ([50, 80], [(0, 49, 0), (50, 79, 4), (80, 299, 0)]),
        ([], [(0, 299, 0)]),
    ]
    assert pieces(figure.axes[0].lines[1]) == [(0, 299, 0)]  # what was expected


def test_the_normal_rows_stand_beside_the_stream_and_their_range_crosses_it():
    result = simulated(300, ["a"], [(200, None, ["a"])])
    (ax,), normal = draw(result, statistic=False).axes, result.normal
    (strip,), (band,) = ax.child_axes, ax.patches
    np.testing.assert_array_equal(strip.lines[0].get_ydata(), normal[:, 0])
    assert band.get_bbox().intervaly == pytest.approx([normal.min(), normal.max()])
    assert strip.get_ylim() == ax.get_ylim() and ax.get_ylim()[1] > result.curves(0)["seen"].max()


def test_a_spike_is_ringed_and_a_blank_ending_stays_in_view():
    result = simulated(300, ["a"], [(50, None, ["a"]), (200, None, ["a"])])
    result.changes["kind"] = ["spike", "stopped"]
    result.curves(0).loc[200:, "seen"] = np.nan
    ax = draw(result).axes[0]
    assert ax.lines[3].get_xydata().tolist() == [[50, result.curves(0)["seen"][50]]]
    assert marked(ax) == ([200], [(0, 49, 0), (50, 199, 4)]) and ax.get_xlim() == (0, 299)


def test_of_many_columns_those_of_a_lasting_change_come_before_those_of_stray_alarms():
    strays = [(10 * k, 10 * k + 3, [WIDE[k]]) for k in range(20)]
    figure = draw(simulated(900, WIDE, [*strays, (500, None, ["tag 50", "tag 31"])]))
    assert set(panels(figure)[:2]) == {"tag 50", "tag 31"} and len(panels(figure)) == 6


def test_a_close_up_shows_only_its_own_rows_and_changes():
    result = simulated(9000, WIDE, [(100, 900, ["tag 1"]), (5000, None, ["tag 9"])])
    figure = draw(result, rows=range(4900, 5100))
    assert panels(figure) == ["tag 9"]
    assert marked(figure.axes[0]) == ([5000], [(4900, 4999, 0), (5000, 5099, 4)])
    heights = figure.axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(heights, result.curves(9)["seen"][4900:5100])


@pytest.mark.parametrize("length", [0, 1, 100])
def test_a_stream_without_changes_shows_its_first_columns(length):
    figure = draw(simulated(length, WIDE))
    assert panels(figure) == WIDE[:3] and figure.get_suptitle() == "3 of 52 columns"


@pytest.mark.parametrize("peak", [3, 40, 1e6])
def test_the_statistic_is_whole_and_the_threshold_stays_clear_of_zero(peak):
    result = simulated(20_000, ["a"], [(700, 800, ["a"])])
    result.statistics[0].path[[123, 777]] = -2, peak
    ax = draw(result).axes[-1]
    heights = ax.lines[0].get_ydata()
    assert ax.get_ylim()[0] <= heights.min() == -2 and ax.get_ylim()[1] >= heights.max() == peak
    zero, threshold = ax.transData.transform([(0, 0), (0, 1)])[:, 1]
    assert threshold - zero > 0.1 * ax.bbox.height


def test_scenarios_with_different_thresholds_meet_one_dashed_line():
    result = simulated(100, ["a"], scenarios=["leak", "blockage"])
    paths = np.column_stack([statistic.path for statistic in result.statistics])
    result.statistics[:] = Statistic("leak", paths[:, 0], 2), Statistic("blockage", paths[:, 1], 8)
    leak, blockage, level = draw(result).axes[-1].lines
    np.testing.assert_allclose(np.c_[2 * leak.get_ydata(), 8 * blockage.get_ydata()], paths)
    assert list(level.get_ydata()) == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("times", ["positions", "zoned", "epoch"])
def test_no_label_touches_another_or_leaves_the_picture(times):
    names = [f"Reactor cooling water outlet temperature, degrees C, line {k}" for k in range(52)]
    spans = [(90 * k, 90 * k + 9, names[k % 52 :][:3]) for k in range(300)]
    index = {
        "zoned": pd.date_range("2024-03-20", periods=30_000, freq="min", tz="Europe/Berlin"),
        "epoch": pd.Index(1.7e9 + np.arange(30_000), name="seconds"),
    }.get(times)
    result = simulated(30_000, names, spans, scenarios=names[:21], index=index)
    for column in range(0, 52, 2):
        result.curves(column).loc[:] += 1e9
    result.normal[:, ::2] += 1e9
    for statistic in result.statistics:
        statistic.path[500] = 1e7
    figure = draw(result, width=5.6)
    boxes = label_boxes(figure)
    assert len(set(panels(figure))) == 6
    assert [(a, b) for (a, x), (b, y) in itertools.combinations(boxes, 2) if x.overlaps(y)] == []
    assert [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []


def test_names_are_drawn_as_text_and_never_as_boxes():
    names = ["$x_$", "a\x1b[2J", "温度", "\U0010fffd"]  # no font has the last one
    figure = draw(simulated(50, names, scenarios=["_$y^$"]))
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each missing letter
        figure.canvas.draw()
    first, second, east_asian, last = panels(figure)
    assert (first, second, last) == ("$x_$", r"a\x1b[2J", "column 4 of 4")
    assert east_asian in ("温度", "column 3 of 4")
    assert "_$y^$" in [text.get_text() for text in figure.legends[0].texts]


def test_a_letter_that_the_default_font_lacks_comes_from_another():
    letter = "\N{MATHEMATICAL SCRIPT CAPITAL A}"  # in the STIX fonts that matplotlib ships
    default = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    assert ord(letter) not in default.get_charmap()
    figure = draw(simulated(50, [letter]))
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    assert panels(figure) == [letter]


def test_the_line_steps_over_single_missing_values_and_breaks_at_a_long_gap():
    result = simulated(400, ["a"])
    result.curves(0).loc[[*range(0, 400, 2), *range(200, 300)], "seen"] = np.nan
    heights = draw(result).axes[0].lines[0].get_ydata()
    assert np.isnan(heights).sum() == 1 and len(heights) == 151


def test_a_trend_that_is_expected_to_run_off_does_not_set_the_scale():
    result = simulated(300, ["a"])
    result.curves(0)["expected"] = np.arange(300.0) * 10
    assert draw(result).axes[0].get_ylim()[1] < 15


def minutes(start, rows, **options):
    return pd.date_range(start, periods=rows, freq="min", name="time", **options)


@pytest.mark.parametrize(
    ("index", "tick", "title"),
    [
        (minutes("2024-03-01 22:10", 200), "23:00", "2024-03-01 to 2024-03-02"),
        (minutes("2024-03-01 01:10", 200, tz="Asia/Tokyo"), "02:00", "2024-03-01 (Asia/Tokyo)"),
        (pd.period_range("2015-01", periods=96, freq="M"), "2020", "2015-01-01 to 2022-12-01"),
        (pd.Index(range(1950, 2020), name="year"), "2000", "year"),
        (pd.timedelta_range("22:00:00", periods=200, freq="min"), "01:00\nday 2", "time"),
        (pd.Index([f"$v_{k}" for k in range(60)], name="build"), "$v_30", "build, row by row"),
    ],
    ids=["hours", "zone", "months", "years", "clock", "text"],
)
def test_the_time_axis_reads_as_the_index_does(index, tick, title):
    with warnings.catch_warnings(action="error"):
        figure = draw(simulated(len(index), ["a"], index=index), statistic=False)
        assert tick in ticks(figure)
    axis = figure.axes[-1].xaxis
    assert title in (axis.get_label_text(), axis.offsetText.get_text())


def test_no_line_crosses_a_gap_and_a_gap_that_would_fill_the_axis_is_closed():
    short = minutes("2024-03-01", 250).delete(range(100, 150))
    (ax,) = draw(simulated(200, ["a"], index=short), statistic=False).axes
    (_, stop, _), (start, _, _) = pieces(ax.lines[0])
    assert (start - stop) * 1440 == pytest.approx(51)

    long = minutes("2024-03-01", 100).append(minutes("2024-09-01", 100))
    figure = draw(simulated(200, ["a"], index=long), statistic=False)
    (ax,) = figure.axes
    assert [piece[:2] for piece in pieces(ax.lines[0])] == [(0, 99), (100, 199)]
    assert ticks(figure)[0] == "2024-03-01\n00:33" and "gaps closed" in ax.get_xlabel()


@given(st.integers(1, 20_000), st.floats(0, 0.9))
def test_thinning_keeps_every_peak_and_few_points(length, missing):
    rng = np.random.default_rng(length)
    values = np.where(rng.random(length) < missing, np.nan, rng.standard_cauchy(length))
    kept = extremes(values)
    assert len(kept) <= 4 * STRETCHES and np.isfinite(values[kept]).all()
    stretch = length // STRETCHES
    for position in rng.choice(np.flatnonzero(np.isfinite(values)), min(20, len(kept))):
        near = values[kept[abs(kept - position) <= stretch]]
        assert near.min() <= values[position] <= near.max()
