"""What depends on a row's time: a counter's rate, and a daily or weekly cycle."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from wcdlib.detector.inputs.clock import DAY, LOCAL, PASSED
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.derived import Step
from wcdlib.support.compiling import compiled

UNITS = {1: "second", 60: "minute", 3_600: "hour", DAY: "day"}

# Loggers jitter, so a reading that is a little early counts as on time.
EARLY_IN_SLOT = 0.1  # as a share of the calendar's slot
_EARLY_IN_STEP = 0.25  # as a share of a counter's usual step

# The places in a counter's row of `Timing.no_readings`.
_TOTAL = 0
_TIME = 1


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
        """The rows, of shape (n, width), with rates in place of counts.

        `last` comes from `no_readings`, and moves on.
        """
        if not len(self.counters):
            return rows
        levels = np.array(rows, float, order="C")
        times = clock[:, PASSED].copy()
        if self.step and not np.isnan(times).all():
            self.rate_step(levels, times, last)()
            return levels
        # The rows are taken to be a step apart, and time 0 is the row before them.
        step = self.step or 1.0
        times = step * np.arange(1.0, len(rows) + 1)
        self.rate_step(levels, times, last)()
        last[:, _TIME] -= step * len(rows)  # the next call counts from the last of these rows
        return levels

    def rate_step(self, rows: np.ndarray, times: np.ndarray, last: np.ndarray) -> Step:
        """The call that overwrites the counts in `rows` by rates. `times` has shape (n,)."""
        step = float(self.step or 1)
        return partial(_to_rates, rows, times, last, self.counters, step, float(self.unit))

    def expected(self, clock: np.ndarray, width: int) -> np.ndarray:
        """What the calendar adds to each column at these times, with shape (n, width)."""
        added = np.zeros((len(clock), width))
        local = clock[:, LOCAL]
        for column, week in self.cycles:
            slots = slot_of(np.nan_to_num(local), slots_a_day=len(week) // 7) % len(week)
            added[:, column] = np.where(np.isnan(local), np.nan, week[slots])
        return added

    def sample_of_levels(self, sample: Sample) -> Sample:
        """`levels` for a sample of readings. Every recording starts afresh."""
        clocks = np.split(sample.clock, sample.joins)
        pieces = zip(sample.pieces(), clocks, strict=True)
        levels = [self.levels(rows, clock, self.no_readings()) for rows, clock in pieces]
        return sample.with_rows(np.concatenate(levels))

    def less_cycles(self, levels: Sample) -> Sample:
        """The sample without what the calendar adds."""
        expected = self.expected(levels.clock, width=levels.rows.shape[1])
        return levels.with_rows(levels.rows - expected)


def slot_of(local: np.ndarray, slots_a_day: int) -> np.ndarray:
    """The slot of each local time, numbered from a Monday on."""
    return np.floor(local * slots_a_day / DAY + EARLY_IN_SLOT).astype(np.int64)


@compiled(_nrt=False)
def _to_rates(
    rows: np.ndarray,
    times: np.ndarray,
    last: np.ndarray,
    counters: np.ndarray,
    step: float,
    unit: float,
) -> None:
    """Overwrite each counter's total by its rate since its `last` reading, or by NaN."""
    for k in range(len(counters)):
        column = counters[k]
        for t in range(len(rows)):
            total = rows[t, column]
            rows[t, column] = np.nan
            if np.isnan(total) or np.isnan(times[t]):
                continue
            # Time is cut into ticks of one usual step. A rate over less time is noisier, so only
            # the first reading in each tick counts.
            tick = np.floor(times[t] / step + _EARLY_IN_STEP)
            last_tick = np.floor(last[k, _TIME] / step + _EARLY_IN_STEP)
            if tick == last_tick:
                continue
            counted = total - last[k, _TOTAL]
            waited = times[t] - last[k, _TIME]
            if counted >= 0 and waited > 0:  # a restart or a wrap hides what was counted
                # Single precision hides a large total's rounding, so a steady rate is constant.
                rows[t, column] = np.float32(unit * counted / waited)
            last[k, _TOTAL] = total
            last[k, _TIME] = times[t]
