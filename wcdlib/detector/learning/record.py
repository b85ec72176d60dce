"""The rows that a learning detector keeps, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from wcdlib.detector.constants import MOST_ROWS
from wcdlib.detector.inputs.sample import Sample

LEVELS, CLOCK, JOIN = slice(0, -3), slice(-3, -1), -1  # the places in a row


@dataclass
class Record:
    """The learned rows, then those that wait, then room for more.

    rows: each row's levels, as the state's gain and shift left them; its clock; and 1 if it does
        not follow on from the row before.
    learned, filled, limit: where those three parts end.
    most: how many rows may be learned. Each fit costs more for many columns, so those get fewer.
    """

    rows: np.ndarray
    learned: int
    filled: int
    limit: int
    most: int

    @classmethod
    def start(cls, pre: Sample) -> "Record":
        pre = pre.only(slice(-MOST_ROWS, None))
        rows = np.column_stack([pre.rows, pre.clock, np.diff(pre.recording, prepend=0)])
        most = min(max(2 * MOST_ROWS // pre.rows.shape[1], 4 * len(pre)), MOST_ROWS)
        record = cls(np.vstack([rows, rows[:1]]), len(pre), len(pre), len(pre), most)
        record.mark_join()
        record.make_room(1)
        return record

    @property
    def room(self) -> int:
        return self.limit - self.filled

    @property
    def waiting(self) -> np.ndarray:
        """The levels of the rows that wait. Writing to them changes the record."""
        return self.rows[self.learned : self.filled, LEVELS]

    def make_room(self, count: int) -> None:
        self.limit = self.filled + count
        if (lacking := self.limit + 1 - len(self.rows)) > 0:
            self.rows = np.vstack([self.rows, np.zeros((lacking, self.rows.shape[1]))])
        self.rows[self.filled + 1 : self.limit + 1, JOIN] = 0

    def add(self, levels: np.ndarray, clock: np.ndarray) -> None:
        new = self.rows[self.filled : self.filled + len(levels)]
        new[:, LEVELS], new[:, CLOCK] = levels, clock
        self.filled += len(levels)

    def mark_join(self) -> None:
        self.rows[self.filled, JOIN] = 1

    def learn(self, stop: int, dropping_to: int = 0) -> None:
        """Learn the rows before `stop`, unless the record is full, and drop any more asked for."""
        if self.learned < self.most:
            self.learned = max(stop, self.learned)
        self.drop(self.learned, max(stop, dropping_to))

    def drop(self, first: int, stop: int) -> None:
        if first < stop:
            later = self.rows[stop : self.limit + 1]
            self.rows[first : first + len(later)] = later
            self.rows[first, JOIN] = 1
            self.filled, self.limit = self.filled - (stop - first), self.limit - (stop - first)
            self.learned -= max(min(stop, self.learned) - first, 0)

    def sample(self, first: int, stop: int) -> Sample:
        rows = self.rows[first:stop]
        joins = (rows[:, JOIN] == 1) & (np.arange(len(rows)) > 0)
        return Sample(np.ascontiguousarray(rows[:, LEVELS]), np.cumsum(joins), rows[:, CLOCK])

    def since_join(self) -> Sample:
        join = np.flatnonzero(self.rows[: self.filled + 1, JOIN] == 1).max(initial=0)
        return self.sample(join, self.filled)
