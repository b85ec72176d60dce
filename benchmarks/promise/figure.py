"""The picture of promise kept against delay."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wcdlib.study import figures

from .table import COVERAGE

_LOOKS = {
    "ours": (figures.COLOURS["dual score"], "o"),
    "ours, learning": (figures.COLOURS["dual score"], "P"),
    "ours, certified": (figures.COLOURS["dual score"], "X"),
    "conformal CUSUM": ("#0072B2", "s"),
    "bootstrap Gaussian CUSUM": (figures.COLOURS["fitted Gaussian"], "D"),
    "DR-CuSum": ("#882255", "p"),
    "FOCuS": ("#E69F00", "v"),
    "NP-FOCuS": ("#D55E00", "^"),
}
_ROWS = {"kept": "under the training distribution", "kept_moved": "after it moves a little"}
_NOTE = "Each delay is a median over training draws. A line joins a method's late and early delays."


def draw(summary: pd.DataFrame) -> Figure:
    """A panel for each size, unmoved and moved. A line joins a method's late and early delays."""
    figures.use_style()
    sizes = summary.dropna(subset="kept").groupby("training", sort=False)
    figure, axes = plt.subplots(
        2, len(sizes), sharex=True, sharey=True, figsize=(9.5, 6.2), squeeze=False
    )
    for panels, (share, label) in zip(axes, _ROWS.items(), strict=True):
        for ax, (size, rows) in zip(panels, sizes, strict=True):
            ax.axhline(COVERAGE, color="0.3", linestyle=":", linewidth=1)
            for row in rows.to_dict("records"):
                colour, marker = _LOOKS[row["method"]]
                style = {"color": colour, "marker": marker, "markersize": 7}
                ax.plot([row["late"], row["early"]], [row[share]] * 2, mfc="white", **style)
                ax.plot(row["late"], row[share], label=row["method"], linestyle="", **style)
            ax.set(xscale="log", ylim=(-0.04, 1.05))
            ax.set_title(f"{size} training values" if share == "kept" else "")
        panels[0].set_ylabel(f"draws that keep the promise\n{label}")
    first = axes[0, 0]
    first.set_xlim(left=1)
    first.yaxis.set_major_formatter("{x:.0%}")
    figures.plain_log_ticks(first.xaxis)
    axes[1, len(sizes) // 2].set_xlabel(
        "delay over the exact CUSUM's (geometric mean over the changes)"
    )
    timing = [
        Line2D([], [], color="k", marker="o", linestyle="", mfc=face, label=label)
        for face, label in (("k", "filled: a late change"), ("white", "hollow: an early change"))
    ]
    handles = first.get_legend_handles_labels()[0] + timing
    figure.legend(
        handles=handles, loc="outside lower center", ncols=4, title=_NOTE, title_fontsize=9
    )
    return figure
