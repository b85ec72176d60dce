"""The picture of a table from `compare`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wcdlib.study import figures
from wcdlib.support.style import STYLE
from wcdlib.support.text import printable

LABELS = {
    "delay": "mean delay (readings)",
    "worst_delay": "worst mean delay in the ball (readings)",
    "true_arl": "true ARL (readings)",
}


def plot_comparison(table: pd.DataFrame, value: str = "delay") -> Figure:
    """Each method's median over the training draws, and the range of 10% to 90% of them.

    With several ARLs, each method is a line against the ARL. With one, it is a dot on a bar.
    `value` is the column to draw, such as "worst_delay" or "true_arl".
    """
    for column in ("method", "arl", value):
        if column not in table:
            raise ValueError(f"the table has no column {column!r}, only {list(table.columns)}")
    if not np.isfinite(table[value]).any():
        notes = "; ".join(filter(None, table.get("note", pd.Series()).dropna().unique()))
        raise ValueError(f"no row has a finite {value} to draw. {notes}".strip())

    names = list(table["method"].unique())
    palette = figures.colours_for(names)
    labels = {name: _label(name, table[table["method"] == name], value) for name in names}
    colours = {labels[name]: palette[name] for name in names}
    summary = figures.spread(
        table.assign(method=table["method"].map(labels)), ["method", "arl"], value
    )
    axis_label = LABELS.get(value, value)

    with plt.style.context(STYLE):
        if table["arl"].nunique() > 1:
            figure, ax = plt.subplots(figsize=(7, 3.6 + 0.2 * len(names)))
            _draw_curves(ax, summary, colours)
            ax.set(xlabel="average run length (readings)", ylabel=axis_label)
            figures.legend_below(figure, ax, columns=2, note=figures.LINE_AND_BAND)
        else:
            figure, ax = plt.subplots(figsize=(7, 1.3 + 0.35 * len(names)))
            _draw_bars(ax, summary, colours)
            ax.set(xlabel=axis_label, title=f"at an ARL of {table['arl'].iloc[0]:,.0f}")
            figure.supxlabel(figures.DOT_AND_BAR, fontsize="small")
    return figure


def _label(name: object, rows: pd.DataFrame, value: str) -> str:
    """The name as plain text, with what the picture cannot show."""
    # Matplotlib would take dollars for mathematics, and hide a label that begins with `_`.
    label = " " + printable(name).replace("$", r"\$")
    missing = rows[value].isna().mean()
    infinite = np.isinf(rows[value]).mean()
    if missing:
        label += f" (no detector in {missing:.0%})"
    if infinite:
        label += f" (infinite in {infinite:.0%})"
    return label


def _limits(summary: pd.DataFrame) -> tuple[float, float]:
    """A few very slow draws must not squash the rest of the picture."""
    values = summary[["q10", "median", "q90"]].replace(np.inf, np.nan)
    if values.isna().all(axis=None):
        return 1.0, 10.0
    highest = np.nanmin([values.max(axis=None), 3 * values["median"].max()])
    return values.min(axis=None) / 1.15, highest * 1.15


def _draw_curves(ax: Axes, summary: pd.DataFrame, colours: dict[str, str]) -> None:
    low, high = _limits(summary)
    for label, colour in colours.items():
        rows = summary[summary["method"] == label]
        ax.plot(rows["arl"], rows["median"], ".-", color=colour, label=label)
        upper = rows["q90"].clip(upper=high)
        ax.fill_between(rows["arl"], rows["q10"], upper, color=colour, alpha=0.16, linewidth=0)
    ax.set(xscale="log", yscale="log", ylim=(low, high))
    figures.plain_log_ticks(ax.yaxis)


def _draw_bars(ax: Axes, summary: pd.DataFrame, colours: dict[str, str]) -> None:
    rows = summary.set_index("method").reindex(list(colours))
    ax.set(xscale="log", xlim=_limits(summary), ylim=(len(rows) - 0.5, -0.5))
    figures.draw_ranges(ax, rows, rows.index, rows.index, colours)
    figures.plain_log_ticks(ax.xaxis)
