"""A training sample: the rows of one or more recordings, each in its own order of time."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.detector.inputs.columns import match_columns, shown_names
from wcdlib.doubts import find_doubts, gap_positions
from wcdlib.support.frames import as_pandas

FOLDS = 5


@dataclass(frozen=True)
class Sample:
    """`recording` numbers each row's recording, rising from 0. A long gap starts a new one.

    `in_order` is false if the rows were sorted by value, so that their order says nothing of time.
    """

    rows: np.ndarray
    recording: np.ndarray
    in_order: bool = True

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
        return replace(self, rows=rows.reshape(len(self), -1))

    def only(self, kept: Any) -> "Sample":
        recording = np.unique(self.recording[kept], return_inverse=True)[1]
        return Sample(self.rows[kept], recording, self.in_order)

    def complete(self) -> "Sample":
        return self.only(~np.isnan(self.rows).any(axis=1))

    def folds(self) -> np.ndarray:
        """Number the rows by contiguous stretch, keeping recordings whole where there are enough.

        Neighbours in time resemble each other, so a random split would flatter whatever is learned.
        """
        if not self.in_order:
            return np.arange(len(self)) % FOLDS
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
    pieces, doubts, timed = [], [], False
    for number, recording in enumerate(recordings):
        called = f"{name}[{number}]" if len(recordings) > 1 else name
        rows, index = match_columns(recording, called, names, width), getattr(recording, "index", 0)
        index = index if isinstance(index, pd.Index) else None
        doubts += find_doubts(rows, shown_names(names, width), index, called)
        pieces += [piece for piece in np.split(rows, gap_positions(index)) if len(piece)]
        timed |= isinstance(index, pd.DatetimeIndex) and index.is_monotonic_increasing
    rows = np.concatenate(pieces) if pieces else np.zeros((0, width))
    _warn_of_missing(rows, name)
    numbers = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    return Sample(rows, numbers, timed or not _is_sorted(rows)), doubts


def _is_sorted(rows: np.ndarray) -> bool:
    """Whether some column was sorted by value. A counter rises too, but at an even pace."""
    rows = rows[~np.isnan(rows).any(axis=1)]
    steps = np.diff(rows, axis=0)
    monotone = rows[:, (steps >= 0).all(axis=0) ^ (steps <= 0).all(axis=0)]
    if rows.shape[1] == 1 or not monotone.size:
        return bool(monotone.size)
    # The middle half of a counter covers half of its range; that of a sorted sample far less.
    middle_half = np.ptp(np.quantile(monotone, [0.25, 0.75], axis=0), axis=0)
    share = middle_half / np.ptp(monotone, axis=0)
    return bool(((share > 0) & (share < 0.35)).any())


def _warn_of_missing(rows: np.ndarray, name: str) -> None:
    """Refuse a training sample with no complete row, and count the rows that will be dropped."""
    missing = int(np.isnan(rows).any(axis=1).sum())
    if missing == len(rows) or rows.size == 0:
        cause = "has no row without a missing value (NaN)" if missing else "is empty"
        raise ValueError(f"{name} {cause}; it needs at least one complete observation")
    if missing:
        warnings.warn(
            f"dropped {missing} of the {len(rows)} rows of {name} for missing values (NaN)",
            stacklevel=5,
        )


def fences(values: np.ndarray, reach: float = 3.0) -> tuple[Any, Any]:
    """Limits for each column that only a wild value passes, `reach` central ranges out.

    The central range holds 80% of the values. For Gaussian ones, a reach of 3 is nine deviations.
    """
    low, high = np.nanquantile(values, [0.1, 0.9], axis=0)
    least, most = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    room = reach * np.where(high > low, high - low, most - least)
    return low - room, high + room
