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
    changes = []
    for start, end, columns in spans:
        rows[start:end, [names.index(name) for name in columns]] += 4
        paths[start + 2 : end, -1] += 1
        changes += [(start, name, "up", 4.0, False) for name in columns]
        changes += [(end, name, "down", 0.0, True) for name in columns if end]
    types = {"position": int, "column": str, "kind": str, "after": float, "back": bool}
    return PlotData(
        index=pd.RangeIndex(length) if index is None else index,
        names=names,
        titles=names,
        values=rows,
        changes=pd.DataFrame(sorted(changes), columns=list(types)).astype(types),
        normal=normal,
        statistics=[Statistic(name, paths[:, k], 1.0) for k, name in enumerate(scenarios)],
    )


def panels(figure):
    return [ax.get_title("left") for ax in figure.axes[:-1]]


def marked(ax):
    """Where a change is marked, and each new level as (from, to, height)."""
    if not ax.collections:
        return [], []
    uprights, levels = (lines.get_segments() for lines in ax.collections)
    return [line[0, 0] for line in uprights], [(*line[:, 0], line[0, 1]) for line in levels]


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
        ([200], [(200, 299, 4)]),
        ([50, 80], [(50, 80, 4), (80, 299, 0)]),
        ([], []),
    ]


def test_the_normal_rows_stand_beside_the_stream_and_their_range_crosses_it():
    result = simulated(300, ["a"], [(200, None, ["a"])])
    (ax,), normal = draw(result, statistic=False).axes, result.normal
    (strip,), (band,) = ax.child_axes, ax.patches
    np.testing.assert_array_equal(strip.lines[0].get_ydata(), normal[:, 0])
    assert band.get_bbox().intervaly == pytest.approx([normal.min(), normal.max()])
    assert strip.get_ylim() == ax.get_ylim() and ax.get_ylim()[1] > result.values.max()


def test_a_spike_is_ringed_and_a_blank_ending_stays_in_view():
    result = simulated(300, ["a"], [(50, None, ["a"]), (200, None, ["a"])])
    result.changes["kind"], result.values[200:] = ["spike", "stopped"], np.nan
    ax = draw(result).axes[0]
    assert ax.lines[1].get_xydata().tolist() == [[50, result.values[50, 0]]]
    assert marked(ax) == ([200], []) and ax.get_xlim() == (0, 299)


def test_of_many_columns_those_of_a_lasting_change_come_before_those_of_stray_alarms():
    strays = [(10 * k, 10 * k + 3, [WIDE[k]]) for k in range(20)]
    figure = draw(simulated(900, WIDE, [*strays, (500, None, ["tag 50", "tag 31"])]))
    assert set(panels(figure)[:2]) == {"tag 50", "tag 31"} and len(panels(figure)) == 6


def test_a_close_up_shows_only_its_own_rows_and_changes():
    result = simulated(9000, WIDE, [(100, 900, ["tag 1"]), (5000, None, ["tag 9"])])
    figure = draw(result, rows=range(4900, 5100))
    assert panels(figure) == ["tag 9"] and marked(figure.axes[0]) == ([5000], [(5000, 5099, 4)])
    heights = figure.axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(heights, result.values[4900:5100, 9])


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
    result.values[:, ::2] += 1e9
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
    result.values[::2] = result.values[200:300] = np.nan
    heights = draw(result).axes[0].lines[0].get_ydata()
    assert np.isnan(heights).sum() == 1 and len(heights) == 151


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
