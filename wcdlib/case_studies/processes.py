"""Simulated streams that are autocorrelated, drift, cycle or differ between recordings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

Draw = Callable[[int, np.random.Generator], np.ndarray]
RUN_IN = 400  # the quiet rows before a change
AFTER = 600  # the rows allowed for finding it
CHANGES = 20  # the simulated changes over which a delay is averaged
BURN_IN = 500  # the rows after which an AR(1) series has forgotten its start


@dataclass(frozen=True)
class Process:
    """`quiet(n, rng)` draws one recording of normal running, and the change adds `shift` to it.

    `shift` is a number, or one for each column. A training sample is made of so many `recordings`.
    """

    quiet: Draw
    shift: Any
    recordings: int = 1

    def training(self, n: int, rng: np.random.Generator) -> tuple[Any, Any]:
        """A pre-change and a post-change sample of n rows, split among the recordings."""
        each = n // self.recordings
        pre = [self.rows(each, rng) for _ in range(self.recordings)]
        post = [self.rows(each, rng) + np.array(self.shift) for _ in range(self.recordings)]
        return pre, post

    def rows(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """One recording with no change, of shape (n, columns)."""
        return self.quiet(n, rng).reshape(n, -1)

    def trial(self, detector: Any, rng: np.random.Generator, rows: int) -> tuple[float, float]:
        """A fitted detector's ARL, counted on this many quiet rows, and its mean delay."""
        # Where recordings differ, the ARL is a mean over them, so it takes many.
        streams = 100 if self.recordings > 1 else 4
        quiet = [self.rows(rows // streams, rng) for _ in range(streams)]
        alarms = sum(len(detector.detect(stream).alarms) for stream in quiet)
        arl = rows / alarms if alarms else np.inf
        delays = [self._delay(detector, rng) for _ in range(CHANGES)]
        return arl, float(np.mean(delays))

    def _delay(self, detector: Any, rng: np.random.Generator) -> int:
        """The rows to the first alarm after one change. A miss counts as all the rows allowed."""
        stream = self.rows(RUN_IN + AFTER, rng)
        stream[RUN_IN:] += self.shift
        alarms = detector.detect(stream).alarms
        late = alarms[alarms >= RUN_IN]
        return int(late[0]) - RUN_IN + 1 if len(late) else AFTER


def remembering(phi: float, noise: Draw = lambda n, rng: rng.normal(size=n)) -> Draw:
    """A stationary AR(1) series with the autocorrelation `phi`, and the variance of `noise`."""

    def draw(n: int, rng: np.random.Generator) -> np.ndarray:
        series = signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise(n + BURN_IN, rng))
        return series[BURN_IN:]

    return draw


def _beside_a_walk(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.c_[rng.normal(size=n), rng.normal(size=n).cumsum()]


def _sine(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(n) / 100 + rng.random())) + rng.normal(0, 0.5, n)


def _with_offset(n: int, rng: np.random.Generator) -> np.ndarray:
    level = rng.normal(0, 0.3)
    return rng.normal(level, 1, n)


def _slow_drift(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=n) + 0.4 * remembering(0.99)(n, rng)


def _student(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_t(3, n)


def _working_day(n: int, rng: np.random.Generator) -> np.ndarray:
    rows_per_day = 120
    rows_at_work = 45
    time_of_day = (np.arange(n) + rng.integers(rows_per_day)) % rows_per_day
    at_work = time_of_day < rows_at_work
    return np.where(at_work, 3.0, 0.0) + remembering(0.4)(n, rng) / 2


def _bursts(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=n) * np.exp(0.5 * remembering(0.95)(n, rng))


def _smoothed(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.convolve(rng.normal(size=n + 7), np.ones(8) / np.sqrt(8), "valid")


PROCESSES = {
    "AR(1), 0.8": Process(remembering(0.8), shift=2),
    "beside a random walk": Process(_beside_a_walk, shift=(2, 0)),
    "cycle of 100 rows": Process(_sine, shift=2),
    "8 recordings with offsets": Process(_with_offset, shift=2, recordings=8),
    "AR(1), 0.3": Process(remembering(0.3), shift=1),
    "AR(1), 0.95": Process(remembering(0.95), shift=4),
    "AR(1), heavy tails": Process(remembering(0.7, _student), shift=3),
    "moving average of 8": Process(_smoothed, shift=2),
    "slow wander under noise": Process(_slow_drift, shift=2),
    "bursts of noise": Process(_bursts, shift=2),
    "working day of 120 rows": Process(_working_day, shift=1.5),
}
