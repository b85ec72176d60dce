"""The picture of a detection, drawn from made-up results whose right picture is known."""

import itertools
import warnings
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager

from wcdlib.detector.findings.plot import plot_detection
from wcdlib.detector.findings.plot_series import STRETCHES, extremes


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def made_up(length, names, spans=(), scenarios=("statistic",), index=None):
    """Each span is (start, end or None, alarms, the columns that rise in it)."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(length, len(names)))
    paths = rng.uniform(-0.2, 0.6, (length, len(scenarios)))
    episodes, causes = [], []
    for number, (start, end, alarms, columns) in enumerate(spans):
        rows[start:end, [names.index(name) for name in columns]] += 4
        paths[start + 2 : end, -1] += 1
        episodes.append((start, start + 2, end, alarms, scenarios[-1]))
        causes += [(number, name) for name in columns]
    episodes = pd.DataFrame(episodes, columns=["start", "first_alarm", "end", "alarms", "scenario"])
    episodes = episodes.astype({"start": int, "first_alarm": int, "end": "Int64", "alarms": int})
    return SimpleNamespace(
        index=pd.RangeIndex(length) if index is None else index,
        _rows=rows,
        _column_names=names,
        _paths=lambda: (list(scenarios), paths, np.ones(len(scenarios))),
        episodes=lambda: episodes,
        causes=lambda: pd.DataFrame(causes, columns=["episode", "column"]),
    )


def panels(figure):
    return [ax.get_ylabel() for ax in figure.axes[:-1]]


def shaded(ax):
    """The stretches that are shaded as driven by this panel's column."""
    corners = [path.vertices[:, 0] for path in ax.collections[-1].get_paths()]
    return [(x.min(), x.max()) for x in corners]


def label_boxes(figure):
    figure.canvas.draw()
    texts = [*figure.texts, *figure.legends[0].texts]
    for axis in [ax.yaxis for ax in figure.axes] + [figure.axes[-1].xaxis]:
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        texts += [axis.label, axis.offsetText, *(text for at, text in ticks if low <= at <= high)]
    return [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]


WIDE = [f"tag {number}" for number in range(52)]


def test_a_few_columns_are_all_shown_and_only_the_driver_is_highlighted():
    figure = plot_detection(made_up(300, ["a", "b"], [(50, 80, 4, ["b"]), (200, None, 9, ["a"])]))
    assert panels(figure) == ["a", "b"] and figure.get_suptitle() == "2 episodes"
    assert [shaded(ax) for ax in figure.axes] == [[(200, 299)], [(50, 80)], [(50, 80), (200, 299)]]


def test_of_many_columns_a_lasting_changes_drivers_come_before_those_of_stray_alarms():
    strays = [(10 * k, 10 * k + 3, 1, [WIDE[k]]) for k in range(20)]
    figure = plot_detection(made_up(900, WIDE, [*strays, (500, None, 60, ["tag 50", "tag 31"])]))
    assert panels(figure)[:2] == ["tag 50", "tag 31"] and len(panels(figure)) == 6


def test_a_close_up_shows_only_its_own_rows_and_episodes():
    result = made_up(9000, WIDE, [(100, 900, 90, ["tag 1"]), (5000, None, 3, ["tag 9"])])
    figure = plot_detection(result, rows=range(4900, 5100))
    assert panels(figure) == ["tag 9"] and shaded(figure.axes[0]) == [(5000, 5099)]
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), result._rows[4900:5100, 9])


@pytest.mark.parametrize("length", [0, 1, 100])
def test_a_stream_without_episodes_says_so(length):
    assert plot_detection(made_up(length, WIDE)).get_suptitle().startswith("No episode")


@pytest.mark.parametrize("peak", [3, 40, 1e6])
def test_the_statistic_is_whole_and_the_threshold_stays_clear_of_zero(peak):
    result = made_up(20_000, ["a"], [(700, 800, 9, ["a"])])
    result._paths()[1][[123, 777], 0] = -2, peak
    ax = plot_detection(result).axes[-1]
    heights = ax.lines[0].get_ydata()
    assert ax.get_ylim()[0] <= heights.min() == -2 and ax.get_ylim()[1] >= heights.max() == peak
    zero, threshold = ax.transData.transform([(0, 0), (0, 1)])[:, 1]
    assert threshold - zero > 0.1 * ax.bbox.height


def test_scenarios_with_different_thresholds_meet_one_dashed_line():
    result = made_up(100, ["a"], scenarios=["leak", "blockage"])
    names, paths, _ = result._paths()
    result._paths = lambda: (names, paths, np.array([2.0, 8.0]))
    leak, blockage, level = plot_detection(result).axes[-1].lines
    np.testing.assert_allclose(np.c_[2 * leak.get_ydata(), 8 * blockage.get_ydata()], paths)
    assert list(level.get_ydata()) == [1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("times", ["positions", "zoned", "epoch"])
def test_no_label_touches_another_or_leaves_the_picture(times):
    names = [f"Reactor cooling water outlet temperature, degrees C, line {k}" for k in range(52)]
    spans = [(90 * k, 90 * k + 9, 2, names[k % 52 :][:3]) for k in range(300)]
    index = {
        "zoned": pd.date_range("2024-03-20", periods=30_000, freq="min", tz="Europe/Berlin"),
        "epoch": pd.Index(1.7e9 + np.arange(30_000), name="seconds"),
    }.get(times)
    result = made_up(30_000, names, spans, scenarios=names[:21], index=index)
    result._rows[:, ::2] += 1e9
    result._paths()[1][500] = 1e7
    figure = plot_detection(result)
    boxes = label_boxes(figure)
    assert len(set(panels(figure))) == 6
    assert [(a, b) for (a, x), (b, y) in itertools.combinations(boxes, 2) if x.overlaps(y)] == []
    assert all(figure.bbox.count_contains(box.corners()) == 4 for _, box in boxes)


def test_names_are_drawn_as_text_and_never_as_boxes():
    names = ["$x_$", "a\x1b[2J", "温度", "\U0010fffd"]  # no font has the last one
    figure = plot_detection(made_up(50, names, scenarios=["_$y^$"]))
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each missing letter
        figure.canvas.draw()
    first, second, east_asian, last = panels(figure)
    assert (first, second, last) == ("$x_$", r"a\x1b[2J", "column 4 of 4")
    assert east_asian in ("温度", "column 3 of 4")
    assert figure.legends[0].texts[0].get_text() == "_$y^$"


def test_a_letter_that_the_default_font_lacks_comes_from_another():
    letter = "\N{MATHEMATICAL SCRIPT CAPITAL A}"  # in the STIX fonts that matplotlib ships
    default = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    assert ord(letter) not in default.get_charmap()
    figure = plot_detection(made_up(50, [letter]))
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    assert panels(figure) == [letter]


def test_the_line_steps_over_single_missing_values_and_breaks_at_a_long_gap():
    result = made_up(400, ["a"])
    result._rows[::2] = result._rows[200:300] = np.nan
    heights = plot_detection(result).axes[0].lines[0].get_ydata()
    assert np.isnan(heights).sum() == 1 and len(heights) == 151


@given(st.integers(1, 20_000), st.floats(0, 0.9))
def test_thinning_keeps_every_peak_and_few_points(length, missing):
    rng = np.random.default_rng(length)
    values = np.where(rng.random(length) < missing, np.nan, rng.standard_cauchy(length))
    kept = extremes(values)
    assert len(kept) <= 4 * STRETCHES and np.isfinite(values[kept]).all()
    reach = length // STRETCHES
    for position in rng.choice(np.flatnonzero(np.isfinite(values)), min(20, len(kept))):
        near = values[kept[abs(kept - position) <= reach]]
        assert near.min() <= values[position] <= near.max()
