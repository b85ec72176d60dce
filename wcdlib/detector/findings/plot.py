"""The picture of a detection: its episodes, the columns that drove them, and the statistic."""

from typing import Any, Protocol

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wcdlib.detector.findings.plot_labels import label
from wcdlib.detector.findings.plot_series import TimeAxis, draw_running_mean, draw_series
from wcdlib.support.style import STYLE
from wcdlib.support.text import counted

MAX_PANELS = 6  # more would not fit on a screen with the statistic
MAX_COLOURS = 4  # the palette's next colour is the episodes' orange
# Opaque, or a crowd of brief episodes would pile up darker than a lasting one.
DRIVEN: dict[str, Any] = {"color": "#F6D999"}
BYSTANDER = {"color": "0.93"}


class Plottable(Protocol):
    """The part of a `Detection` that is drawn."""

    @property
    def index(self) -> pd.Index: ...
    @property
    def _rows(self) -> np.ndarray: ...
    @property
    def _column_names(self) -> list[str]: ...
    def _paths(self) -> tuple[Any, np.ndarray, np.ndarray]: ...
    def episodes(self) -> pd.DataFrame: ...
    def causes(self) -> pd.DataFrame: ...


def plot_detection(detection: Plottable, *, rows: range | None = None) -> Figure:
    """A panel for each of `shown_columns`, above one for the statistic. `rows` is a close-up."""
    rows = range(len(detection.index)) if rows is None else rows
    time = TimeAxis(detection.index, rows)
    episodes, causes = _episodes_within(detection, rows)
    names, shown = detection._column_names, shown_columns(detection, rows)
    with plt.style.context([STYLE, {"date.converter": "concise"}]):
        figure, axes = plt.subplots(
            len(shown) + 1,
            sharex=True,
            figsize=(8, 3 + 0.85 * len(shown)),
            height_ratios=[1] * len(shown) + [1.6],
        )
        for ax, column in zip(axes, shown, strict=False):
            draw_series(ax, time, detection._rows[:, column], color="0.3", linewidth=0.7)
            mean = draw_running_mean(ax, time, detection._rows[:, column])
            _name_panel(ax, *label(names[column], f"column {column + 1} of {len(names)}", lines=3))
            driven = episodes.index.isin(causes["episode"][causes["column"] == names[column]])
            time.shade(ax, episodes[~driven], **BYSTANDER)
            time.shade(ax, episodes[driven], **DRIVEN)
        entries = _draw_statistic(axes[-1], time, detection, episodes)
        if mean:
            entries.append((mean, mean.get_label(), {}))
        time.finish(axes[-1])
        figure.align_ylabels()
        _add_legend(figure, entries)
        figure.suptitle(_title(episodes, len(shown), len(names)), fontsize="medium")
    return figure


def shown_columns(detection: Plottable, rows: range | None = None) -> list[int]:
    """The positions of the columns to draw: all of a few, or those that drove the episodes."""
    names = detection._column_names
    if len(names) <= MAX_PANELS:
        return list(range(len(names)))
    episodes, causes = _episodes_within(detection, rows or range(len(detection.index)))
    # An episode counts by its alarms, so that stray false alarms do not crowd out a real change.
    # Its second column counts half as much as its first, and its third a third.
    rank = causes.groupby("episode").cumcount() + 1
    weight = causes["episode"].map(episodes["alarms"]) / rank
    totals = weight.groupby(causes["column"], sort=False).sum()
    drivers = totals.sort_values(ascending=False, kind="stable").index[:MAX_PANELS]
    return [names.index(name) for name in drivers] or list(range(MAX_PANELS // 2))


def _episodes_within(detection: Plottable, rows: range) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The episodes that touch the rows, each with a last row, and their causes."""
    episodes, causes = detection.episodes(), detection.causes()
    episodes = episodes.assign(end=episodes["end"].fillna(len(detection.index) - 1).astype(int))
    episodes = episodes[(episodes["start"] < rows.stop) & (episodes["end"] >= rows.start)]
    return episodes, causes[causes["episode"].isin(episodes.index)]


def _title(episodes: pd.DataFrame, shown: int, width: int) -> str:
    title = counted(len(episodes), "episode") if len(episodes) else "No episode"
    if shown == width:
        return title
    if len(episodes):
        return f"{title}; showing the main drivers ({shown} of {width} columns)"
    return f"{title}; these are the first {shown} of {width} columns"


def _name_panel(ax: Axes, text: str, properties: dict[str, Any]) -> None:
    # Written across, a name cannot run into those of the panels above and below it.
    ax.set_ylabel(text, rotation=0, ha="right", va="center", fontsize=9, **properties)
    ax.tick_params(labelsize=9)
    ax.locator_params(axis="y", nbins=3)
    # An offset such as +1e9 would be written above the panel, in its neighbour's space.
    ax.yaxis.set_major_formatter("{x:.12g}")


Entry = tuple[Any, Any, dict[str, Any]]  # a legend's handle, text and text properties


def _draw_statistic(
    ax: Axes, time: TimeAxis, detection: Plottable, episodes: pd.DataFrame
) -> list[Entry]:
    names, paths, thresholds = detection._paths()
    # One dashed line serves paths whose thresholds differ, if each is drawn as a share of its own.
    units = thresholds if len(names) > 1 else np.ones(1)
    threshold = float(thresholds[0] / units[0])
    _name_panel(ax, "statistic over\nits threshold" if len(names) > 1 else "statistic", {})
    # The watches that have no sample share the last path, whatever their alarms are called.
    own_path = episodes["scenario"].where(episodes["scenario"].isin(names), names[-1])
    alarms = episodes["alarms"].groupby(own_path, sort=False).sum().to_dict()
    most_alarms_first = sorted(range(len(names)), key=lambda k: -alarms.get(names[k], 0))
    coloured = sorted(most_alarms_first[:MAX_COLOURS])
    entries: list[Entry] = []
    for k in coloured:
        line = draw_series(ax, time, paths[:, k] / units[k], linewidth=1)
        entries.append((line, *label(names[k], f"scenario {k + 1}", width=26)))
    if others := most_alarms_first[MAX_COLOURS:]:
        for k in others:
            line = draw_series(
                ax, time, paths[:, k] / units[k], color="0.75", linewidth=0.7, zorder=1.5
            )
        entries.append((line, counted(len(others), "other scenario"), {}))
    level = ax.axhline(threshold, color="black", linestyle="--", linewidth=1, zorder=3)
    entries.append((level, "threshold", {}))
    _keep_threshold_in_view(ax, threshold)
    if len(episodes):
        time.shade(ax, episodes, **DRIVEN)
        entries.append((time.mark(ax, episodes["first_alarm"]), "first alarm", {}))
        entries.append((Patch(**DRIVEN, linewidth=0), "episode, in columns that drove it", {}))
    return entries


def _keep_threshold_in_view(ax: Axes, threshold: float) -> None:
    """A large change scores far above the threshold: compress those heights, but cut nothing."""
    low, high = ax.get_ylim()
    if max(-low, high) > 5 * threshold:
        linear = 10 ** np.ceil(np.log10(threshold))
        ax.set_yscale("symlog", linthresh=linear, linscale=max(1, np.log10(high / linear + 1)))
        ax.yaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
        ax.yaxis.set_major_formatter("{x:g}")
        ax.autoscale(axis="y")


def _add_legend(figure: Figure, entries: list[Entry]) -> None:
    handles = [handle for handle, _, _ in entries]
    across = 4 if len(entries) <= 4 else 3
    legend = figure.legend(handles, [""] * len(entries), loc="outside lower center", ncols=across)
    # Set afterwards, since matplotlib would drop a name that starts with an underscore.
    for shown, (_, text, properties) in zip(legend.get_texts(), entries, strict=True):
        shown.set(text=text, **properties)
