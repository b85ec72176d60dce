"""Finding counters and cycles: by the calendar where there are times, and else by counting rows."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from wcdlib.detector.constants import CLEAR, CYCLE_GAIN, FEWEST_ROWS, SIMPLER
from wcdlib.detector.inputs.clock import DAY, LOCAL, PASSED
from wcdlib.detector.inputs.sample import Sample, winsorised
from wcdlib.detector.model.timing import UNITS, Timing, slot_of
from wcdlib.doubts.times import usual_step

# Which days of the week share a pattern: all, working days and weekends, or none.
WEEKS = np.array([[0] * 7, [0] * 5 + [1] * 2, range(7)])


def learn_timing(pre: Sample, find_counters: bool) -> Timing:
    """The usual step in time, and the counters."""
    steps = np.diff(pre.clock[:, PASSED])
    step = usual_step(steps[~np.isnan(steps)])
    dated = not np.isnan(pre.clock[:, LOCAL]).all()
    unit = max([unit for unit in UNITS if unit <= 1.1 * step and dated], default=1)
    columns = range(pre.rows.shape[1]) if find_counters else []
    counters = [c for c in columns if _is_counter(pre.column(c), timed=step > 0)]
    return Timing(np.array(counters, np.int64), step, float(unit))


def _is_counter(column: Sample, timed: bool) -> bool:
    """Whether it never falls, but for restarts that take it over half way back to its lowest."""
    x, within = column.rows[:, 0], np.diff(column.recording) == 0
    if len(x) < 2 * FEWEST_ROWS:
        return False
    rises, falls = (np.diff(x) > 0) & within, (np.diff(x) < 0) & within
    restarts = (x[1:] - x.min() < (x[:-1] - x.min()) / 2)[falls].all()
    often = rises.sum() >= (FEWEST_ROWS / 2 if timed else within.sum() / 2)
    return bool(often and restarts and falls.sum() <= rises.sum() / 20)


def with_calendar(timing: Timing, pre: Sample) -> tuple[Timing, Sample]:
    """The timing with each column's daily or weekly cycle, and the levels less their cycles.

    A cycle flatters the days that it was learned from, so each day loses that of the other days.
    """
    left, cycles = pre.rows.copy(), []
    dated = 0 < timing.step <= 1.5 * DAY and np.isnan(pre.clock[:, LOCAL]).mean() < 0.1
    for c in range(left.shape[1]) if dated else []:
        known = np.flatnonzero(~np.isnan(left[:, c] + pre.clock[:, LOCAL]))
        slots = int(np.clip(round(DAY / timing.step), 1, 1_440))
        if len(known) < 2 * FEWEST_ROWS:
            continue
        x = winsorised(left[known, c])
        if found := _best_week(x - x.mean(), slot_of(pre.clock[known, LOCAL], slots), slots):
            cycles.append((c, found[0]))
            left[:, c] = np.nan
            left[known, c] = pre.rows[known, c] - found[1]
    return replace(timing, cycles=cycles), pre.with_rows(left)


def _best_week(x: np.ndarray, slot: np.ndarray, slots: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The week that best predicts each day from the others, and those predictions, if any does."""
    dates, day = np.unique(slot // slots, return_inverse=True)
    place, shape = day * slots + slot % slots, (len(dates), slots)
    sums, counts = (
        np.bincount(place, w, np.prod(shape)).reshape(shape) for w in (x, np.ones(len(x)))
    )
    # Changes over a sixth of a day are judged, since a wandering level would drown the cycle.
    lag = max(len(x) // len(dates) // 6, 1)

    def error(left: np.ndarray) -> float:
        changes = left[lag:] - left[:-lag]
        return np.nanmean(changes**2) if np.isnan(changes).mean() < 0.25 else np.inf

    best, critical_value = None, error(x) * (1 - CYCLE_GAIN / np.sqrt(len(dates)))
    for week in WEEKS:
        alike, least = week[dates % 7] == np.arange(7)[:, None], critical_value
        for width in 3 ** np.arange(5)[3 ** np.arange(5) <= max(slots / 12, 1)]:
            own = [ndimage.uniform_filter1d(each, width, mode="wrap") for each in (sums, counts)]
            total, number = (alike @ each for each in own)
            others = week[dates % 7]
            held_out = _mean(total[others] - own[0], number[others] - own[1]).ravel()[place]
            if (found := error(x - held_out)) < least:
                best, least = (_mean(total, number)[week].ravel(), held_out), found
        critical_value = (
            min(critical_value, SIMPLER * least) if least < critical_value else critical_value
        )
    return best


def _mean(total: np.ndarray, number: np.ndarray) -> np.ndarray:
    return total / np.where(number > 1e-6, number, np.nan)


def find_period(pieces: list[np.ndarray]) -> int:
    """The rows in a cycle that the recordings, each of shape (n,), repeat; or 0.

    Values a cycle apart differ little, and no more after two cycles than after one. A swing that
    only looks regular dies away.
    """
    differences = _variogram(pieces)
    lags = np.arange(4, len(differences) // 2 + 1)  # an autoregression serves for shorter
    if not len(lags) or not differences.any():
        return 0
    peak = np.maximum.accumulate(differences)
    # How much of the difference within a cycle has gone after a whole one.
    back = (peak - differences)[lags] / peak[lags].clip(1e-300)
    if not (close := back >= SIMPLER * back.max()).any():
        return 0
    # A week is preferred to a day only if it leaves clearly less.
    left = differences[lags] + 0.02 * peak[lags]
    first = lags[np.argmax(close & (SIMPLER * left <= left[close].min()))]
    period = int(first + np.argmin(differences[first : min(first + first // 3, lags[-1]) + 1]))
    # The true period may lie between two whole numbers, so its multiples have some leeway.
    cycles = (len(differences) - 1) // period
    later = int(np.clip(cycles // 2, 1 + (cycles > 2), 8))
    lasting = differences[later * period + np.arange(-(later // 2), later // 2 + 1)].min()
    # Removing a cycle doubles the noise, and few rows or few cycles can come far back by chance.
    needed = max(0.4, 2 * CLEAR / np.sqrt(sum(map(len, pieces))), CYCLE_GAIN * (cycles < 3))
    critical_value = min(max(1 - needed, 0.01) * peak[period], SIMPLER * peak[-(-period // 6)])
    if cycles < 6:  # a smooth swing comes back too, but not as close as the next row is
        critical_value = min(
            critical_value, max(2 * differences[1], peak[period] / 10 * (cycles > 2))
        )
    return period if max(differences[period], lasting) < critical_value else 0


def _variogram(pieces: list[np.ndarray]) -> np.ndarray:
    """The variance of the difference between two values of a recording, at every lag."""
    size = max(len(piece) for piece in pieces)
    variances, pairs = np.zeros(size), np.zeros(size)
    low, high = np.quantile(np.concatenate(pieces), [0.02, 0.98])  # a few spikes make no cycle
    for piece in pieces:
        x, n = piece.clip(low, high) - low, len(piece)
        padded, count = fft.next_fast_len(2 * n, real=True), np.arange(n, 0, -1)
        products = fft.irfft(np.abs(fft.rfft(x, padded)) ** 2, padded)[:n]
        (early, early_squares), (late, late_squares) = (
            np.cumsum([values, values**2], axis=1)[:, ::-1] for values in (x, x[::-1])
        )
        variances[:n] += early_squares + late_squares - 2 * products - (late - early) ** 2 / count
        pairs[:n] += count
    return np.where(variances > 1e-9 * (high - low) ** 2 * pairs, variances, 0) / pairs
