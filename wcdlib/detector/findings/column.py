"""One column's segmentation: its normal values and then the stream's, and what changed in them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from wcdlib.detector.constants import CLEAR, FEWEST_ROWS, SETTLE
from wcdlib.detector.findings import segments
from wcdlib.detector.inputs.clock import DAY
from wcdlib.detector.inputs.sample import Sample, filled, running_median, winsorised
from wcdlib.detector.model.fitted import Model
from wcdlib.support.old_names import keep_old_names

LEVELS, SPREADS = ("up", "down"), ("wider", "narrower")


@dataclass(frozen=True)
class ChangePoint:
    """A row of `Detection.changes`.

    back: whether it is a return to normal.
    error: how far chance moves `after - before`.
    word: what `causes` calls it, if that is not its kind.
    gradual: whether it is a climb, which went on after its alarms.
    """

    position: int
    column: int
    kind: str
    before: float
    after: float
    back: bool = False
    error: float = 0.0
    word: str = ""
    gradual: bool = False

    @property
    def aspect(self) -> tuple[int, bool]:
        """Its column, and whether it is the level that moved."""
        return self.column, self.kind in LEVELS

    @property
    def size(self) -> float:
        return abs(self.after - self.before)

    @property
    def strength(self) -> float:
        """The evidence for it, as a Gaussian log likelihood ratio."""
        errors = min(self.size / (self.error or 1e-300), 1e3)
        return 0.0 if self.kind == "other" else errors**2 / 2

    @property
    def is_clear(self) -> bool:
        return bool(self.size > CLEAR * self.error)


@dataclass(frozen=True)
class Segmentation:
    """The values that are present, of which the first `known` are normal ones from training.

    positions: each value's row in the stream; the normal ones' are negative.
    levels: the values. `values` are the same less any cycle, which takes `period` of them.
    autoregressive: whether the column depends on its past.
    is_random_walk: whether it has no level to return to.
    """

    column: int
    positions: np.ndarray
    levels: np.ndarray
    values: np.ndarray
    known: int
    period: int
    autoregressive: bool
    is_random_walk: bool
    critical_value: float

    @cached_property
    def _winsorised(self) -> np.ndarray:
        return segments.without_outliers(self.values, self.known)

    @cached_property
    def _level_steps(self) -> tuple[list[int], dict[int, float]]:
        return segments.find_steps(self._winsorised, self.known, self.critical_value)

    def steps(self) -> list[ChangePoint]:
        """Every step of the level, and every step of the spread that is not beside one of those."""
        cuts = [
            at for at in self._level_steps[0] if not (self.is_random_walk and self._is_in_trend(at))
        ]
        cuts = self._without_trains(cuts)
        # Differences show the spread whatever the level does. A cycle's is in its half turns.
        lag, apart = max(min(self.period, self.known) // 2, 1), max(2 * FEWEST_ROWS, self.period)
        sizes = np.abs(
            self._winsorised - np.r_[self._winsorised[lag : 2 * lag], self._winsorised[:-lag]]
        )
        spreads = self._without_trains(
            segments.find_steps(sizes, self.known, self.critical_value, True)[0]
        )
        others = [at for at in spreads if all(abs(at - cut) > apart for cut in cuts)]
        edges, change_points = [0, *sorted(cuts + others), len(self.values)], []
        for low, at, high in zip(edges, edges[1:], edges[2:], strict=False):
            level, spread = self._compare(low, at, high)
            # A cycle that stops or doubles makes steps, and yet may keep its mean.
            swings = self.period and spread.is_clear and level.size < spread.size / 2
            is_level = (at in cuts or level.size > 2 * level.error) and not swings
            change_points += [level] if is_level else [spread] * spread.is_clear
        return change_points

    def _is_in_trend(self, at: int) -> bool:
        """Whether a step is only a small part of a longer move."""
        last = len(self._winsorised) - 1
        far, near = (
            self._winsorised[min(at + w, last)] - self._winsorised[max(at - w, 0)] for w in (100, 4)
        )
        return bool(abs(far) > CLEAR * abs(near) and far * near > 0)

    def _without_trains(self, cuts: list[int]) -> list[int]:
        """Steps that follow each other cycle after cycle are one change of the cycle."""
        kept = []
        for train in np.split(cuts, np.flatnonzero(np.diff(cuts) > self.period) + 1):
            ended = len(train) and train[-1] < len(self.values) - self.period
            kept += list(train) if len(train) < 4 else [train[0], *[train[-1]] * bool(ended)]
        return [int(cut) for cut in kept]

    def _compare(self, low: int, at: int, high: int) -> tuple[ChangePoint, ChangePoint]:
        """The moves of level and of spread at `at`, from the values since `low` to `high`."""
        before, after = self._deviation(low, at), self._deviation(at, high)
        ratio, rows = after / max(before, 1e-150), min(at - low, high - at)
        error = (before + after) / 2 / np.sqrt(min(rows / (1 + self.autoregressive), 4 * SETTLE))
        kind = SPREADS[after < before]
        spread = ChangePoint(int(self.positions[at]), self.column, kind, before, after, error=error)

        usual = self._level_steps[1]
        scales = [w for w in usual if w <= rows] or [min(usual)]
        # More rows measure a level better, unless it wanders.
        best = min(scales, key=usual.__getitem__) if self.is_random_walk else scales[-1]
        window = best if self.is_random_walk else max(4 * SETTLE, self.period)
        low, high = max(at - window, low), min(at + window, high)
        error = usual[best] * np.clip(ratio / np.sqrt(2), 1, CLEAR)  # noise blurs a level
        return self._shift(at, self._winsorised[low:at], self._winsorised[at:high], error), spread

    def _shift(self, at: int, x: np.ndarray, y: np.ndarray, error: float) -> ChangePoint:
        before, after = float(x.mean()), float(y.mean())
        kind = LEVELS[after < before]
        return ChangePoint(
            int(self.positions[at]), self.column, kind, before, after, error=float(error)
        )

    def _deviation(self, low: int, high: int) -> float:
        """The standard deviation, or that of the noise from row to row if the level wanders."""
        x = self.levels[low:high]
        return float(
            np.std(winsorised(np.diff(x) / np.sqrt(2) if self.is_random_walk and len(x) > 1 else x))
        )

    def _alike(self, x: np.ndarray, level: float) -> np.ndarray:
        """If the column runs in two ways, such as on and off, the values in that of `level`."""
        normal = self._winsorised[: self.known]
        middle = normal.min() + np.ptp(normal) / 2
        between = np.mean(np.abs(normal - middle) < np.ptp(normal) / 6)
        two_ways = between < 0.1 < min(np.mean(normal > middle), np.mean(normal < middle))
        return x[(x > middle) == (level > middle)] if two_ways and len(np.unique(normal)) > 4 else x

    def describe(self, since: float, start: int, stop: int, until: int) -> ChangePoint:
        """A change that is too slight, brief or gradual to show as a step.

        These are rows of the stream: the column was steady `since`, alarmed from `start` to `stop`,
        and is left alone `until`.
        """
        low, at, high, end = np.searchsorted(self.positions, [since, start, stop, until]).tolist()
        at = min(at, len(self.values) - 1)
        low, high = max(min(low, at - FEWEST_ROWS), 0), max(high, at + 1)
        x, y = self._winsorised[low:at], self._winsorised[at:high]
        (level, spread), middle = self._compare(low, at, high), float(np.median(x))
        side, alike = np.sign(y.mean() - middle), self._alike(x, np.median(y))
        if 0 < len(alike) < len(x):
            level = self._shift(at, alike, self._alike(y, np.median(y)), np.std(alike) / CLEAR)
        elif not self.is_random_walk:  # a drift shows only against all the earlier rows
            level = self._shift(at, x, y, level.error)
        elif np.all(side * (y - np.quantile(x, 0.5 + side / 4)) > np.std(x)):
            # A climb began when the column last stood at its usual level.
            onset = max(low + np.flatnonzero(side * (x - middle) <= 0)[-1], self.known)
            top = self._winsorised[: max(end, high)][-FEWEST_ROWS:]
            return replace(self._shift(onset, np.array([middle]), top, np.std(x)), gradual=True)
        if level.size > 2 * level.error and (level.is_clear or not spread.is_clear):
            return level
        return spread if spread.is_clear else replace(level, kind="other")

    def now(self, point: ChangePoint, start: int, stop: int) -> float:
        """The level or spread that `point` changed, in these later rows. NaN if they cannot say."""
        low, high = np.searchsorted(self.positions, [start, stop]).tolist()
        high = min(high, low + 2 * FEWEST_ROWS) if self.is_random_walk else high
        values = self._alike(self._winsorised[low:high], point.after)
        if len(values) < FEWEST_ROWS or point.gradual:
            return np.nan
        return float(values.mean()) if point.kind in LEVELS else self._deviation(low, high)

    def spikes(self, window: int, changes: list[ChangePoint]) -> list[ChangePoint]:
        """Those that are no part of these changes, of which the first rows can stand out too."""
        starts = [point.position for point in changes if point.column == self.column]
        opening = {start + near for start in starts for near in range(-2, 16)}
        # A few neighbours follow a cycle, where many would average it away.
        medians = running_median(self.levels, 7 if self.period else segments.NEIGHBOURS)
        found = segments.find_spikes(self.values, np.abs(self.levels - medians), self.known, window)
        return [
            ChangePoint(position, self.column, "spike", medians[k], self.levels[k])
            for k, position in zip(found, self.positions[found].tolist(), strict=True)
            if position not in opening
        ]

    def stops(self, rows: int) -> list[ChangePoint]:
        """Silences ten times as long as nearly all of the column's others."""
        waits = np.diff(self.positions[self.known :], prepend=-1, append=rows)
        normal = np.diff(self.positions[: self.known], prepend=self.positions[0] - 1)
        longest = FEWEST_ROWS * max(
            np.quantile(normal, 0.99), np.median(waits[:-1]) if len(waits) > 1 else 1
        )
        return [
            ChangePoint(
                max(int(self.positions[k]) + 1, 0), self.column, "stopped", self.levels[k], np.nan
            )
            for k in self.known - 1 + np.flatnonzero(waits > longest)
        ]


def less_row_cycle(x: np.ndarray, period: int) -> np.ndarray:
    """Take out the usual shape of a cycle that counts rows, whatever its phase. NaN stays."""
    if np.count_nonzero(~np.isnan(x)) < period:
        return x
    whole = filled(x)
    swings = whole - ndimage.uniform_filter1d(whole, period, mode="reflect")
    shape = np.median(swings[: len(x) // period * period].reshape(-1, period)[:8], axis=0)
    return x - np.resize(shape, len(x))


def segment_columns(
    model: Model, levels: np.ndarray, clock: np.ndarray, quiet: int
) -> list[Segmentation]:
    """A story for each column that has normal values. The first `quiet` rows raised no alarm."""
    normal, row_filter, timing = model.normal, model.filter, model.timing
    if normal is None:  # older formats kept few rows or none, so the stream must stand in
        opening = levels[: max(quiet, FEWEST_ROWS)]
        normal = Sample.of(opening if model.last_rows is None else model.last_rows)
    cycles, segmentations = dict(timing.cycles), []
    expected = [timing.expected(each, model.width) for each in (normal.clock, clock) if cycles]
    # The largest of this many contrasts by chance, and a little more.
    critical_value = np.sqrt(2 * np.log(max(levels.size, 100))) + 1
    for c in range(model.width):
        parts = normal.rows[:, c], levels[:, c]
        period = int(row_filter.periods[c]) * row_filter.block
        values = [less_row_cycle(part, period) if period else part for part in parts]
        if c in cycles:
            values = [x - usual[:, c] for x, usual in zip(values, expected, strict=True)]
            daily = np.array_equal(cycles[c], np.roll(cycles[c], len(cycles[c]) // 7), True)
            period = int(DAY * (1 if daily else 7) / timing.step)
        both, joined = np.concatenate(parts), np.concatenate(values)
        joined = np.where(np.isnan(joined), both, joined)  # the calendar may lack a time
        present = np.flatnonzero(~np.isnan(both))
        both, joined, known = both[present], joined[present], int(np.sum(present < len(normal)))
        if known < 2 or len(both) < 8:
            continue
        if (is_random_walk := bool(row_filter.differenced[c])) and known < len(both):
            # A new recording may start at any level.
            both[:known] += (jump := joined[known] - joined[known - 1])
            joined[:known] += jump
        traits = period, bool(row_filter.orders[c]), is_random_walk, critical_value
        segmentations.append(Segmentation(c, present - len(normal), both, joined, known, *traits))
    return segmentations


keep_old_names(__name__)
