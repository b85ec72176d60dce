"""One column's story: its normal values and then the stream's, and what changed in them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from wcdlib.detector.constants import CLEAR, FEWEST_ROWS, SETTLE
from wcdlib.detector.findings import segments
from wcdlib.detector.inputs.clock import DAY
from wcdlib.detector.inputs.sample import Sample, filled, running_median, tamed
from wcdlib.detector.model import Model

LEVELS, SPREADS = ("up", "down"), ("wider", "narrower")


@dataclass(frozen=True)
class Move:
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
class Story:
    """The values that are present, of which the first `known` are normal ones from training.

    positions: each value's row in the stream; the normal ones' are negative.
    levels: the values. `values` are the same less any cycle, which takes `period` of them.
    remembers, wanders: whether the column depends on its past, and has no level to return to.
    """

    column: int
    positions: np.ndarray
    levels: np.ndarray
    values: np.ndarray
    known: int
    period: int
    remembers: bool
    wanders: bool
    bar: float

    @cached_property
    def _tame(self) -> np.ndarray:
        return segments.without_wild(self.values, self.known)

    @cached_property
    def _level_steps(self) -> tuple[list[int], dict[int, float]]:
        return segments.find_steps(self._tame, self.known, self.bar)

    def steps(self) -> list[Move]:
        """Every step of the level, and every step of the spread that is not beside one of those."""
        cuts = [at for at in self._level_steps[0] if not (self.wanders and self._is_in_climb(at))]
        cuts = self._without_trains(cuts)
        # Differences show the spread whatever the level does. A cycle's is in its half turns.
        lag, apart = max(min(self.period, self.known) // 2, 1), max(2 * FEWEST_ROWS, self.period)
        sizes = np.abs(self._tame - np.r_[self._tame[lag : 2 * lag], self._tame[:-lag]])
        spreads = self._without_trains(segments.find_steps(sizes, self.known, self.bar, True)[0])
        others = [at for at in spreads if all(abs(at - cut) > apart for cut in cuts)]
        edges, moves = [0, *sorted(cuts + others), len(self.values)], []
        for low, at, high in zip(edges, edges[1:], edges[2:], strict=False):
            level, spread = self._compare(low, at, high)
            # A cycle that stops or doubles makes steps, and yet may keep its mean.
            swings = self.period and spread.is_clear and level.size < spread.size / 2
            is_level = (at in cuts or level.size > 2 * level.error) and not swings
            moves += [level] if is_level else [spread] * spread.is_clear
        return moves

    def _is_in_climb(self, at: int) -> bool:
        """Whether a step is only a small part of a longer move."""
        last = len(self._tame) - 1
        far, near = (self._tame[min(at + w, last)] - self._tame[max(at - w, 0)] for w in (100, 4))
        return bool(abs(far) > CLEAR * abs(near) and far * near > 0)

    def _without_trains(self, cuts: list[int]) -> list[int]:
        """Steps that follow each other cycle after cycle are one change of the cycle."""
        kept = []
        for train in np.split(cuts, np.flatnonzero(np.diff(cuts) > self.period) + 1):
            ended = len(train) and train[-1] < len(self.values) - self.period
            kept += list(train) if len(train) < 4 else [train[0], *[train[-1]] * bool(ended)]
        return [int(cut) for cut in kept]

    def _compare(self, low: int, at: int, high: int) -> tuple[Move, Move]:
        """The moves of level and of spread at `at`, from the values since `low` to `high`."""
        before, after = self._deviation(low, at), self._deviation(at, high)
        ratio, rows = after / max(before, 1e-150), min(at - low, high - at)
        error = (before + after) / 2 / np.sqrt(min(rows / (1 + self.remembers), 4 * SETTLE))
        kind = SPREADS[after < before]
        spread = Move(int(self.positions[at]), self.column, kind, before, after, error=error)

        usual = self._level_steps[1]
        scales = [w for w in usual if w <= rows] or [min(usual)]
        # More rows measure a level better, unless it wanders.
        best = min(scales, key=usual.__getitem__) if self.wanders else scales[-1]
        reach = best if self.wanders else max(4 * SETTLE, self.period)
        low, high = max(at - reach, low), min(at + reach, high)
        error = usual[best] * np.clip(ratio / np.sqrt(2), 1, CLEAR)  # noise blurs a level
        return self._shift(at, self._tame[low:at], self._tame[at:high], error), spread

    def _shift(self, at: int, x: np.ndarray, y: np.ndarray, error: float) -> Move:
        before, after = float(x.mean()), float(y.mean())
        kind = LEVELS[after < before]
        return Move(int(self.positions[at]), self.column, kind, before, after, error=float(error))

    def _deviation(self, low: int, high: int) -> float:
        """The standard deviation, or that of the noise from row to row if the level wanders."""
        x = self.levels[low:high]
        return float(np.std(tamed(np.diff(x) / np.sqrt(2) if self.wanders and len(x) > 1 else x)))

    def _alike(self, x: np.ndarray, level: float) -> np.ndarray:
        """If the column runs in two ways, such as on and off, the values in that of `level`."""
        normal = self._tame[: self.known]
        middle = normal.min() + np.ptp(normal) / 2
        between = np.mean(np.abs(normal - middle) < np.ptp(normal) / 6)
        two_ways = between < 0.1 < min(np.mean(normal > middle), np.mean(normal < middle))
        return x[(x > middle) == (level > middle)] if two_ways and len(np.unique(normal)) > 4 else x

    def describe(self, since: float, start: int, stop: int, until: int) -> Move:
        """A change that is too slight, brief or gradual to show as a step.

        These are rows of the stream: the column was steady `since`, alarmed from `start` to `stop`,
        and is left alone `until`.
        """
        low, at, high, end = np.searchsorted(self.positions, [since, start, stop, until]).tolist()
        at = min(at, len(self.values) - 1)
        low, high = max(min(low, at - FEWEST_ROWS), 0), max(high, at + 1)
        x, y = self._tame[low:at], self._tame[at:high]
        (level, spread), middle = self._compare(low, at, high), float(np.median(x))
        side, alike = np.sign(y.mean() - middle), self._alike(x, np.median(y))
        if 0 < len(alike) < len(x):
            level = self._shift(at, alike, self._alike(y, np.median(y)), np.std(alike) / CLEAR)
        elif not self.wanders:  # a drift shows only against all the earlier rows
            level = self._shift(at, x, y, level.error)
        elif np.all(side * (y - np.quantile(x, 0.5 + side / 4)) > np.std(x)):
            # A climb began when the column last stood at its usual level.
            onset = max(low + np.flatnonzero(side * (x - middle) <= 0)[-1], self.known)
            top = self._tame[: max(end, high)][-FEWEST_ROWS:]
            return replace(self._shift(onset, np.array([middle]), top, np.std(x)), gradual=True)
        if level.size > 2 * level.error and (level.is_clear or not spread.is_clear):
            return level
        return spread if spread.is_clear else replace(level, kind="other")

    def now(self, move: Move, start: int, stop: int) -> float:
        """The level or spread that `move` changed, in these later rows. NaN if they cannot say."""
        low, high = np.searchsorted(self.positions, [start, stop]).tolist()
        high = min(high, low + 2 * FEWEST_ROWS) if self.wanders else high
        values = self._alike(self._tame[low:high], move.after)
        if len(values) < FEWEST_ROWS or move.gradual:
            return np.nan
        return float(values.mean()) if move.kind in LEVELS else self._deviation(low, high)

    def spikes(self, memory: int, changes: list[Move]) -> list[Move]:
        """Those that are no part of these changes, of which the first rows can stand out too."""
        starts = [move.position for move in changes if move.column == self.column]
        opening = {start + near for start in starts for near in range(-2, 16)}
        # A few neighbours follow a cycle, where many would average it away.
        medians = running_median(self.levels, 7 if self.period else segments.NEIGHBOURS)
        found = segments.find_spikes(self.values, np.abs(self.levels - medians), self.known, memory)
        return [
            Move(position, self.column, "spike", medians[k], self.levels[k])
            for k, position in zip(found, self.positions[found].tolist(), strict=True)
            if position not in opening
        ]

    def stops(self, rows: int) -> list[Move]:
        """Silences ten times as long as nearly all of the column's others."""
        waits = np.diff(self.positions[self.known :], prepend=-1, append=rows)
        normal = np.diff(self.positions[: self.known], prepend=self.positions[0] - 1)
        longest = FEWEST_ROWS * max(
            np.quantile(normal, 0.99), np.median(waits[:-1]) if len(waits) > 1 else 1
        )
        return [
            Move(max(int(self.positions[k]) + 1, 0), self.column, "stopped", self.levels[k], np.nan)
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


def tell_stories(model: Model, levels: np.ndarray, clock: np.ndarray, quiet: int) -> list[Story]:
    """A story for each column that has normal values. The first `quiet` rows raised no alarm."""
    normal, used, timing = model.normal, model.filter, model.timing
    if normal is None:  # older formats kept few rows or none, so the stream must stand in
        opening = levels[: max(quiet, FEWEST_ROWS)]
        normal = Sample.of(opening if model.last_rows is None else model.last_rows)
    cycles, stories = dict(timing.cycles), []
    expected = [timing.expected(each, model.width) for each in (normal.clock, clock) if cycles]
    # The largest of this many contrasts by chance, and a little more.
    bar = np.sqrt(2 * np.log(max(levels.size, 100))) + 1
    for c in range(model.width):
        parts = normal.rows[:, c], levels[:, c]
        period = int(used.periods[c]) * used.block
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
        if (wanders := bool(used.differenced[c])) and known < len(both):
            # A new recording may start at any level.
            both[:known] += (jump := joined[known] - joined[known - 1])
            joined[:known] += jump
        traits = period, bool(used.orders[c]), wanders, bar
        stories.append(Story(c, present - len(normal), both, joined, known, *traits))
    return stories
