"""A training sample: the rows of one or more recordings, each in its own order of time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from wcdlib.detector.constants import FOLDS, OUTLIER_RANGES
from wcdlib.detector.inputs.clock import PASSED, no_clock, read_clock, with_plain_times
from wcdlib.detector.inputs.columns import match_columns, shown_names
from wcdlib.doubts import find_doubts, gap_positions

_FEWEST_RECORDINGS_FOR_FOLDS = 3  # With fewer, holding one out leaves too little to learn from.
_SHARE_OF_FORWARD_STEPS = 0.9  # Times that move on so often vouch for the order of the rows.

# A sorted column may have a few rows out of place, such as values that were added at the end.
_MOST_MISPLACED = 2
_STEPS_FOR_EACH_MISPLACED = 20
# Gaps between sorted values are roughly exponential, so a third are under 0.41 of their mean.
# A counter's steps are much more alike.
_SMALL_STEP = 0.6  # of the mean step


@dataclass(frozen=True)
class Sample:
    """`rows` has shape (n, columns), with NaN where a value is missing.

    recording: each row's recording, rising from 0. A long gap in time starts a new one.
    clock: each row's time, as `inputs.clock` describes.
    in_order: false if the rows came sorted by value, and were shuffled.
    """

    rows: np.ndarray
    recording: np.ndarray
    clock: np.ndarray
    in_order: bool = True

    @classmethod
    def of(cls, *recordings: Any) -> "Sample":
        """Recordings with no times, each of shape (n,) or (n, columns)."""
        pieces = [np.asarray(rows, float).reshape(len(rows), -1) for rows in recordings]
        lengths = [len(piece) for piece in pieces]
        recording = np.repeat(np.arange(len(pieces)), lengths)
        return cls(rows=np.concatenate(pieces), recording=recording, clock=no_clock(sum(lengths)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def recordings(self) -> int:
        """How many there are."""
        return int(self.recording[-1]) + 1 if len(self) else 0

    @property
    def joins(self) -> np.ndarray:
        """The first row of each recording but the first."""
        return np.flatnonzero(np.diff(self.recording)) + 1

    def pieces(self) -> list[np.ndarray]:
        """The rows of each recording."""
        return np.split(self.rows, self.joins)

    def with_rows(self, rows: np.ndarray) -> "Sample":
        """The same recordings, with other values, of shape (n,) or (n, columns)."""
        return replace(self, rows=rows if rows.ndim == 2 else rows[:, None])

    def only(self, kept: Any) -> "Sample":
        """The rows that a mask or slice keeps, with their recordings numbered afresh."""
        old_numbers = self.recording[kept]
        begins_recording = np.diff(old_numbers, prepend=old_numbers[:1]) > 0
        recording = np.cumsum(begins_recording)
        return replace(self, rows=self.rows[kept], recording=recording, clock=self.clock[kept])

    def complete(self) -> "Sample":
        """The rows that lack no value."""
        missing = np.isnan(self.rows).any(axis=1)
        return self.only(~missing) if missing.any() else self

    def column(self, c: int) -> "Sample":
        """One column, without the rows in which it is missing."""
        return self.with_rows(self.rows[:, c]).complete()

    def folds(self) -> np.ndarray:
        """Number the rows by contiguous stretch, keeping recordings whole where there are enough.

        Neighbours in time resemble each other, so a random split would flatter whatever is learned.
        """
        lengths = np.bincount(self.recording)
        one_dominates = lengths.max() > len(self) / 2
        if len(lengths) < _FEWEST_RECORDINGS_FOR_FOLDS or one_dominates:
            return np.arange(len(self)) * FOLDS // len(self)
        middles = np.cumsum(lengths) - lengths / 2
        fold_of_recording = (middles * FOLDS // len(self)).astype(int)
        return fold_of_recording[self.recording]


def as_recordings(data: Any) -> list[Any]:
    """A list of frames or of 2-D arrays is several recordings. Anything else is one."""
    if isinstance(data, list | tuple) and len(data):
        first = with_plain_times(data[0])
        if getattr(first, "ndim", 0) == 2:
            return [first, *map(with_plain_times, data[1:])]
    return [with_plain_times(data)]


def read_sample(
    data: Any, name: str, names: list[str] | None, width: int
) -> tuple[Sample, list[str]]:
    """The user's recordings as a sample, and the doubts that they raise.

    `name` is what messages call them. `names` and `width` describe the columns that they must have.
    """
    recordings = as_recordings(data)
    pieces = []
    clocks = []
    doubts: list[str] = []
    for number, recording in enumerate(recordings):
        called = f"{name}[{number}]" if len(recordings) > 1 else name
        rows = match_columns(recording, called, names, width)
        index = recording.index if hasattr(recording, "iloc") else None
        doubts += find_doubts(rows, shown_names(names, width), index, called)
        between_gaps = np.split(rows, gap_positions(index))
        pieces += [piece for piece in between_gaps if len(piece)]
        clocks.append(read_clock(index, len(rows)))
    if all(np.isnan(piece).all() for piece in pieces):
        cause = "has no row without a missing value (NaN)" if pieces else "is empty"
        raise ValueError(f"{name} {cause}; it needs at least one complete observation")

    sample = replace(Sample.of(*pieces), clock=np.concatenate(clocks))
    if _is_in_time_order(sample) or not _is_sorted(sample):
        return sample, doubts
    # Sorted rows would pass for a slow drift. Shuffled, they are what they stand for: independent.
    shuffled = np.random.default_rng(0).permutation(sample.rows)
    return replace(Sample.of(shuffled), in_order=False), doubts


def _is_in_time_order(sample: Sample) -> bool:
    moves_on = np.diff(sample.clock[:, PASSED]) > 0
    return len(moves_on) > 0 and bool(moves_on.mean() > _SHARE_OF_FORWARD_STEPS)


def _is_sorted(sample: Sample) -> bool:
    """Whether some column was sorted by value, either way, but for a few rows."""
    steps_by_column = np.diff(sample.complete().rows, axis=0).T
    # One rise is a switch that was thrown, unless there is no other column to go by.
    fewest_rises = 1 if len(steps_by_column) == 1 else 2
    for steps in steps_by_column:
        if np.sum(steps < 0) > np.sum(steps > 0):
            steps = -steps
        rises = np.sum(steps > 0)
        falls = np.sum(steps < 0)
        most_falls = min(_MOST_MISPLACED, len(steps) // _STEPS_FOR_EACH_MISPLACED)
        seldom_falls = falls <= most_falls
        # A rare event rises once and falls once, so the rises must clearly outnumber the falls.
        mostly_rises = rises > 2 * falls and rises >= fewest_rises
        if not (seldom_falls and mostly_rises):
            continue
        onward = steps[steps >= 0]
        steps_vary = np.quantile(onward, 1 / 3) < _SMALL_STEP * onward.mean()  # unlike a counter's
        if steps_vary:
            return True
    return False


def outlier_fences(values: np.ndarray, ranges: float = OUTLIER_RANGES) -> tuple[Any, Any]:
    """The low and the high fence of each column, which only an outlier passes.

    They are Tukey's fences, but `ranges` times the range from 10% to 90% beyond its ends. Where
    that range is 0, as for rare counts, the whole range stands in.
    `values` has shape (n,) or (n, width), and each fence is a number or has shape (width,).
    """
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile  # the first is slower
    least, low, high, most = quantile(values, [0, 0.1, 0.9, 1], axis=0)
    central_range = np.where(high > low, high - low, most - least)
    return low - ranges * central_range, high + ranges * central_range


def joint_outlier_fences(
    x: np.ndarray, y: np.ndarray, ranges: float = OUTLIER_RANGES
) -> tuple[Any, Any]:
    """The outer of two samples' fences. Shapes are as for `outlier_fences`."""
    x_low, x_high = outlier_fences(x, ranges)
    y_low, y_high = outlier_fences(y, ranges)
    return np.minimum(x_low, y_low), np.maximum(x_high, y_high)


def winsorised(values: np.ndarray) -> np.ndarray:
    """The values, of shape (n,) or (n, width), with outliers moved to the fences."""
    low, high = outlier_fences(values)
    return values.clip(low, high)


def running_median(x: np.ndarray, width: int) -> np.ndarray:
    """The median of the `width` values around each of x, which has shape (n,).

    It passes over outliers in under half of its width, and keeps a step where it is.
    """
    # SciPy's own mirroring is wrong, or aborts Python, if the window is much longer than x.
    mirrored = np.pad(x, width, mode="reflect")
    return ndimage.median_filter(mirrored, width)[width:-width]


def filled(values: np.ndarray) -> np.ndarray:
    """One column's values, of shape (n,), with a straight line across each run of missing ones."""
    present = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), present, values[present])
