"""The picture of a detection: the stream beside the normal rows, its changes and the statistic."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from wcdlib.detector.findings.plot_labels import label
from wcdlib.support.style import STYLE

MAX_PANELS = 6  # more would not fit on a screen
MAX_COLOURS = 4  # further scenarios are grey
STRETCHES = 1_000  # about one for each pixel across a saved picture
READINGS, CHANGE, NORMAL = "0.35", "#D55E00", "#D5E8F5"


def plot_detection(
    found: Any,
    *,
    rows: range | None = None,
    columns: list[int] | None = None,
    statistic: bool = True,
    width: float = 8,
) -> Figure:
    """Draw the `Detection` that was `found`: a panel for each column, and one for the statistic.

    `rows` makes a close-up, `columns` are positions, and `width` is in inches.
    """
    rows = range(len(found.index)) if rows is None else rows
    columns = shown_columns(found, rows) if columns is None else columns
    usable = isinstance(found.index, pd.DatetimeIndex) or found.index.dtype.kind in "iuf"
    in_order = usable and found.index.is_monotonic_increasing
    times = found.index if in_order else pd.RangeIndex(len(found.index))
    heights = [1.25] * len(columns) + [1.9] * statistic
    with plt.style.context(STYLE):
        figure = plt.figure(figsize=(width, 1.2 + sum(heights)))
        figure.subplots(len(heights), sharex=True, height_ratios=heights)
        entries: dict[str, Any] = {}
        for ax, column in zip(figure.axes, columns, strict=False):
            entries |= _draw_column(ax, found, column, times, rows)
        if statistic:
            entries |= _draw_statistic(figure.axes[-1], found, times, rows)
        _finish_time_axis(figure.axes[-1], times, rows)
        _add_legend(figure, entries)
        if 0 < len(columns) < found._levels.shape[1]:
            figure.suptitle(f"{len(columns)} of {found._levels.shape[1]} columns", size="medium")
    return figure


def shown_columns(found: Any, rows: range | None = None) -> list[int]:
    """The positions of the columns to draw: all of a few, or else those that changed longest."""
    names = found._column_names
    if len(names) <= MAX_PANELS:
        return list(range(len(names)))
    changes = _changes_within(found, rows or range(len(found.index)))
    # Counting the rows away from normal keeps stray alarms from crowding out a lasting change.
    rows_away = (changes["until"] - changes["position"]).where(~changes["back"], 0)
    longest = rows_away.groupby(changes["column"]).sum().nlargest(MAX_PANELS).index
    return [names.index(name) for name in longest if name in names] or list(range(MAX_PANELS // 2))


def _changes_within(found: Any, rows: range) -> pd.DataFrame:
    """The changes among the rows, each with the last row `until` which it holds."""
    changes = found._changes[found._changes["position"].between(rows.start, rows.stop - 1)]
    lasting = changes[changes["kind"] != "spike"].groupby("column")["position"]
    until = lasting.shift(-1, fill_value=rows.stop - 1).reindex(changes.index)
    return changes.assign(until=until.fillna(changes["position"]).astype(int))


def _draw_column(ax: Axes, found: Any, column: int, times: pd.Index, rows: range) -> dict[str, Any]:
    """Draw one column, and return its entries for the legend."""
    names, model, values = found._column_names, found._model, found._levels[:, column]
    title = names[column] + (f" per {model.timing.unit_name}" if model.counters[column] else "")
    ax.set_title("", loc="left").set(**label(title, f"column {column + 1} of {len(names)}"))
    entries = {"stream": _draw_line(ax, times, values, rows, color=READINGS)}
    # An offset such as +1e9 would be written over the title.
    ax.yaxis.set_major_formatter("{x:,.12g}")
    ax.locator_params(axis="y", nbins=4)
    if model.normal_levels is not None:  # the oldest saved detectors kept no rows
        entries["normal rows, range"] = _draw_normal(ax, model.normal_levels[:, column])

    changes = _changes_within(found, rows).loc[lambda table: table["column"] == names[column]]
    spikes, steps = changes[changes["kind"] == "spike"], changes[changes["kind"] != "spike"]
    if len(spikes):
        at = spikes["position"]
        (entries["spike"],) = ax.plot(times[at], values[at], "o", color=CHANGE, fillstyle="none")
    if len(steps):
        full_height = ax.get_xaxis_transform()
        at = times[steps["position"]]
        entries["change"] = ax.vlines(at, 0, 1, CHANGE, linewidth=1.2, transform=full_height)
        moves = steps[steps["kind"].isin(["up", "down"])]
        ax.hlines(moves["after"], times[moves["position"]], times[moves["until"]], CHANGE)
    return entries


def _draw_normal(ax: Axes, normal: np.ndarray) -> Any:
    """Put the normal rows in a strip on the left, and carry their range across the stream."""
    # Its width is in inches: as a share of the panel, it would defeat the automatic layout.
    corner = ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    beside = blended_transform_factory(ax.figure.dpi_scale_trans + corner, ax.transAxes)
    strip = ax.inset_axes((-0.9, 0, 0.8, 1), transform=beside, sharey=ax, xticks=[])
    ax.tick_params(left=False, labelleft=False)
    line = _draw_line(strip, pd.RangeIndex(len(normal)), normal, range(len(normal)), color="C0")
    low, high = pd.Series(normal).agg(["min", "max"])
    strip.axhspan(low, high, color=NORMAL, zorder=0)
    return ax.axhspan(low, high, color=NORMAL, zorder=0), line


def _draw_statistic(ax: Axes, found: Any, times: pd.Index, rows: range) -> dict[str, Any]:
    names, paths, thresholds = found._paths()
    # One dashed line serves paths whose thresholds differ, if each is drawn as a share of its own.
    units = thresholds if len(names) > 1 else np.ones(1)
    threshold = float(thresholds[0] / units[0])
    ax.set_title("statistic over its threshold" if len(names) > 1 else "statistic", loc="left")
    entries = {}
    highest_first = np.argsort(-np.nanmax(paths, axis=0, initial=0) / units, kind="stable")
    for rank, k in enumerate(highest_first):
        name, style = str(names[k]), {"color": f"C{rank + 2}", "zorder": 2.5}
        if rank >= MAX_COLOURS:
            name, style = "other scenarios", {"color": "0.75"}
        entries[name] = _draw_line(ax, times, paths[:, k] / units[k], rows, **style)
    entries["threshold"] = ax.axhline(threshold, color="k", linestyle="--", linewidth=1, zorder=3)
    # A large change scores far above the threshold: compress those heights, but cut nothing.
    if (highest := max(map(abs, ax.get_ylim()))) > 5 * threshold:
        linear = 10 ** np.ceil(np.log10(threshold))
        ax.set_yscale("symlog", linthresh=linear, linscale=max(1, np.log10(highest / linear + 1)))
        ax.yaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
        ax.yaxis.set_major_formatter("{x:g}")
        ax.autoscale(axis="y")
    return entries


def _finish_time_axis(ax: Axes, times: pd.Index, rows: range) -> None:
    if len(rows) and times[rows[0]] < times[rows[-1]]:  # even if the last rows are blank
        ax.set_xlim(times[rows[0]], times[rows[-1]])
    name = times.name or ("position" if times.dtype.kind in "iu" else "time")
    ax.xaxis.label.set(**label(name, "time"))
    if isinstance(times, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(times.tz, minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, times.tz))
    else:
        ax.locator_params(axis="x", nbins=3, integer=times.dtype.kind in "iu")
        ax.xaxis.set_major_formatter("{x:,.12g}")


def _add_legend(figure: Figure, entries: dict[str, Any]) -> None:
    blanks = [""] * len(entries)
    across = int(figure.get_figwidth() // 1.8)
    legend = figure.legend(entries.values(), blanks, loc="outside lower center", ncols=across)
    # Set afterwards, since matplotlib would drop a name that starts with an underscore.
    for number, (text, name) in enumerate(zip(legend.get_texts(), entries, strict=True), start=1):
        text.set(**label(name, f"line {number}", width=20))


def _draw_line(ax: Axes, times: pd.Index, values: np.ndarray, rows: range, **style: Any) -> Any:
    """Draw a line through the values, which steps over a few missing ones and breaks at many."""
    window = values[rows.start : rows.stop]
    kept = extremes(window)
    # Two kept positions can be two stretches apart with nothing missing between them.
    breaks = np.flatnonzero(np.diff(kept) > max(3 * len(window) / STRETCHES, 5)) + 1
    positions = np.insert(kept, breaks, kept[breaks]) + rows.start
    heights = np.insert(window[kept].astype(float), breaks, np.nan)
    return ax.plot(times[positions], heights, linewidth=0.7, **style)[0]


def extremes(values: np.ndarray) -> np.ndarray:
    """The positions worth drawing: those of each stretch's lowest and highest finite values."""
    finite = pd.Series(values)[np.isfinite(values)]
    stretches = finite.groupby(finite.index // max(1, len(values) // STRETCHES))
    return np.union1d(stretches.idxmin(), stretches.idxmax()).astype(int)
