"""Ordinary data on which a filter can blind a detector, or make it cry wolf."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wcdlib import RobustCusum
from wcdlib.case_studies.processes import Draw, remembering

AT = 300  # rows before the change
AFTER = 500  # rows after it
QUIET = 20_000  # rows in which to count false alarms


@dataclass(frozen=True)
class Case:
    """`change` is a step, or a function of the rows that it spoils. `freq` gives the rows times."""

    quiet: Draw
    trained: int
    change: Any
    freq: str | None = None
    shown: Callable[[np.ndarray], np.ndarray] = np.asarray  # what becomes of the training rows
    with_sample: bool = False
    absent: int = 0  # rows that the stream lacks, well before the change

    def draw(self, rng: np.random.Generator, rows: int) -> tuple[Any, Any, Any]:
        """Training rows; the quiet rows that follow them; and the same, changed from row `AT`."""
        quiet = self.quiet(self.trained + rows, rng)
        changed = quiet.copy()
        changed[self.trained + AT :] = self.spoil(quiet[self.trained + AT :])
        frames = [pd.DataFrame(x) for x in (self.shown(quiet[: self.trained]), quiet, changed)]
        if self.freq:
            for frame in frames:
                frame.index = pd.date_range("2024-01-01", periods=len(frame), freq=self.freq)
        kept = np.r_[: AT // 3, AT // 3 + self.absent : rows] + self.trained
        return frames[0], frames[1].iloc[kept], frames[2].iloc[kept[: AT + AFTER]]

    def spoil(self, rows: np.ndarray) -> np.ndarray:
        return self.change(rows) if callable(self.change) else rows + self.change

    def trial(self, seed: Any, learn: bool = False) -> tuple[bool, bool]:
        """Whether an ARL of 5,000 was kept, and whether the change was found and is still there."""
        rng = np.random.default_rng(seed)
        pre, quiet, changed = self.draw(rng, QUIET)
        post = self.spoil(self.quiet(self.trained, rng)) if self.with_sample else None
        detector = RobustCusum(learn=learn).fit(pre, post)
        found = detector.detect(changed)
        lasting = (found.alarms >= AT).any() and found.episodes()["still_going"].any()
        return len(detector.detect(quiet).alarms) <= QUIET / 5_000, bool(lasting)


def _noise(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(size=n)


def _walk(n: int, rng: np.random.Generator) -> np.ndarray:
    return _noise(n, rng).cumsum()


def _day(n: int, rng: np.random.Generator) -> np.ndarray:
    return 5 * np.sin(2 * np.pi * np.arange(n) / 24) + rng.normal(size=n)


def _week(n: int, rng: np.random.Generator) -> np.ndarray:
    hours = np.arange(n)
    weekday = np.where(hours // 24 % 7 < 5, 1, 0.6)
    return weekday * (50 + 20 * np.sin(2 * np.pi * hours / 24)) + rng.normal(size=n)


def _on_and_off(n: int, rng: np.random.Generator) -> np.ndarray:
    running = np.repeat(np.arange(n) % 2, rng.integers(30, 90, n))[:n]
    return running * rng.normal(50, 1, n)


def _together(n: int, rng: np.random.Generator) -> np.ndarray:
    return 2 * remembering(0.97)(n, rng)[:, None] + rng.normal(0, 0.5, (n, 4))


def _related(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], n)


def _with_spikes(rows: np.ndarray) -> np.ndarray:
    return rows + 20 * (np.arange(len(rows)) % 200 == 100)


def _with_outlier_pairs(n: int, rng: np.random.Generator) -> np.ndarray:
    """Two outliers running in each thousand, of which training sees none."""
    return remembering(0.8)(n, rng) + 20 * np.isin(np.arange(n) % 1_000, [600, 601])


def _by_first_column(rows: np.ndarray) -> np.ndarray:
    return rows[np.argsort(rows[:, 0])]


CASES = {
    "coarsely rounded": Case(lambda n, rng: np.round(0.6 * remembering(0.95)(n, rng)), 500, 3),
    "memory in 100 rows": Case(remembering(0.8), 100, 3),
    "long memory": Case(remembering(0.95), 500, 5),
    "slow ramp": Case(remembering(0.98), 500, lambda x: x + np.arange(len(x)) / 20),
    "random walk": Case(_walk, 500, 30),
    "a walk with spikes in training": Case(_walk, 500, 30, shown=_with_spikes),
    "wild pairs under memory": Case(_with_outlier_pairs, 500, 3),
    "step on a trend": Case(lambda n, rng: np.arange(n) / 50 + _noise(n, rng), 400, 3),
    "three weeks": Case(_week, 504, 6),
    "two weeks, with times": Case(_week, 336, 6, "h"),
    "absent rows, with times": Case(_week, 504, 6, "h", absent=5),
    "a cycle stops": Case(_day, 480, lambda x: np.random.default_rng(0).normal(size=len(x))),
    "a cycle doubles, with times": Case(_day, 480, lambda x: 2 * x, "h"),
    "exactly periodic": Case(lambda n, rng: np.resize([0.0, 5, 1, 7, 2], n), 200, 1),
    "constant": Case(lambda n, rng: np.full(n, 3.0), 200, 1),
    "rare events": Case(lambda n, rng: 1.0 * (rng.random(n) < 0.005), 500, 1),
    "on and off": Case(_on_and_off, 2_000, lambda x: x + 10 * (x > 0)),
    "parting from others": Case(_together, 1_000, [0, 0, 2, 0]),
    "a broken relation": Case(_related, 500, lambda x: x * [1, -1]),
    "held for four rows": Case(
        lambda n, rng: np.repeat(_noise(n, rng), 4)[:n], 600, 2, with_sample=True
    ),
    "sorted by a uniform column": Case(
        lambda n, rng: np.c_[rng.random(n), _noise(n, rng)], 500, [0, 1], shown=_by_first_column
    ),
    "sorted by whole numbers": Case(
        lambda n, rng: np.c_[rng.integers(0, 10, n), _noise(n, rng)],
        500,
        [0, 1],
        shown=_by_first_column,
    ),
    "sorted, and one more": Case(_noise, 200, 1, shown=lambda x: np.r_[np.sort(x[1:]), x[0]]),
}
