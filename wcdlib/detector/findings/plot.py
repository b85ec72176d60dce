"""The picture of a detection: the stream beside the normal rows, its changes and the statistic."""

from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from wcdlib.detector.findings.plot_labels import label
from wcdlib.support.style import STYLE

MOST_PANELS = 6  # More would not fit on a screen.
PANELS_WITHOUT_CHANGES = 3  # Of many columns that all stayed normal, so many are drawn.
MOST_COLOURS = 4  # Further scenarios are grey.
STRETCHES = 1_000  # A line is thinned to about one stretch for each pixel across a saved picture.
LONGEST_BRIDGED_GAP = 5  # A line steps over this many rows, and breaks at more missing ones.
TALLEST_LINEAR_STATISTIC = 5  # In thresholds. A taller statistic gets a logarithmic axis.

# Sizes in inches.
COLUMN_HEIGHT = 1.25
STATISTIC_HEIGHT = 1.9
AXIS_AND_LEGEND_HEIGHT = 1.2
LEGEND_ENTRY_WIDTH = 1.8
STRIP_WIDTH = 0.8  # The strip holds the normal rows.
STRIP_GAP = 0.1

STREAM_COLOUR = "0.35"
CHANGE_COLOUR = "#D55E00"
NORMAL_COLOUR = "#D5E8F5"

Legend = dict[str, Any]  # From each entry's name to what was drawn for it.


@dataclass(frozen=True)
class Statistic:
    """One path of the detector's statistic, with a height for each row."""

    name: str
    path: np.ndarray
    threshold: float


@dataclass(frozen=True)
class PlotData:
    """All that a picture shows.

    index: a label for each of the n rows.
    names, titles: what `changes` calls each column, and what its panel does.
    values: of shape (n, columns), with each counter as its rate.
    changes: the rows of `Detection.changes`, and whether each went `back` to normal.
    normal: the normal rows, with the same columns. The oldest saved detectors kept none.
    """

    index: pd.Index
    names: list[str]
    titles: list[str]
    values: np.ndarray
    changes: pd.DataFrame
    normal: np.ndarray | None
    statistics: list[Statistic]


def data_of_detection(found: Any) -> PlotData:
    """What there is to draw of a `Detection`."""
    evidence = found.evidence
    units = evidence.rate_units
    path_names, paths, thresholds = found._paths()
    return PlotData(
        index=found.index,
        names=evidence.columns,
        titles=[
            f"{name} per {units[name]}" if name in units else name for name in evidence.columns
        ],
        values=found._levels,
        changes=evidence.changes,
        normal=found._model.normal_levels,
        statistics=[
            Statistic(str(name), path, float(threshold))
            for name, path, threshold in zip(path_names, paths.T, thresholds, strict=True)
        ],
    )


def plot_detection(found: Any, **options: Any) -> Figure:
    """Draw the `Detection` that was `found`. The options are those of `draw`."""
    return draw(data_of_detection(found), **options)


def draw(
    data: PlotData,
    *,
    rows: range | None = None,
    columns: list[int] | None = None,
    statistic: bool = True,
    width: float = 8,
) -> Figure:
    """A panel for each column, and one for the statistic.

    `rows` makes a close-up, `columns` are positions, and `width` is in inches.
    """
    if rows is None:
        rows = range(len(data.index))
    if columns is None:
        columns = shown_columns(data, rows)
    times = _times_to_draw(data.index)
    heights = [COLUMN_HEIGHT] * len(columns)
    if statistic:
        heights.append(STATISTIC_HEIGHT)

    with plt.style.context(STYLE):
        figure = plt.figure(figsize=(width, AXIS_AND_LEGEND_HEIGHT + sum(heights)))
        figure.subplots(len(heights), sharex=True, height_ratios=heights)
        legend: Legend = {}
        for ax, column in zip(figure.axes, columns, strict=False):
            legend |= _draw_column(ax, data, column, times, rows)
        if statistic:
            legend |= _draw_statistics(figure.axes[-1], data.statistics, times, rows)
        _finish_time_axis(figure.axes[-1], times, rows)
        _add_legend(figure, legend)
        if 0 < len(columns) < len(data.names):
            figure.suptitle(f"{len(columns)} of {len(data.names)} columns", size="medium")
    return figure


def shown_columns(data: PlotData, rows: range | None = None) -> list[int]:
    """The positions of the columns to draw: all of a few, or else those that changed longest."""
    if len(data.names) <= MOST_PANELS:
        return list(range(len(data.names)))
    changes = _changes_within(data.changes, rows or range(len(data.index)))
    # Counting the rows away from normal keeps stray alarms from crowding out a lasting change.
    rows_away = (changes["until"] - changes["position"]).mask(changes["back"], 0)
    longest = rows_away.groupby(changes["column"]).sum().nlargest(MOST_PANELS).index
    columns = [data.names.index(name) for name in longest if name in data.names]
    return columns or list(range(PANELS_WITHOUT_CHANGES))


def _times_to_draw(index: pd.Index) -> pd.Index:
    """The index if it can serve as an axis, and otherwise the rows' positions."""
    is_numeric = index.dtype.kind in "iuf"
    if (is_numeric or isinstance(index, pd.DatetimeIndex)) and index.is_monotonic_increasing:
        return index
    return pd.RangeIndex(len(index))


def _changes_within(changes: pd.DataFrame, rows: range) -> pd.DataFrame:
    """The changes among the rows, each with the row `until` which it holds."""
    last_row = rows.stop - 1
    changes = changes[changes["position"].between(rows.start, last_row)]
    # A change holds until its column's next one, but a spike holds for its own row alone.
    lasting = changes[changes["kind"] != "spike"]
    next_change = lasting.groupby("column")["position"].shift(-1, fill_value=last_row)
    until = next_change.reindex(changes.index).fillna(changes["position"])
    return changes.assign(until=until.astype(int))


def _draw_column(ax: Axes, data: PlotData, column: int, times: pd.Index, rows: range) -> Legend:
    title = label(data.titles[column], stand_in=f"column {column + 1} of {len(data.names)}")
    ax.set_title("", loc="left").set(**title)
    values = data.values[:, column]
    legend: Legend = {"stream": _draw_line(ax, times, values, rows, color=STREAM_COLOUR)}
    # An offset such as +1e9 would be written over the title.
    ax.yaxis.set_major_formatter("{x:,.12g}")
    ax.locator_params(axis="y", nbins=4)
    if data.normal is not None:
        legend |= _draw_normal(ax, data.normal[:, column])
    changes = _changes_within(data.changes, rows)
    own_changes = changes[changes["column"] == data.names[column]]
    return legend | _mark_changes(ax, own_changes, times, values)


def _mark_changes(ax: Axes, changes: pd.DataFrame, times: pd.Index, values: np.ndarray) -> Legend:
    """Ring each spike. Mark any other change with an upright line, and a new level across."""
    legend: Legend = {}
    is_spike = changes["kind"] == "spike"
    if is_spike.any():
        spikes = changes["position"][is_spike]
        rings = ax.plot(times[spikes], values[spikes], "o", color=CHANGE_COLOUR, fillstyle="none")
        legend["spike"] = rings[0]
    if not is_spike.all():
        starts = times[changes["position"][~is_spike]]
        full_height = ax.get_xaxis_transform()
        legend["change"] = ax.vlines(starts, 0, 1, CHANGE_COLOUR, lw=1.2, transform=full_height)
        steps = changes[changes["kind"].isin(["up", "down"])]
        ax.hlines(steps["after"], times[steps["position"]], times[steps["until"]], CHANGE_COLOUR)
    return legend


def _draw_normal(ax: Axes, normal: np.ndarray) -> Legend:
    """Put the normal rows in a strip on the left, and carry their range across the stream."""
    # Its width is in inches: as a share of the panel, it would defeat the automatic layout.
    corner = ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    inches_across = blended_transform_factory(ax.figure.dpi_scale_trans + corner, ax.transAxes)
    left = -(STRIP_WIDTH + STRIP_GAP)
    strip = ax.inset_axes((left, 0, STRIP_WIDTH, 1), transform=inches_across, sharey=ax, xticks=[])
    ax.tick_params(left=False, labelleft=False)  # The strip has the scale for both.

    rows = range(len(normal))
    line = _draw_line(strip, pd.RangeIndex(len(normal)), normal, rows, color="C0")
    low, high = pd.Series(normal).agg(["min", "max"])
    strip.axhspan(low, high, color=NORMAL_COLOUR, zorder=0)
    band = ax.axhspan(low, high, color=NORMAL_COLOUR, zorder=0)
    return {"normal rows, range": (band, line)}


def _draw_statistics(ax: Axes, statistics: list[Statistic], times: pd.Index, rows: range) -> Legend:
    if len(statistics) > 1:
        # One dashed line serves several thresholds, if each path is drawn as a share of its own.
        statistics = [Statistic(s.name, s.path / s.threshold, threshold=1.0) for s in statistics]
        ax.set_title("statistic over its threshold", loc="left")
    else:
        ax.set_title("statistic", loc="left")

    legend: Legend = {}
    highest_first = sorted(statistics, key=lambda s: -np.nanmax(s.path, initial=0))
    for rank, statistic in enumerate(highest_first):
        if rank < MOST_COLOURS:
            colour = f"C{rank + 2}"  # The first two stand for normal rows and for changes.
            line = _draw_line(ax, times, statistic.path, rows, color=colour, zorder=2.5)
            legend[statistic.name] = line
        else:
            legend["other scenarios"] = _draw_line(ax, times, statistic.path, rows, color="0.75")
    threshold = statistics[0].threshold
    legend["threshold"] = ax.axhline(threshold, color="k", linestyle="--", linewidth=1, zorder=3)
    _compress_heights(ax, threshold)
    return legend


def _compress_heights(ax: Axes, threshold: float) -> None:
    """A large change scores far above the threshold. Keep both in view, and cut nothing off."""
    highest = max(abs(limit) for limit in ax.get_ylim())
    if highest <= TALLEST_LINEAR_STATISTIC * threshold:
        return
    # The axis is linear up to the next power of ten, and that part is as tall as all the rest.
    linear_top = 10 ** np.ceil(np.log10(threshold))
    decades_above = np.log10(highest / linear_top + 1)
    ax.set_yscale("symlog", linthresh=linear_top, linscale=max(1, decades_above))
    ax.yaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
    ax.yaxis.set_major_formatter("{x:g}")
    ax.autoscale(axis="y")


def _finish_time_axis(ax: Axes, times: pd.Index, rows: range) -> None:
    if len(rows) and times[rows[0]] < times[rows[-1]]:
        ax.set_xlim(times[rows[0]], times[rows[-1]])  # So that blank last rows stay in view.
    are_whole = times.dtype.kind in "iu"
    name = times.name or ("position" if are_whole else "time")
    ax.xaxis.label.set(**label(name, stand_in="time"))
    if isinstance(times, pd.DatetimeIndex):
        ticks = dates.AutoDateLocator(times.tz, minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(ticks)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, times.tz))
    else:
        ax.locator_params(axis="x", nbins=3, integer=are_whole)
        ax.xaxis.set_major_formatter("{x:,.12g}")


def _add_legend(figure: Figure, entries: Legend) -> None:
    blanks = [""] * len(entries)
    across = int(figure.get_figwidth() // LEGEND_ENTRY_WIDTH)
    legend = figure.legend(entries.values(), blanks, loc="outside lower center", ncols=across)
    # The names are set afterwards, since matplotlib would drop one that starts with an underscore.
    for number, (text, name) in enumerate(zip(legend.get_texts(), entries, strict=True), start=1):
        text.set(**label(name, stand_in=f"line {number}", width=20))


def _draw_line(ax: Axes, times: pd.Index, values: np.ndarray, rows: range, **style: Any) -> Line2D:
    """Draw a line through the values, which steps over a few missing ones and breaks at many."""
    window = values[rows.start : rows.stop]
    kept = extremes(window)
    # Two kept positions can be two stretches apart with nothing missing between them.
    stretch = len(window) / STRETCHES
    is_gap = np.diff(kept) > max(3 * stretch, LONGEST_BRIDGED_GAP)
    # matplotlib breaks a line at a NaN.
    breaks = np.flatnonzero(is_gap) + 1
    positions = rows.start + np.insert(kept, breaks, kept[breaks])
    heights = np.insert(window[kept].astype(float), breaks, np.nan)
    (line,) = ax.plot(times[positions], heights, linewidth=0.7, **style)
    return line


def extremes(values: np.ndarray) -> np.ndarray:
    """The positions worth drawing: those of each stretch's lowest and highest finite values."""
    finite = pd.Series(values)[np.isfinite(values)]
    rows_in_stretch = max(1, len(values) // STRETCHES)
    stretches = finite.groupby(finite.index // rows_in_stretch)
    return np.union1d(stretches.idxmin(), stretches.idxmax()).astype(int)
