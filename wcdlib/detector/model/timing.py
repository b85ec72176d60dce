"""What depends on a row's time: a counter's rate, and a daily or weekly cycle."""

from dataclasses import dataclass, field

import numpy as np

from wcdlib.detector.inputs.clock import DAY, LOCAL, PASSED
from wcdlib.detector.inputs.sample import Sample

UNITS = {1: "second", 60: "minute", 3_600: "hour", DAY: "day"}


@dataclass(frozen=True)
class Timing:
    """A column's *level* is its reading, or its rate if it is a counter.

    counters: the positions of those columns.
    step: the usual time from row to row in training, or 0 if it had no times.
    unit: the time that a rate is for.
    cycles: for each column that has one, its position and its usual level, less the mean, in
        equal slots of a week from Monday on. NaN marks a slot that training never saw.
    """

    counters: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    step: float = 0.0
    unit: float = 1.0
    cycles: list[tuple[int, np.ndarray]] = field(default_factory=list)

    @property
    def unit_name(self) -> str:
        return UNITS.get(int(self.unit), "unit of time") if self.step else "row"

    def no_readings(self) -> np.ndarray:
        """Each counter's last reading and its time, at the start of a stream."""
        return np.full((len(self.counters), 2), np.nan)

    def levels(self, rows: np.ndarray, clock: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The rows with rates in place of counts. `last`, from `no_readings`, moves on."""
        if not len(self.counters):
            return rows
        rows, step, times = rows.copy(), self.step or 1.0, clock[:, PASSED]
        untimed = not self.step or np.isnan(times).all()
        if untimed:  # the rows are taken to be a step apart, and time 0 is the row before them
            times = step * np.arange(1, len(rows) + 1)
        for k, c in enumerate(self.counters):
            present = np.flatnonzero(~np.isnan(rows[:, c] + times))
            # A rate over less time is noisier, so extra readings within a step are passed over.
            ticks = np.floor(np.r_[last[k, 1], times[present]] / step + 0.25)
            taken = present[np.diff(ticks) != 0]
            readings = np.vstack([last[k], np.column_stack([rows[taken, c], times[taken]])])
            counted, waited = np.diff(readings, axis=0).T
            known = (counted >= 0) & (waited > 0)  # a restart or a wrap hides what was counted
            rows[:, c] = np.nan
            # Single precision hides the rounding of a large total, so a steady rate is constant.
            rows[taken[known], c] = np.float32(self.unit * counted[known] / waited[known])
            last[k] = readings[-1] - [0, step * len(rows) * untimed]
        return rows

    def expected(self, clock: np.ndarray, width: int) -> np.ndarray:
        """What the calendar adds to each column at these times, with shape (n, width)."""
        added, local = np.zeros((len(clock), width)), clock[:, LOCAL]
        for c, week in self.cycles:
            slots = slot_of(np.nan_to_num(local), len(week) // 7) % len(week)
            added[:, c] = np.where(np.isnan(local), np.nan, week[slots])
        return added

    def sample_of_levels(self, sample: Sample) -> Sample:
        """Every recording starts afresh."""
        clocks = np.split(sample.clock, sample.joins)
        pieces = zip(sample.pieces(), clocks, strict=True)
        levels = [self.levels(rows, clock, self.no_readings()) for rows, clock in pieces]
        return sample.with_rows(np.concatenate(levels))

    def less_cycles(self, levels: Sample) -> Sample:
        return levels.with_rows(levels.rows - self.expected(levels.clock, levels.rows.shape[1]))


def slot_of(local: np.ndarray, slots_a_day: int) -> np.ndarray:
    """Number the slots from a Monday on. A reading that is a little early keeps its slot."""
    return np.floor(local * slots_a_day / DAY + 0.1).astype(np.int64)
