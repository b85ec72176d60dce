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
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.timing import Timing, slot_of

NEARBY_CYCLES = 15  # enough for a steady median, and few enough to follow a phase that drifts
PERIOD_ERROR = 0.04  # the share by which a period that was found may be off
FEWEST_CYCLES = 3  # with fewer, a median cannot tell an incident from the cycle
LEAST_FACTOR = 0.02  # dividing by less would blow up the noise in a cycle's troughs
OTHER_SIZE = 1.25  # the ratio beyond which a cycle has grown or shrunk
OUTLYING_STEP = 3.0  # times the cycle's largest; a larger step is a spike or a move of level
AS_MUCH = 0.98  # of the most that a cut explains; the rest is noise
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

    def rescaled(self, values: np.ndarray, cuts: list[int]) -> "tuple[int, Cycle] | None":
        """The cut from which on the cycle's size differs most, and the cycle with that new size.

        The size is a regression of the values' steps on the cycle's, which no level disturbs.
        """
        cycle_steps = np.diff(self.added, prepend=self.added[0])
        largest = OUTLYING_STEP * np.abs(cycle_steps).max()
        extra_steps = np.diff(values, prepend=values[0]) - cycle_steps
        is_used = np.abs(extra_steps) <= largest
        products = _sums_from(np.where(is_used, extra_steps * cycle_steps, 0))
        squares = _sums_from(np.where(is_used, cycle_steps**2, 0))
        cuts = [cut for cut in cuts if cut + self.day <= len(values) and squares[cut] > 0]
        if not cuts:
            return None
        explained = products[cuts] ** 2 / squares[cuts]
        # Cuts in a flat part of the cycle explain as much as the one at its next edge.
        cut = cuts[int(np.argmax(explained >= AS_MUCH * explained.max()))]
        size = 1 + products[cut] / squares[cut]
        if 1 / OTHER_SIZE < size < OTHER_SIZE:
            return None
        added = self.added.copy()
        added[cut:] *= size
        return cut, replace(self, added=added)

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


def _sums_from(terms: np.ndarray) -> np.ndarray:
    """For each row, the sum of the terms from it to the end."""
    return np.cumsum(terms[::-1])[::-1]


def _calendar_period(week: np.ndarray) -> int:
    """The slots in a day if all days of this week are alike, and otherwise those in the week."""
    return len(week) if _kinds_of_day(week).any() else len(week) // 7


def _kinds_of_day(week: np.ndarray) -> np.ndarray:
    """A number for each day of the week, which days with the same pattern share."""
    days = np.nan_to_num(week).reshape(7, -1)
    return np.unique(days, axis=0, return_inverse=True)[1].ravel()


def trained_cycle(model: Model, c: int, values: np.ndarray, clock: np.ndarray, known: int) -> Cycle:
    """Column c's cycle. `values` and `clock` are for `known` normal rows and then the stream's."""
    week = dict(model.timing.cycles).get(c)
    period = int(model.filter.periods[c]) * model.filter.block
    if (week is None and not period) or np.isnan(values[:known]).all():
        return Cycle.none(len(values))
    added = np.zeros(len(values))
    if week is not None:
        added += np.nan_to_num(Timing(cycles=[(0, week)]).expected(clock, 1)[:, 0])
    if period:
        for part in (slice(known), slice(known, None)):  # the stream may start at any phase
            added[part] += _row_cycle(values[part] - added[part], period)
    if week is None:
        return Cycle.additive(added, period)
    return Cycle.additive(added, _calendar_period(week), day=len(week) // 7)


def find_cycle(values: np.ndarray, clock: np.ndarray, step: float) -> Cycle:
    """The cycle of a column that may hold changes: by the calendar, or else by counting rows."""
    calendar = find_calendar_cycle(values, clock, step)
    if calendar.period or np.isnan(values).all():
        return calendar
    period = find_period([filled(values)])
    if not period or len(values) < FEWEST_CYCLES * period:
        return Cycle.none(len(values))
    return Cycle.additive(_row_cycle(values, period), period)


def find_calendar_cycle(values: np.ndarray, clock: np.ndarray, step: float) -> Cycle:
    """The daily or weekly cycle of a column that may hold changes. `step` is the usual one."""
    sample = Sample(values[:, None], np.zeros(len(values), int), clock)
    timing, _ = with_calendar(Timing(step=step), sample)
    if not timing.cycles:
        return Cycle.none(len(values))
    week = timing.cycles[0][1]
    period = _calendar_period(week)
    roughly_adjusted = pd.Series(values - timing.expected(clock, 1)[:, 0])
    level = roughly_adjusted.rolling(period, center=True, min_periods=1).median()

    slots_a_day = len(week) // 7
    day, slot = np.divmod(slot_of(np.nan_to_num(clock[:, LOCAL]), slots_a_day), slots_a_day)
    place = _kinds_of_day(week)[day % 7] * slots_a_day + slot
    swings = (values - level).where(~np.isnan(clock[:, LOCAL]))
    added = swings.groupby(place).transform("median").to_numpy()
    return Cycle.additive(added, period, slots_a_day)


def _refined(values: np.ndarray, period: int) -> int:
    """A smooth cycle's period may be a row or two off, which shows after several cycles."""
    cycles = min(NEARBY_CYCLES // 2, len(values) // (2 * period))
    leeway = int(PERIOD_ERROR * period)

    def misfit(tried: int) -> float:
        differences = values[cycles * tried :] - values[: -cycles * tried]
        return float(np.abs(differences - np.median(differences)).mean())

    return min(range(period - leeway, period + leeway + 1), key=misfit)


def _row_cycle(values: np.ndarray, period: int) -> np.ndarray:
    """What a cycle of this many rows adds to each: the median of its phase in the cycles nearby."""
    if np.count_nonzero(~np.isnan(values)) < 2 * period:
        return np.zeros(len(values))
    whole = filled(values)
    period = _refined(whole, period)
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
    return trailing[_of_usual_size(trailing, last_in_window, window)].ravel()[: len(values)]


def _of_usual_size(shapes: np.ndarray, chosen: np.ndarray, window: int) -> np.ndarray:
    """The `chosen` rows of `shapes`, but an earlier one wherever the cycle has another size.

    Following a cycle that stops or doubles would hide that change.
    """
    half = window // 2
    sizes = np.nanstd(shapes, axis=1)
    is_other = (sizes > OTHER_SIZE * sizes[half]) | (OTHER_SIZE * sizes < sizes[half])
    is_other[: half + 1] = False
    # A median gives way only once half of its window has changed, but leans before that.
    is_leaning = ndimage.maximum_filter1d(is_other, 2 * half + 1)
    last_usual = np.maximum.accumulate(np.where(is_leaning, half, np.arange(len(shapes))))
    return last_usual[chosen]
