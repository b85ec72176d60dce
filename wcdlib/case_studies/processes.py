"""Simulated streams that remember, wander, cycle or differ between recordings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

Draw = Callable[[int, np.random.Generator], np.ndarray]
RUN_IN, AFTER = 400, 600  # the quiet rows before a change, and the rows allowed for finding it


@dataclass(frozen=True)
class Process:
    """`quiet(n, rng)` draws one recording of normal running, and the change adds `shift` to it."""

    quiet: Draw
    shift: Any
    recordings: int = 1

    def training(self, n: int, rng: np.random.Generator) -> tuple[Any, Any]:
        """A pre-change and a post-change sample of n rows, split among the recordings."""
        pre, post = (
            [self.rows(n // self.recordings, rng) + shift for _ in range(self.recordings)]
            for shift in (0, np.array(self.shift))
        )
        return pre, post

    def rows(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.quiet(n, rng).reshape(n, -1)

    def trial(self, detector: Any, rng: np.random.Generator, rows: int) -> tuple[float, float]:
        """A fitted detector's ARL, counted on this many quiet rows, and its mean delay."""
        streams = 100 if self.recordings > 1 else 4
        quiet = [self.rows(rows // streams, rng) for _ in range(streams)]
        alarms = sum(len(detector.detect(stream).alarms) for stream in quiet)
        delays = []
        for _ in range(20):
            stream = self.rows(RUN_IN + AFTER, rng)
            stream[RUN_IN:] += self.shift
            found = detector.detect(stream).alarms
            delays.append(np.r_[found[found >= RUN_IN] - RUN_IN + 1, np.inf][0])
        return rows / alarms if alarms else np.inf, float(np.mean(np.minimum(delays, AFTER)))


def remembering(phi: float, noise: Draw = lambda n, rng: rng.normal(size=n)) -> Draw:
    """An AR(1) series with its noise's variance, started long enough ago to be stationary."""
    return lambda n, rng: signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise(n + 500, rng))[
        500:
    ]


def _beside_a_walk(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.c_[rng.normal(size=n), rng.normal(size=n).cumsum()]


def _sine(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(n) / 100 + rng.random())) + rng.normal(0, 0.5, n)


def _working_day(n: int, rng: np.random.Generator) -> np.ndarray:
    at_work = (np.arange(n) + rng.integers(120)) % 120 < 45
    return 3.0 * at_work + remembering(0.4)(n, rng) / 2


def _bursts(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=n) * np.exp(0.5 * remembering(0.95)(n, rng))


def _smoothed(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.convolve(rng.normal(size=n + 7), np.ones(8) / np.sqrt(8), "valid")


PROCESSES = {
    "AR(1), 0.8": Process(remembering(0.8), 2),
    "beside a random walk": Process(_beside_a_walk, (2, 0)),
    "cycle of 100 rows": Process(_sine, 2),
    "8 recordings with offsets": Process(lambda n, rng: rng.normal(rng.normal(0, 0.3), 1, n), 2, 8),
    "AR(1), 0.3": Process(remembering(0.3), 1),
    "AR(1), 0.95": Process(remembering(0.95), 4),
    "AR(1), heavy tails": Process(remembering(0.7, lambda n, rng: rng.standard_t(3, n)), 3),
    "moving average of 8": Process(_smoothed, 2),
    "slow wander under noise": Process(
        lambda n, rng: rng.normal(size=n) + 0.4 * remembering(0.99)(n, rng), 2
    ),
    "bursts of noise": Process(_bursts, 2),
    "working day of 120 rows": Process(_working_day, 1.5),
}
