"""One look for every figure, showing it with its alt text, and saving it with its numbers."""

import base64
import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from wcdlib.support.files import write_atomically
from wcdlib.support.style import STYLE
from wcdlib.support.writing import write_csv

PRE, POST = "#0072B2", "#D55E00"
COLOURS = {
    "exact CUSUM": "#000000",
    "exact CUSUM, binned": "#0072B2",
    "GLR": "#E69F00",
    "kernel": "#56B4E9",
    "bins": "#CC79A7",
    "dual score": "#009E73",
    "KL balls": "#117733",
    "KL balls, kernel-smoothed": "#332288",
    "fitted Gaussian": "#999999",
    "PCA chart": "#882255",
    "NP-FOCuS": "#AA4499",
}
# For methods that have no colour of their own: the rest of Okabe and Ito's, and then Tol's.
SPARE_COLOURS = ["#D55E00", "#0072B2", "#882255", "#999933", "#44AA99", "#332288", "#661100"]
UNTRAINED = ("exact CUSUM", "exact CUSUM, binned", "GLR")  # drawn dashed
LINE_AND_BAND = "Line: the median over training draws. Band: from 10% to 90% of them."
DOT_AND_BAR = "Dot: the median over training draws. Bar: from 10% to 90% of them."
BAR_SPACING = 2.5  # in points: about twice a bar's width


def use_style() -> None:
    plt.style.use(STYLE)
    pd.set_option("display.width", 120, "display.max_columns", 30, "display.max_colwidth", 100)


def colours_for(methods: Sequence[Any]) -> dict[Any, str]:
    """Each method's usual colour, or else one that no other of these methods has."""
    taken = {COLOURS[method] for method in methods if method in COLOURS}
    unused = [c for c in dict.fromkeys([*SPARE_COLOURS, *COLOURS.values()]) if c not in taken]
    spare = itertools.cycle(unused)
    return {method: COLOURS.get(method) or next(spare) for method in methods}


def show(figure: Figure, alt: str) -> None:
    """Display and close a figure. `alt` says what it shows, to a reader who cannot see it."""
    from IPython.display import display  # the benchmarks draw figures without it

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi="figure", metadata={"Software": None})
    plt.close(figure)
    picture = {"image/png": base64.b64encode(buffer.getvalue()).decode(), "text/plain": alt}
    display(picture, metadata={"image/png": {"alt": alt}}, raw=True)


def save_figure(figure: Figure, numbers: Any, output_dir: str, name: str) -> None:
    """Write name.png, name.pdf and the plotted numbers (a frame or its columns) as name.csv."""
    folder = Path(output_dir)
    folder.mkdir(parents=True, exist_ok=True)
    for kind, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, metadata=metadata)
        write_atomically(folder / f"{name}.{kind}", buffer.getvalue())
    write_csv(rounded(numbers, 5), folder / f"{name}.csv")


def rounded(numbers: Any, digits: int = 3) -> pd.DataFrame:
    """A table with only these significant digits. Later ones differ between processors."""
    return pd.DataFrame(numbers).map(
        lambda value: float(f"{value:.{digits}g}") if isinstance(value, float) else value
    )


def spread(table: pd.DataFrame, by: list[str], value: str = "delay") -> pd.DataFrame:
    """The median and the 10% and 90% points of a column in each group.

    Infinity counts as large, and a missing value is left out.
    """

    def point(q: float) -> Any:
        return lambda values: np.quantile(values, q, method="inverted_cdf")

    groups = table.dropna(subset=value).groupby(by, sort=False)[value]
    return groups.agg(median=point(0.5), q10=point(0.1), q90=point(0.9), draws="size").reset_index()


def draw_bands(
    ax: Axes, summary: pd.DataFrame, x: str, colours: dict[str, str] = COLOURS, bars: bool = False
) -> None:
    """Each method's median as a line, inside its 10-90% band.

    Bands that overlap merge into one colour, so `bars` draws the ranges as bars, side by side.
    """
    ranged = list(summary.loc[summary["q10"] < summary["q90"], "method"].unique())
    for method, rows in summary.groupby("method", sort=False):
        colour = colours[str(method)]
        style = "--" if method in UNTRAINED else "-"
        ax.plot(rows[x], rows["median"], style, color=colour, label=method, marker=".")
        band = ax.fill_between(rows[x], rows["q10"], rows["q90"], color=colour, alpha=0.16, lw=0)
        if bars and method in ranged:
            band.set_visible(False)  # it still sets the limits of the axes
            points = BAR_SPACING * (ranged.index(method) - (len(ranged) - 1) / 2)
            aside = offset_copy(ax.transData, ax.get_figure(), x=points, units="points")  # type: ignore[arg-type]
            for place, low, high in rows[[x, "q10", "q90"]].to_numpy():
                ax.plot([place, place], [low, high], color=colour, linewidth=1.2, transform=aside)


def draw_ranges(
    ax: Axes, rows: pd.DataFrame, labels: Any, methods: Any, colours: dict[str, str] = COLOURS
) -> None:
    """A dot at each median on a bar from 10% to 90%. Set the x limits first to get arrows."""
    edge = np.inf if ax.get_autoscalex_on() else ax.get_xlim()[1]
    for y, (row, method) in enumerate(zip(rows.to_dict("records"), methods, strict=True)):
        colour = colours[method]
        end = min(row["q90"], edge)
        ax.plot([row["q10"], end], [y, y], color=colour, linewidth=2.5)
        ax.plot(row["median"], y, "o", color=colour)
        if row["q90"] > edge:
            ax.plot(edge, y, ">", color=colour, clip_on=False)
    ax.set_yticks(range(len(rows)), labels)


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 10, 20, 50 instead of by powers. Call it after drawing."""
    low, high = axis.get_view_interval()
    steps: tuple[float, ...] = (1, 1.5, 2, 3, 4, 5, 7) if high < 12 * low else (1, 2, 5)
    if high > 1000 * low:
        steps = (1,)
    narrow = high < 2.5 * low  # the steps would leave it only a tick or two
    axis.set_major_locator(
        ticker.MaxNLocator(5, steps=[1, 2, 5])
        if narrow
        else ticker.LogLocator(subs=steps, numticks=99)
    )
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def legend_below(figure: Figure, ax: Axes, columns: int = 5, note: str | None = None) -> None:
    """`note` says what the lines and bands are, for a reader who has only the picture."""
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, title=note, title_fontsize=9
    )


def delay_figure(
    summary: pd.DataFrame,
    x: str,
    label: str,
    log: str = "x",
    bars: bool = False,
    note: str = LINE_AND_BAND,
) -> Figure:
    """Delay against `x`, with a panel for each setting. `log` names the logarithmic axes."""
    if "post_radius" not in summary:
        summary = summary.assign(post_radius=summary["radius"])
    panels = summary.groupby(["shift", "radius", "post_radius"], sort=False)
    colours = colours_for(list(summary["method"].unique()))
    figure, axes = plt.subplots(
        1, len(panels), figsize=(1 + 3.7 * max(len(panels), 2), 3.9), squeeze=False
    )
    for ax, ((shift, r1, r2), rows) in zip(axes[0], panels, strict=True):
        draw_bands(ax, rows, x, colours, bars)
        ax.set(xlabel=label, **{f"{axis}scale": "log" for axis in log})
        if "y" in log:
            ax.set_ylim(top=min(ax.get_ylim()[1], 2 * rows["median"].clip(upper=1e6).max()))
            plain_log_ticks(ax.yaxis)
        else:
            ax.set_ylim(bottom=0)
        radii = f"radius r = {r1:g}" if r1 == r2 else f"radii {r1:g} and {r2:g}"
        ax.set_title(f"shift m = {shift:g}, {radii}")
    axes[0, 0].set_ylabel("mean delay (readings)")
    legend_below(figure, max(axes[0], key=lambda ax: len(ax.lines)), note=note)
    return figure
