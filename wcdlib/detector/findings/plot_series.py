"""Drawing a stream of any length against its times."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from wcdlib.detector.findings.plot_labels import label

STRETCHES = 1_000  # about one for each pixel across a saved picture


class TimeAxis:
    """Where the rows lie along the picture: at their times if those rise, else at positions."""

    def __init__(self, index: pd.Index, rows: range) -> None:
        usable = isinstance(index, pd.DatetimeIndex) or index.dtype.kind in "iuf"
        if not (usable and index.is_monotonic_increasing):
            index = pd.RangeIndex(len(index))
        self.times = index
        self.name = index.name or ("position" if index.dtype.kind in "iu" else "time")
        self.rows = rows

    def shade(self, ax: Axes, episodes: pd.DataFrame, **style: Any) -> None:
        """Shade each episode. Its outline keeps one that is thinner than a pixel in sight."""
        starts, ends = (
            ax.convert_xunits(self.times[episodes[edge].clip(self.rows.start, self.rows.stop - 1)])
            for edge in ("start", "end")
        )
        boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in zip(starts, ends, strict=True)]
        bands = PolyCollection(boxes, transform=ax.get_xaxis_transform(), zorder=0.9, **style)
        ax.add_collection(bands, autolim=False)

    def mark(self, ax: Axes, positions: pd.Series) -> Line2D:
        """Point at the rows from the top edge of the panel."""
        times = self.times[positions[positions.between(self.rows.start, self.rows.stop - 1)]]
        size = 6 if len(times) <= 30 else 3
        top_edge: dict[str, Any] = {
            "transform": ax.get_xaxis_transform(),
            "clip_on": False,
            "scaley": False,
        }
        return ax.plot(times, np.ones(len(times)), "kv", markersize=size, **top_edge)[0]

    def finish(self, ax: Axes) -> None:
        """Name the axis and space its ticks."""
        text, properties = label(self.name, "time", width=40)
        ax.set_xlabel(text, **properties)
        if not isinstance(self.times, pd.DatetimeIndex):
            ax.locator_params(axis="x", nbins=6)
        if self.name == "position":
            ax.locator_params(axis="x", integer=True)
            ax.xaxis.set_major_formatter("{x:,.0f}")


def draw_series(ax: Axes, time: TimeAxis, values: np.ndarray, **style: Any) -> Line2D:
    """Draw a line through the values, which steps over a few missing ones and breaks at many."""
    window = values[time.rows.start : time.rows.stop]
    kept = extremes(window)
    # Two kept positions can be two stretches apart with nothing missing between them.
    long_gap = max(3 * len(window) / STRETCHES, 5)
    breaks = np.flatnonzero(np.diff(kept) > long_gap) + 1
    positions = np.insert(kept, breaks, kept[breaks]) + time.rows.start
    heights = np.insert(window[kept].astype(float), breaks, np.nan)
    return ax.plot(time.times[positions], heights, **style)[0]


def draw_running_mean(ax: Axes, time: TimeAxis, values: np.ndarray) -> Line2D | None:
    """A long stream is drawn as a solid band, which would hide a small shift: show its mean."""
    if len(time.rows) < 3 * STRETCHES:
        return None
    length = len(time.rows) // 250  # a few pixels' worth of rows
    window = pd.Series(values[time.rows.start : time.rows.stop])
    means = window.groupby(window.index // length).mean()
    middles = np.minimum(means.index * length + length // 2, len(window) - 1) + time.rows.start
    name = f"mean of {length:,} rows"
    return ax.plot(time.times[middles], means, color="#56B4E9", linewidth=1.2, label=name)[0]


def extremes(values: np.ndarray) -> np.ndarray:
    """The positions worth drawing: those of each stretch's lowest and highest finite values."""
    length = max(1, len(values) // STRETCHES)
    padded = np.pad(values.astype(float), (0, -len(values) % length), constant_values=np.nan)
    stretches = padded.reshape(-1, length)
    finite = np.isfinite(stretches)
    lowest = np.where(finite, stretches, np.inf).argmin(axis=1)
    highest = np.where(finite, stretches, -np.inf).argmax(axis=1)
    starts = length * np.arange(len(stretches))
    positions = np.union1d(starts + lowest, starts + highest)
    return positions[np.isfinite(padded[positions])]
