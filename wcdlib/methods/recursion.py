"""Detectors with a state of their own, whose run lengths have to be simulated."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wcdlib.study.trial import Outcome, Trial
from wcdlib.support.laws import draw

# Readings of each run that are drawn and scored at a time.
BLOCK = 64
# In ARLs. A run with no change outlasts this once in 500 million, so one that does is given up.
LONGEST_RUN = 20


@dataclass(frozen=True)
class Recursion:
    """A detector that updates a state with each reading, and alarms when its statistic is high.

    start: the state before the first reading: a number, or an array.
    update: a function from the state and a reading to the next state.
    statistic: a function from the state to the number that is compared with the threshold.
        By default that is the state itself.

    Many runs are simulated at once, so both functions get arrays with one row for each run. Write
    them with NumPy, as in `np.maximum` for `max`. This is an exponentially weighted moving average:

    >>> ewma = Recursion(start=0.0, update=lambda mean, x: 0.9 * mean + 0.1 * x)
    """

    start: Any
    update: Callable[[np.ndarray, np.ndarray], np.ndarray]
    statistic: Callable[[np.ndarray], np.ndarray] | None = None

    def simulate(self, trial: Trial) -> Outcome:
        """Tune a threshold to each ARL on the true distribution, and find the delay there."""
        thresholds, true_arls = _tune(self, trial, trial.arls_to_tune)
        return trial.outcome(thresholds, true_arls, *self.delays(trial, thresholds))

    def delays(self, trial: Trial, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean delay at each threshold and its standard error, in runs with no false alarm."""
        runs = _Runs(self, trial.runs, seed=[trial.seed, 2])
        for _ in runs.read(trial.pre, trial.change_at):
            pass
        quiet = runs.peak[:, None] < thresholds  # a row for each run

        lengths = np.ones(quiet.shape)
        for peaks in runs.read(trial.post, int(LONGEST_RUN * trial.arls.max())):
            lengths[runs.numbers] += np.sum(peaks[:, :, None] < thresholds, axis=0)
            runs.keep(runs.peak < thresholds.max())
        unfinished = (runs.peak[:, None] < thresholds).any(axis=0)

        counted = np.ma.masked_array(lengths, ~quiet)
        means = counted.mean(axis=0).filled(np.nan)
        errors = (counted.std(axis=0, ddof=1) / np.sqrt(quiet.sum(axis=0))).filled(np.nan)
        return np.where(unfinished, np.inf, means), np.where(unfinished, np.nan, errors)


class _Runs:
    """Many runs of one detector, side by side. `peak` is the highest statistic of each so far."""

    def __init__(self, detector: Recursion, count: int, seed: list[int]) -> None:
        self.detector = detector
        self.rng = np.random.default_rng(np.random.SeedSequence(seed).spawn(1)[0])
        self.numbers = np.arange(count)
        self.state = np.repeat(np.asarray(detector.start, float)[None], count, axis=0)
        self.peak = np.full(count, -np.inf)

    def read(self, distribution: Any, readings: int) -> Iterator[np.ndarray]:
        """The peak after each reading, in blocks of shape (readings, runs), while runs are left."""
        for first in range(0, readings, BLOCK):
            if len(self.numbers) == 0:
                return
            shape = min(BLOCK, readings - first), len(self.numbers)
            drawn = draw(distribution, max(shape[0] * shape[1], 2), self.rng)  # SciPy squeezes one
            block = drawn[: shape[0] * shape[1]].reshape(shape + drawn.shape[1:])
            statistics = np.array([self._step(x) for x in block])
            if np.isnan(statistics).any():
                raise ValueError("the detector's statistic became NaN")
            peaks = np.maximum(np.maximum.accumulate(statistics), self.peak)
            self.peak = peaks[-1]
            yield peaks

    def keep(self, kept: np.ndarray) -> None:
        self.numbers = self.numbers[kept]
        self.state = self.state[kept]
        self.peak = self.peak[kept]

    def _step(self, x: np.ndarray) -> np.ndarray:
        try:
            self.state = np.asarray(self.detector.update(self.state, x), float)
            statistic = self.state
            if self.detector.statistic is not None:
                statistic = self.detector.statistic(self.state)
        except (TypeError, ValueError) as error:
            error.add_note("A Recursion's functions get arrays, with a row for each run.")
            raise
        if np.shape(statistic) != (len(x),):
            raise ValueError(
                f"a Recursion's statistic needs one number for each of {len(x)} runs, but has the "
                f"shape {np.shape(statistic)}; if the state is an array, pass statistic"
            )
        return np.array(statistic, float)  # a copy, as `update` may work in place


def _tune(detector: Recursion, trial: Trial, arls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least threshold whose simulated ARL reaches each of `arls`, and the ARL that it gives.

    A run's length at a threshold is 1, plus the time that its peak spends below that threshold.
    So one table of peaks and the time spent at each serves every threshold. The table can only
    understate an ARL while runs go on, and a run may stop once it is past the threshold that the
    table already shows to be enough.
    """
    count = trial.quiet_runs
    runs = _Runs(detector, count, seed=[trial.seed, 1])
    levels = np.empty(0)
    times = np.empty(0)
    for peaks in runs.read(trial.pre, int(LONGEST_RUN * arls.max())):
        levels, times = _add_peaks(levels, times, peaks)
        lengths_just_above = 1 + np.cumsum(times) / count
        if lengths_just_above[-1] >= arls.max():
            runs.keep(runs.peak <= levels[np.searchsorted(lengths_just_above, arls.max())])
    enough = np.searchsorted(lengths_just_above, arls)
    # Halfway to the next peak, rounding cannot decide on which side a tied statistic falls.
    next_levels = np.append(levels[1:], np.inf)
    return (levels[enough] + next_levels[enough]) / 2, lengths_just_above[enough]


def _add_peaks(
    levels: np.ndarray, times: np.ndarray, peaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add a block's peaks to the sorted `levels`, and to the time spent at each."""
    unchanged = peaks[0] == peaks[-1]  # as in most runs, whose readings then need no sorting
    changed = peaks[:, ~unchanged].ravel()
    all_levels = np.concatenate([levels, peaks[0, unchanged], changed])
    all_times = np.concatenate([times, np.full(unchanged.sum(), len(peaks)), np.ones(len(changed))])
    order = np.argsort(all_levels, kind="stable")  # quick on what is sorted already
    ordered = all_levels[order]
    firsts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    return ordered[firsts], np.add.reduceat(all_times[order], firsts)
