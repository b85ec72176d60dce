"""A column's cycle, which must be taken out before the column is cut into segments.

`fitting.cycles` decides whether there is one. Its shape is measured here by medians, as the rows
hold changes that a mean would echo in every other cycle.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage

from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.timing_choice import with_calendar
from wcdlib.detector.inputs.clock import LOCAL
from wcdlib.detector.inputs.sample import Sample, filled
from wcdlib.detector.model.timing import Timing, slot_of

NEARBY_CYCLES = 15  # enough for a steady median, and few enough to follow a phase that drifts
FEWEST_CYCLES = 3  # with fewer, a median cannot tell an incident from the cycle
LEAST_FACTOR = 0.02  # dividing by less would blow up the noise in a cycle's troughs
ROUND_OFF = 2.0**-30  # of a cycle's range; what is left of an exact cycle is below this


@dataclass(frozen=True)
class Cycle:
    """Each value is its adjusted value times `factor`, plus `added`. Both have one for each row.

    period: the rows after which it repeats, or 0 if there is no cycle.
    day: the rows in a day if it follows the calendar, and otherwise the period.
    """

    added: np.ndarray
    factor: np.ndarray
    period: int
    day: int

    @classmethod
    def additive(cls, added: np.ndarray, period: int, day: int = 0) -> "Cycle":
        """NaN marks a row of which the cycle knows nothing."""
        return cls(np.nan_to_num(added), np.ones(len(added)), period, day or period)

    @classmethod
    def none(cls, rows: int) -> "Cycle":
        return cls(np.broadcast_to(0.0, rows), np.broadcast_to(1.0, rows), period=0, day=0)

    def multiplicative(self, level: float) -> "Cycle | None":
        """The same cycle as a share of this level, unless it would come near to 0."""
        if level <= 0 or level + self.added.min() < LEAST_FACTOR * level:
            return None
        return replace(self, added=np.zeros(len(self.added)), factor=1 + self.added / level)

    def taken_out(self, values: np.ndarray) -> np.ndarray:
        if not self.period:
            return values
        adjusted = (values - self.added) / self.factor
        # The segmentation has no scale of its own, and would find changes in the round-off.
        grain = ROUND_OFF * (np.nanmax(values) - np.nanmin(values))
        if not grain:
            return adjusted
        middle = np.nanmedian(adjusted)
        return middle + grain * np.round((adjusted - middle) / grain)

    def put_back(self, adjusted: np.ndarray | float, rows: slice = slice(None)) -> np.ndarray:
        return adjusted * self.factor[rows] + self.added[rows]


def calendar_period(week: np.ndarray) -> int:
    """The slots in a day if all days of this week are alike, and otherwise those in the week."""
    return len(week) if _kinds_of_day(week).any() else len(week) // 7


def _kinds_of_day(week: np.ndarray) -> np.ndarray:
    """A number for each day of the week, which days with the same pattern share."""
    days = np.nan_to_num(week).reshape(7, -1)
    return np.unique(days, axis=0, return_inverse=True)[1].ravel()


def find_calendar_cycle(values: np.ndarray, clock: np.ndarray, step: float) -> Cycle | None:
    """The daily or weekly cycle of a column that may hold changes. `step` is the usual one."""
    sample = Sample(values[:, None], np.zeros(len(values), int), clock)
    timing, _ = with_calendar(Timing(step=step), sample)
    if not timing.cycles:
        return None
    week = timing.cycles[0][1]
    period = calendar_period(week)
    roughly_adjusted = pd.Series(values - timing.expected(clock, 1)[:, 0])
    level = roughly_adjusted.rolling(period, center=True, min_periods=1).median()

    slots_a_day = len(week) // 7
    day, slot = np.divmod(slot_of(np.nan_to_num(clock[:, LOCAL]), slots_a_day), slots_a_day)
    place = _kinds_of_day(week)[day % 7] * slots_a_day + slot
    swings = (values - level).where(~np.isnan(clock[:, LOCAL]))
    added = swings.groupby(place).transform("median").to_numpy()
    return Cycle.additive(added, period, slots_a_day)


def find_row_cycle(values: np.ndarray) -> Cycle | None:
    """The cycle of a column that may hold changes, if one repeats after a number of rows."""
    period = find_period([filled(values)])
    if not period or len(values) < FEWEST_CYCLES * period:
        return None
    return Cycle.additive(row_cycle(values, period), period)


def row_cycle(values: np.ndarray, period: int) -> np.ndarray:
    """What a cycle of this many rows adds to each: the median of its phase in the cycles nearby."""
    if np.count_nonzero(~np.isnan(values)) < 2 * period:
        return np.zeros(len(values))
    whole = filled(values)
    level = ndimage.uniform_filter1d(whole, period)
    half = period // 2
    level[:half] = level[half]  # a part of a cycle has another mean than the whole
    level[-half:] = level[-half - 1]

    cycles = -(-len(values) // period)
    swings = np.full(cycles * period, np.nan)
    swings[: len(values)] = whole - level
    by_phase = pd.DataFrame(swings.reshape(cycles, period))
    window = min(NEARBY_CYCLES, cycles)
    trailing = by_phase.rolling(window, min_periods=1).median().to_numpy()
    # Centre each window on its cycle, or take the nearest whole one.
    last_in_window = np.clip(np.arange(cycles) + window // 2, window - 1, cycles - 1)
    return trailing[last_in_window].ravel()[: len(values)]
