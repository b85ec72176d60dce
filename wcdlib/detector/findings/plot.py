"""The picture of a stream: its columns, their segments and changes, and the statistic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from wcdlib.detector.findings.plot_axis import TimeAxis
from wcdlib.detector.findings.plot_labels import label
from wcdlib.support.style import STYLE

MOST_PANELS = 6  # More would not fit on a screen.
PANELS_WITHOUT_CHANGES = 3  # Of many columns that all stayed normal, so many are drawn.
MOST_COLOURS = 4  # Further scenarios are grey.
STRETCHES = 1_000  # A line is thinned to about one stretch for each pixel across a saved picture.
LONGEST_BRIDGED_GAP = 5  # A line steps over this many rows, and breaks at more missing ones.
MOST_DOTTED_ROWS = 100  # Among so few, each row gets a dot.
MOST_TALL_MARKS = 12  # More changes than this get short marks, which leave the stream in view.
MOST_MARKED_GAPS = 40  # More would hatch the panel.
MOST_BOLD_SWINGS = 12  # A curve that goes up or down its height more often is drawn thin.
SHORT_MARK = 0.08  # As a share of the panel's height.
TALLEST_LINEAR_STATISTIC = 5  # In thresholds. A taller statistic gets a logarithmic axis.

# Sizes in inches.
COLUMN_HEIGHT = 1.25
LONE_COLUMN_HEIGHT = 1.9
STATISTIC_HEIGHT = 1.9
AXIS_AND_LEGEND_HEIGHT = 1.2
LEGEND_ENTRY_WIDTH = 1.8
STRIP_WIDTH = 0.8  # The strip holds the normal rows.
STRIP_GAP = 0.1

STREAM_COLOUR = "0.45"
EXPECTED_COLOUR = "#0072B2"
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
    curves, segments: `Detection.curves`, and the table from `Detection.segments`.
    changes: the rows of `Detection.changes`, and whether each went `back` to normal.
    normal: the normal rows, with the same columns. A look back has none, nor do old detectors.
    """

    index: pd.Index
    names: list[str]
    titles: list[str]
    curves: Callable[[int], pd.DataFrame]
    segments: pd.DataFrame
    changes: pd.DataFrame
    normal: np.ndarray | None
    statistics: list[Statistic]


def data_of_detection(found: Any) -> PlotData:
    """What there is to draw of a `Detection`."""
    evidence = found.evidence
    path_names, paths, thresholds = found._paths()
    return PlotData(
        index=found.index,
        names=evidence.columns,
        titles=_titles(evidence.columns, evidence.rate_units),
        curves=found.curves,
        segments=found.segments(),
        changes=evidence.changes,
        normal=found._model.normal_levels,
        statistics=[
            Statistic(str(name), path, float(threshold))
            for name, path, threshold in zip(path_names, paths.T, thresholds, strict=True)
        ],
    )


def data_of_history(history: Any, changes: pd.DataFrame) -> PlotData:
    """What there is to draw of a `History`. `changes` are its own, with `back`."""
    return PlotData(
        index=history.index,
        names=history.column_names,
        titles=_titles(history.column_names, history.rate_units),
        curves=history.curves,
        segments=history.segments(),
        changes=changes,
        normal=None,
        statistics=[],
    )


def _titles(names: list[str], rate_units: dict[str, str]) -> list[str]:
    """A counter is drawn as its rate."""
    return [f"{name} per {rate_units[name]}" if name in rate_units else name for name in names]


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
    statistic = statistic and bool(data.statistics)
    axis = TimeAxis.of(data.index, rows)
    heights = [LONE_COLUMN_HEIGHT] if len(columns) == 1 else [COLUMN_HEIGHT] * len(columns)
    if statistic:
        heights.append(STATISTIC_HEIGHT)

    with plt.style.context(STYLE):
        figure = plt.figure(figsize=(width, AXIS_AND_LEGEND_HEIGHT + sum(heights)))
        figure.subplots(len(heights), sharex=True, height_ratios=heights)
        legend: Legend = {}
        for ax, column in zip(figure.axes, columns, strict=False):
            legend |= _draw_column(ax, data, column, axis)
        if statistic:
            legend |= _draw_statistics(figure.axes[-1], data.statistics, axis)
        axis.finish(figure.axes[-1])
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


def _changes_within(changes: pd.DataFrame, rows: range) -> pd.DataFrame:
    """The changes among the rows, each with the row `until` which it holds."""
    last_row = rows.stop - 1
    changes = changes[changes["position"].between(rows.start, last_row)]
    # A change holds until its column's next one, but a spike holds for its own row alone.
    lasting = changes[changes["kind"] != "spike"]
    next_change = lasting.groupby("column")["position"].shift(-1, fill_value=last_row)
    until = next_change.reindex(changes.index).fillna(changes["position"])
    return changes.assign(until=until.astype(int))


def _draw_column(ax: Axes, data: PlotData, column: int, axis: TimeAxis) -> Legend:
    title = label(data.titles[column], stand_in=f"column {column + 1} of {len(data.names)}")
    ax.set_title("", loc="left").set(**title)
    # An offset such as +1e9 would be written over the title.
    ax.yaxis.set_major_formatter("{x:,.12g}")
    ax.locator_params(axis="y", nbins=4)

    curves = data.curves(column)
    seen = curves["seen"].to_numpy()
    stream = _draw_line(ax, axis, seen, color=STREAM_COLOUR)
    _add_dots(stream, everywhere=len(axis.rows) <= MOST_DOTTED_ROWS)
    legend: Legend = {"stream": stream}
    # A close-up keeps its whole height for its own rows.
    is_whole = len(axis.rows) == len(data.index)
    if data.normal is not None and is_whole:
        legend |= _draw_normal(ax, data.normal[:, column])

    if not axis.to_scale and 0 < len(axis.gaps) <= MOST_MARKED_GAPS:
        between_rows = axis.gaps - 0.5
        up_the_panel = ax.get_xaxis_transform()
        legend["gap in time"] = ax.vlines(between_rows, 0, 1, "k", lw=0.6, transform=up_the_panel)

    name = data.names[column]
    cuts = data.segments["start"][data.segments["column"] == name].to_numpy()
    legend |= _draw_curves(ax, axis, curves, cuts)
    changes = _changes_within(data.changes, axis.rows)
    return legend | _mark_changes(ax, axis, changes[changes["column"] == name], seen)


def _draw_curves(ax: Axes, axis: TimeAxis, curves: pd.DataFrame, cuts: np.ndarray) -> Legend:
    """Draw what was expected, and the segments, from the column's first value to its last."""
    has_value = curves["seen"].notna().to_numpy()
    is_covered = np.maximum.accumulate(has_value) & np.maximum.accumulate(has_value[::-1])[::-1]
    expected = np.where(is_covered, curves["expected"], np.nan)
    fitted = np.where(is_covered, curves["fitted"], np.nan)

    # A curve that swings through many cycles would hide the stream, so it goes thin and behind.
    window = expected[axis.rows.start : axis.rows.stop]
    swings = np.nansum(np.abs(np.diff(window)))
    height = np.nanmax(window, initial=-np.inf) - np.nanmin(window, initial=np.inf)
    is_busy = swings > MOST_BOLD_SWINGS * max(height, 0)
    style: dict[str, Any] = {"linewidth": 1.4, "zorder": 2.5}
    if is_busy:
        style = {"linewidth": 0.6, "zorder": 1.5}

    # A trend that is carried on may leave the stream far behind, and must not set the scale.
    low, high = ax.get_ylim()
    legend = {"expected": _draw_line(ax, axis, expected, color=EXPECTED_COLOUR, **style)}
    room = high - low
    wanted_low, wanted_high = ax.get_ylim()
    legend["segments"] = _draw_line(ax, axis, fitted, cuts, color=CHANGE_COLOUR, **style)
    ax.set_ylim(max(wanted_low, low - room), min(wanted_high, high + room))
    return legend


def _mark_changes(ax: Axes, axis: TimeAxis, changes: pd.DataFrame, seen: np.ndarray) -> Legend:
    """Ring each spike, and mark any other change with an upright line."""
    legend: Legend = {}
    is_spike = changes["kind"] == "spike"
    spikes = changes["position"][is_spike]
    others = changes["position"][~is_spike]
    if len(spikes):
        ring: dict[str, Any] = {"marker": "o", "fillstyle": "none", "color": CHANGE_COLOUR}
        legend["spike"] = ax.plot(axis.places[spikes], seen[spikes], linestyle="", **ring)[0]
    if len(others):
        top = 1 if len(others) <= MOST_TALL_MARKS else SHORT_MARK
        up_the_panel = ax.get_xaxis_transform()
        legend["change"] = ax.vlines(
            axis.places[others],
            0,
            top,
            CHANGE_COLOUR,
            "dotted",
            linewidth=1.3,
            transform=up_the_panel,
        )
    return legend


def _draw_normal(ax: Axes, normal: np.ndarray) -> Legend:
    """Put the normal rows in a strip on the left, and carry their range across the stream."""
    # Its width is in inches: as a share of the panel, it would defeat the automatic layout.
    corner = ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    inches_across = blended_transform_factory(ax.figure.dpi_scale_trans + corner, ax.transAxes)
    left = -(STRIP_WIDTH + STRIP_GAP)
    strip = ax.inset_axes((left, 0, STRIP_WIDTH, 1), transform=inches_across, sharey=ax, xticks=[])
    ax.tick_params(left=False, labelleft=False)  # The strip has the scale for both.

    by_position = TimeAxis.of(pd.RangeIndex(len(normal)), range(len(normal)))
    _draw_line(strip, by_position, normal, color=STREAM_COLOUR)
    low, high = pd.Series(normal).agg(["min", "max"])
    strip.axhspan(low, high, color=NORMAL_COLOUR, zorder=0)
    band = ax.axhspan(low, high, color=NORMAL_COLOUR, zorder=0)
    return {"normal range": band}


def _draw_statistics(ax: Axes, statistics: list[Statistic], axis: TimeAxis) -> Legend:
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
            colour = f"C{rank + 2}"  # The first two stand for the curves in the panels above.
            line = _draw_line(ax, axis, statistic.path, color=colour, zorder=2.5)
            legend[statistic.name] = line
        else:
            legend["other scenarios"] = _draw_line(ax, axis, statistic.path, color="0.75")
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


def _add_legend(figure: Figure, entries: Legend) -> None:
    blanks = [""] * len(entries)
    across = int(figure.get_figwidth() // LEGEND_ENTRY_WIDTH)
    legend = figure.legend(entries.values(), blanks, loc="outside lower center", ncols=across)
    # The names are set afterwards, since matplotlib would drop one that starts with an underscore.
    for number, (text, name) in enumerate(zip(legend.get_texts(), entries, strict=True), start=1):
        text.set(**label(name, stand_in=f"line {number}", width=20))


def _draw_line(
    ax: Axes, axis: TimeAxis, values: np.ndarray, cuts: np.ndarray | None = None, **style: Any
) -> Line2D:
    """Draw a line through the values. It steps over a few missing ones.

    It breaks at many, at a gap in the times, and before each of the rows `cuts`.
    """
    rows = axis.rows
    window = values[rows.start : rows.stop]
    openings = axis.gaps if cuts is None else np.union1d(axis.gaps, cuts)
    openings = openings[(openings > rows.start) & (openings < rows.stop)]
    # Thinning must not move the ends of the line's pieces.
    kept = np.union1d(rows.start + extremes(window), np.r_[openings - 1, openings]).astype(int)
    kept = kept[np.isfinite(values[kept])]

    # Two kept positions can be two stretches apart with nothing missing between them.
    stretch = len(window) / STRETCHES
    usual_step = np.median(np.diff(kept)) if len(kept) > 1 else 0  # A slow sensor skips rows.
    is_blank = np.diff(kept) > max(3 * stretch, 3 * usual_step, LONGEST_BRIDGED_GAP)
    piece = np.searchsorted(openings, kept, side="right")
    breaks = 1 + np.flatnonzero(is_blank | (np.diff(piece) > 0))

    # matplotlib breaks a line at a NaN.
    positions = np.insert(kept, breaks, kept[breaks])
    heights = np.insert(values[kept].astype(float), breaks, np.nan)
    (line,) = ax.plot(axis.places[positions], heights, **({"linewidth": 0.7} | style))
    return line


def _add_dots(line: Line2D, everywhere: bool) -> None:
    """Put a dot on every value, or else on those that stand alone, which a line cannot show."""
    is_blank = np.r_[True, np.isnan(line.get_ydata()), True]
    stands_alone = is_blank[:-2] & is_blank[2:]
    if everywhere or stands_alone.any():
        line.set(marker=".", markersize=3, markevery=list(stands_alone | everywhere) or None)


def extremes(values: np.ndarray) -> np.ndarray:
    """The positions worth drawing: those of each stretch's lowest and highest finite values."""
    finite = pd.Series(values)[np.isfinite(values)]
    rows_in_stretch = max(1, len(values) // STRETCHES)
    stretches = finite.groupby(finite.index // rows_in_stretch)
    return np.union1d(stretches.idxmin(), stretches.idxmax()).astype(int)
