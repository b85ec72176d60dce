"""The horizontal axis of a picture: where each row stands on it, and how it is labelled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from wcdlib.detector.findings.plot_labels import label
from wcdlib.support.times import time_text

GAP_STEPS = 10  # A wait is a gap if it is this many times as long as nine in ten are, or more.
MOST_SHARE_IN_GAPS = 0.5  # If gaps would take more of the axis, the rows are spaced evenly.
LABELLED_ROWS = 3  # Evenly spaced rows have long labels, so only this many get one.
MOST_CLOCK_TICKS = 5
DAY = 86_400  # In seconds, as are the round steps between the ticks of a clock.
ROUND_STEPS = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY]

# For ticks that are years, months, days, hours, minutes or seconds apart.
DATE_FORMATS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S.%f"]
# For such a tick that begins a larger unit, as January begins a year.
OPENING_FORMATS = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S.%f"]


@dataclass(frozen=True)
class TimeAxis:
    """The axis for some `rows` of a stream.

    times: each row's label in the stream's index.
    places: where each row stands. That is its time if `to_scale`, and otherwise its position.
    gaps: the rows that follow a gap in the times, in order. No line is drawn across one.
    """

    rows: range
    times: pd.Index
    places: pd.Index
    to_scale: bool
    gaps: np.ndarray

    @classmethod
    def of(cls, index: pd.Index, rows: range) -> "TimeAxis":
        times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        positions = pd.RangeIndex(len(times))
        is_quantity = times.dtype.kind in "iufmM"
        if not (is_quantity and times.is_monotonic_increasing):
            return cls(rows, times, positions, to_scale=False, gaps=np.arange(0))

        numbers = _as_numbers(times)
        waits = np.diff(numbers[rows.start : rows.stop])
        is_gap = _are_gaps(waits)
        gaps = rows.start + 1 + np.flatnonzero(is_gap)
        if waits[is_gap].sum() > MOST_SHARE_IN_GAPS * waits.sum():
            return cls(rows, times, positions, to_scale=False, gaps=gaps)
        places = times if isinstance(times, pd.DatetimeIndex) else pd.Index(numbers)
        return cls(rows, times, places, to_scale=True, gaps=gaps)

    def finish(self, ax: Axes) -> None:
        """Give the bottom panel its limits, its ticks and its label."""
        rows = self.rows
        if len(rows) and self.places[rows[0]] < self.places[rows[-1]]:
            # Set by hand, so that blank last rows stay in view.
            ax.set_xlim(self.places[rows[0]], self.places[rows[-1]])
        if not self.to_scale:
            self._label_some_rows(ax)
        elif isinstance(self.times, pd.DatetimeIndex):
            _tick_dates(ax, self.times[rows.start : rows.stop])
            # The dates stand on the right, and the name makes room for them.
            ax.set_xlabel("", loc="left").set(**label(self._title(), stand_in="time", width=10))
            return
        elif self.times.dtype.kind == "m":
            _tick_clock(ax)
        else:
            ax.locator_params(axis="x", nbins=4, integer=self.times.dtype.kind in "iu")
            # Named numbers may be years, which take no comma.
            ax.xaxis.set_major_formatter("{x:.12g}" if self.times.name else "{x:,.12g}")
        ax.xaxis.label.set(**label(self._title(), stand_in="time", width=64))

    def _title(self) -> str:
        times = self.times
        title = str(times.name or ("position" if times.dtype.kind in "iu" else "time"))
        if not self.to_scale:
            title += ", with gaps closed" if len(self.gaps) else ", row by row"
        return title

    def _label_some_rows(self, ax: Axes) -> None:
        # Each is the middle row of an equal part, which keeps its label inside the picture.
        shares = (np.arange(LABELLED_ROWS) + 0.5) / LABELLED_ROWS
        chosen = sorted({self.rows[int(share * len(self.rows))] for share in shares if self.rows})
        ax.set_xticks(chosen, [""] * len(chosen))
        texts = []
        for row, tick in zip(chosen, ax.get_xticklabels(), strict=True):
            is_date = isinstance(self.times, pd.DatetimeIndex)
            properties = label(time_text(self.times, row), f"row {row}", 40 if is_date else 14)
            tick.set(**properties)
            texts.append(properties["text"].replace(" ", "\n") if is_date else properties["text"])
        ax.xaxis.set_major_formatter(ticker.FixedFormatter(texts))


def _as_numbers(times: pd.Index) -> np.ndarray:
    """Numbers as they are, and other times in seconds."""
    if times.dtype.kind in "iuf" or times.empty:
        return times.to_numpy(float) if len(times) else np.empty(0)
    if times.dtype.kind == "M":
        # In microseconds, since the span of a few centuries would overflow in nanoseconds.
        return pd.DatetimeIndex(times).as_unit("us").asi8 / 1e6  # type: ignore[attr-defined]
    return pd.TimedeltaIndex(times).total_seconds().to_numpy()


def _are_gaps(waits: np.ndarray) -> np.ndarray:
    positive = waits[waits > 0]  # Rows may share a time.
    if not len(positive):
        return np.zeros(len(waits), bool)
    return waits >= GAP_STEPS * np.quantile(positive, 0.9, method="lower")


def _tick_dates(ax: Axes, times: pd.DatetimeIndex) -> None:
    ticks = dates.AutoDateLocator(times.tz, minticks=3, maxticks=7)
    ax.xaxis.set_major_locator(ticks)
    formatter = dates.ConciseDateFormatter(
        ticks,
        times.tz,
        formats=DATE_FORMATS,
        zero_formats=OPENING_FORMATS,
        # matplotlib's own offset would name only the last day, as if all the ticks were on it.
        offset_formats=[_dates_spanned(times)] * len(DATE_FORMATS),
    )
    ax.xaxis.set_major_formatter(formatter)


def _dates_spanned(times: pd.DatetimeIndex) -> str:
    if times.empty:
        return ""
    first, last = times[0].date(), times[-1].date()
    span = str(first) if first == last else f"{first} to {last}"
    return span if times.tz is None else f"{span} ({times.tz})"


def _tick_clock(ax: Axes) -> None:
    """Ticks for times of day or elapsed times, which stand at their number of seconds."""
    start, stop = ax.get_xlim()
    least_step = (stop - start) / MOST_CLOCK_TICKS
    if least_step < ROUND_STEPS[0] / 2:
        ax.locator_params(axis="x", nbins=MOST_CLOCK_TICKS - 1)
        ax.xaxis.set_major_formatter("{x:.12g} s")
        return
    whole_days = DAY * np.ceil(least_step / DAY)
    step = next((step for step in ROUND_STEPS if step >= least_step), whole_days)

    def as_clock(seconds: float, _position: float) -> str:
        days, rest = divmod(round(seconds), DAY)
        clock = f"{rest // 3600:02}:{rest // 60 % 60:02}"
        if step < 60:
            clock += f":{rest % 60:02}"
        return f"{clock}\nday {days + 1}" if days else clock

    ax.xaxis.set_major_locator(ticker.MultipleLocator(step))
    ax.xaxis.set_major_formatter(as_clock)
