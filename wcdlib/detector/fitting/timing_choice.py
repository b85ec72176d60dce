"""Learning what depends on a row's time: which columns are counters, and the calendar's cycles."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from wcdlib.detector.constants import CYCLE_GAIN, FEWEST_ROWS_IN_TIME, SIMPLER
from wcdlib.detector.inputs.clock import DAY, LOCAL, PASSED
from wcdlib.detector.inputs.sample import Sample, winsorised
from wcdlib.detector.model.timing import UNITS, Timing, slot_of
from wcdlib.doubts.times import usual_step

STEP_SLACK = 1.1  # rows that come every 58 seconds still have their rates given by the minute
FEWEST_TIMED_RISES = 5  # with times, a counter of rare events is told by so few rises
RISES_PER_RESTART = 20  # a column that falls more often is a sawtooth, and no counter

LONGEST_STEP = 1.5 * DAY  # rows that are farther apart cannot follow the days of a week
MOST_UNDATED_SHARE = 0.1  # a row with no date loses its value to the calendar, so few may
MOST_SLOTS = 1_440  # in a day: one a minute
JUDGED_PARTS_OF_A_DAY = 6  # changes over a sixth of a day show a cycle, and little level drift
MOST_UNPREDICTED_SHARE = 0.25  # a pattern that leaves more rows without a prediction is refused
SMOOTHING_WIDTHS = (1, 3, 9, 27, 81)  # in slots
SMOOTHED_PARTS_OF_A_DAY = 12  # smoothing over more than two hours would flatten the cycle
LEAST_COUNT = 1e-6  # a smaller smoothed count of rows is rounding, and the slot is empty

# Which days share a pattern, as a group for each day from Monday on. The simplest comes first.
WEEKS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],  # every day is alike
        [0, 0, 0, 0, 0, 1, 1],  # working days, and weekends
        [0, 1, 2, 3, 4, 5, 6],  # each day has its own
    ]
)


@dataclass(frozen=True, kw_only=True)
class _Cycle:
    """A column's usual level through the week, about its mean.

    week: shape (7 * slots,), from Monday on, with NaN for a slot that was never seen.
    held_out: shape (n,), each training value as the other days predict it.
    """

    week: np.ndarray
    held_out: np.ndarray


@dataclass(frozen=True, kw_only=True)
class _Days:
    """A column's values, collected by the date and the slot of the day in which they fall.

    sums, counts: shape (dates, slots).
    weekdays: shape (dates,), with 0 for Monday.
    cells: shape (n,), each value's place in the flattened table.
    """

    sums: np.ndarray
    counts: np.ndarray
    weekdays: np.ndarray
    cells: np.ndarray


def learn_timing(pre: Sample, find_counters: bool) -> Timing:
    """The usual step in time, the unit for rates and, if asked, the counters."""
    steps = np.diff(pre.clock[:, PASSED])
    step = usual_step(steps[~np.isnan(steps)])

    unit = 1
    is_dated = not np.isnan(pre.clock[:, LOCAL]).all()
    if is_dated:
        unit = max((each for each in UNITS if each <= STEP_SLACK * step), default=1)

    counters = []
    if find_counters:
        columns = range(pre.rows.shape[1])
        counters = [each for each in columns if _is_counter(pre.column(each), timed=step > 0)]
    return Timing(counters=np.array(counters, np.int64), step=step, unit=float(unit))


def _is_counter(column: Sample, timed: bool) -> bool:
    """Whether it rises often and never falls, but for a few restarts."""
    x = column.rows[:, 0]
    if len(x) < FEWEST_ROWS_IN_TIME:
        return False
    steps = np.diff(x)
    within_recording = np.diff(column.recording) == 0
    rises = (steps > 0) & within_recording
    falls = (steps < 0) & within_recording

    # Without times, a column that seldom rises may just have been sorted.
    rises_needed = FEWEST_TIMED_RISES if timed else within_recording.sum() / 2
    rises_often = rises.sum() >= rises_needed
    falls_seldom = falls.sum() <= rises.sum() / RISES_PER_RESTART
    # A restart takes the count over half way back to its lowest.
    height = x - x.min()
    is_restart = height[1:] < height[:-1] / 2
    return bool(rises_often and falls_seldom and is_restart[falls].all())


def with_calendar(timing: Timing, pre: Sample) -> tuple[Timing, Sample]:
    """The timing with each column's daily or weekly cycle, and the levels `pre` less their cycles.

    A cycle flatters the days that it was learned from, so each day loses that of the other days.
    """
    times = pre.clock[:, LOCAL]
    is_dated = 0 < timing.step <= LONGEST_STEP and np.isnan(times).mean() < MOST_UNDATED_SHARE
    if not is_dated:
        return replace(timing, cycles=[]), pre

    slots = int(np.clip(round(DAY / timing.step), 1, MOST_SLOTS))
    adjusted = pre.rows.copy()
    cycles = []
    for column, levels in enumerate(pre.rows.T):
        known = ~np.isnan(levels) & ~np.isnan(times)
        if known.sum() < FEWEST_ROWS_IN_TIME:
            continue
        x = winsorised(levels[known])
        cycle = _best_cycle(x - x.mean(), slot_of(times[known], slots), slots)
        if cycle:
            cycles.append((column, cycle.week))
            adjusted[~known, column] = np.nan
            adjusted[known, column] = levels[known] - cycle.held_out
    return replace(timing, cycles=cycles), pre.with_rows(adjusted)


def _best_cycle(x: np.ndarray, slot: np.ndarray, slots: int) -> _Cycle | None:
    """The pattern that best predicts each day from the others, if any does so clearly.

    x, slot: shape (n,), the centred values and their slots, counted from some Monday.
    slots: how many a day has.
    """
    days = _collect_by_day(x, slot, slots)
    dates = len(days.weekdays)
    lag = max(len(x) // dates // JUDGED_PARTS_OF_A_DAY, 1)
    widest = max(slots / SMOOTHED_PARTS_OF_A_DAY, 1)
    widths = [width for width in SMOOTHING_WIDTHS if width <= widest]

    def error_of(residuals: np.ndarray) -> float:
        """Changes are judged, since a drifting level would drown the cycle."""
        changes = residuals[lag:] - residuals[:-lag]
        if np.isnan(changes).mean() >= MOST_UNPREDICTED_SHARE:
            return np.inf
        return np.nanmean(changes**2)

    best = None
    # A few days can agree by chance, so with fewer a cycle must remove more of the error.
    error_to_beat = error_of(x) * (1 - CYCLE_GAIN / np.sqrt(dates))
    for groups in WEEKS:
        has_improved = False
        for width in widths:
            cycle = _fit_cycle(days, groups, width)
            error = error_of(x - cycle.held_out)
            if error < error_to_beat:
                best = cycle
                error_to_beat = error
                has_improved = True
        if has_improved:
            error_to_beat *= SIMPLER  # a more detailed week must be clearly better
    return best


def _collect_by_day(x: np.ndarray, slot: np.ndarray, slots: int) -> _Days:
    dates, date_of_value = np.unique(slot // slots, return_inverse=True)
    cells = date_of_value * slots + slot % slots
    size = len(dates) * slots
    return _Days(
        sums=np.bincount(cells, weights=x, minlength=size).reshape(-1, slots),
        counts=np.bincount(cells, minlength=size).reshape(-1, slots).astype(float),
        weekdays=dates % 7,
        cells=cells,
    )


def _fit_cycle(days: _Days, groups: np.ndarray, width: int) -> _Cycle:
    """The mean of each slot over `width` neighbours, and over the days that `groups` joins."""
    sums = ndimage.uniform_filter1d(days.sums, width, mode="wrap")
    counts = ndimage.uniform_filter1d(days.counts, width, mode="wrap")
    group_of_date = groups[days.weekdays]
    is_in_group = group_of_date == np.arange(7)[:, None]  # shape (7, dates)
    group_sums = is_in_group @ sums
    group_counts = is_in_group @ counts
    of_other_days = _mean(group_sums[group_of_date] - sums, group_counts[group_of_date] - counts)
    return _Cycle(
        week=_mean(group_sums, group_counts)[groups].ravel(),
        held_out=of_other_days.ravel()[days.cells],
    )


def _mean(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """NaN where nothing was counted."""
    return sums / np.where(counts > LEAST_COUNT, counts, np.nan)
