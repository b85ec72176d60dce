"""A training sample: the rows of one or more recordings, each in its own order of time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from wcdlib.detector.constants import FOLDS, OUTLIER_RANGES
from wcdlib.detector.inputs.clock import PASSED, no_clock, read_clock
from wcdlib.detector.inputs.columns import match_columns, shown_names
from wcdlib.doubts import find_doubts, gap_positions
from wcdlib.support.frames import as_pandas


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
        numbers = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        return cls(np.concatenate(pieces), numbers, no_clock(len(numbers)))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def recordings(self) -> int:
        return int(self.recording[-1]) + 1 if len(self) else 0

    @property
    def joins(self) -> np.ndarray:
        """The first row of each recording but the first."""
        return np.flatnonzero(np.diff(self.recording)) + 1

    def pieces(self) -> list[np.ndarray]:
        """The rows of each recording."""
        return np.split(self.rows, self.joins)

    def with_rows(self, rows: np.ndarray) -> "Sample":
        """The same recordings, with other values for each row."""
        return replace(self, rows=rows if rows.ndim == 2 else rows[:, None])

    def only(self, kept: Any) -> "Sample":
        old = self.recording[kept]
        recording = np.cumsum(np.diff(old, prepend=old[:1]) > 0)
        return Sample(self.rows[kept], recording, self.clock[kept], self.in_order)

    def complete(self) -> "Sample":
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
        if len(lengths) < 3 or lengths.max() > len(self) / 2:
            return np.arange(len(self)) * FOLDS // len(self)
        middles = np.cumsum(lengths) - lengths / 2
        return (middles * FOLDS // len(self)).astype(int)[self.recording]


def as_recordings(data: Any) -> list[Any]:
    """A list of frames or of 2-D arrays is several recordings. Anything else is one."""
    if isinstance(data, list | tuple) and len(data):
        first = as_pandas(data[0])
        if getattr(first, "ndim", 0) == 2:
            return [first, *map(as_pandas, data[1:])]
    return [as_pandas(data)]


def read_sample(
    data: Any, name: str, names: list[str] | None, width: int
) -> tuple[Sample, list[str]]:
    """The user's recordings as a sample, and the doubts that they raise."""
    recordings = as_recordings(data)
    pieces, clocks, doubts = [], [], []
    for number, recording in enumerate(recordings):
        called = f"{name}[{number}]" if len(recordings) > 1 else name
        rows = match_columns(recording, called, names, width)
        index = recording.index if hasattr(recording, "iloc") else None
        doubts += find_doubts(rows, shown_names(names, width), index, called)
        pieces += [piece for piece in np.split(rows, gap_positions(index)) if len(piece)]
        clocks.append(read_clock(index, len(rows)))
    if all(np.isnan(piece).all() for piece in pieces):
        cause = "has no row without a missing value (NaN)" if pieces else "is empty"
        raise ValueError(f"{name} {cause}; it needs at least one complete observation")
    sample = replace(Sample.of(*pieces), clock=np.concatenate(clocks))
    timed = (np.diff(sample.clock[:, PASSED]) > 0).mean() > 0.9 if len(sample) > 1 else False
    if timed or not _is_sorted(sample):
        return sample, doubts
    # Sorted rows would pass for a slow drift. Shuffled, they are what they stand for: independent.
    shuffled = np.random.default_rng(0).permutation(sample.rows)
    return replace(Sample.of(shuffled), in_order=False), doubts


def _is_sorted(sample: Sample) -> bool:
    """Whether some column was sorted by value, but for a few rows.

    A counter rises too, but in steps of much the same size. Between sorted values, the smallest
    third of the steps are under half of the mean, and between tied ones they are zero.
    """
    for steps in np.diff(sample.complete().rows, axis=0).T:
        forward = steps if (steps > 0).sum() >= (steps < 0).sum() else -steps
        rises, falls = (forward > 0).sum(), (forward < 0).sum()
        one_way = rises > 2 * falls and falls <= len(steps) // 20 and falls <= 2
        # One rise is a switch that was thrown, unless there is nothing else to go by.
        if one_way and (rises > 1 or sample.rows.shape[1] == 1):
            onward = forward[forward >= 0]
            if np.quantile(onward, 1 / 3) < 0.6 * onward.mean():
                return True
    return False


def outlier_fences(values: np.ndarray, ranges: float = OUTLIER_RANGES) -> tuple[Any, Any]:
    """Limits for each column that only a wild value passes, `ranges` central ranges out.

    `values` has shape (n,) or (n, width), and each limit is a number or has shape (width,).
    """
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    least, low, high, most = quantile(values, [0, 0.1, 0.9, 1], axis=0)
    room = ranges * np.where(high > low, high - low, most - least)
    return low - room, high + room


def joint_outlier_fences(
    x: np.ndarray, y: np.ndarray, ranges: float = OUTLIER_RANGES
) -> tuple[Any, Any]:
    """The outer of the two samples' fences."""
    lows, highs = zip(outlier_fences(x, ranges), outlier_fences(y, ranges), strict=True)
    return np.minimum(*lows), np.maximum(*highs)


def winsorised(values: np.ndarray) -> np.ndarray:
    """The values, with wild ones moved to the fences."""
    return values.clip(*outlier_fences(values))


def running_median(x: np.ndarray, width: int) -> np.ndarray:
    """It passes over wild values in under half of its width, and keeps a step where it is."""
    return ndimage.median_filter(x, width, mode="mirror")


def filled(values: np.ndarray) -> np.ndarray:
    """One column's values, of shape (n,), with a straight line across each run of missing ones."""
    present = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), present, values[present])
