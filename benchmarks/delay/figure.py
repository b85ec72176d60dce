"""The picture of the delay benchmark."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from wcdlib.study import figures

_COLOURS = {
    "exact CUSUM": figures.COLOURS["exact CUSUM"],
    "ours": figures.COLOURS["dual score"],
    "fitted Gaussian CUSUM": figures.COLOURS["fitted Gaussian"],
}


def draw(table: pd.DataFrame) -> Figure:
    """Each delay with two standard errors, inside a pale 10-90% range if it depends on training."""
    figures.use_style()
    figure, axes = plt.subplots(2, 3, sharey=True, figsize=(9.5, 5.8))
    for ax, (law, rows) in zip(axes.flat, table.groupby("law", sort=False), strict=False):
        least = rows["delay"].min()
        edge = min(1.1 * rows[["delay", "delay_q90"]].max(axis=None), 30 * least)
        ax.set(title=law, xscale="log", xlim=(0.85 * least, edge))
        for y, row in enumerate(rows.to_dict("records")):
            colour = _COLOURS.get(row["method"].split(",")[0], figures.PRE)
            spread = [row["delay_q10"], min(row["delay_q90"], edge)]
            ax.plot(spread, [y, y], color=colour, linewidth=7, alpha=0.25, solid_capstyle="butt")
            if row["delay"] > edge:
                ax.plot(edge, y, ">", color=colour, clip_on=False)
            else:
                ax.errorbar(row["delay"], y, xerr=2 * row["se"], fmt="o", color=colour, ms=4)
        ax.set_yticks(range(len(rows)), rows["method"])
        figures.plain_log_ticks(ax.xaxis)
    axes[0, 0].invert_yaxis()
    note = "Dot and line: the delay ± 2 standard errors. Pale bar: 10% to 90% of training draws."
    figure.supxlabel(f"mean delay (observations)\n{note}", fontsize=10)
    return figure
