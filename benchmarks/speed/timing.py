"""Timing our code and a reference in turn."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

ALLOWED = "the time allowed"


class Row(NamedTuple):
    """`target` is the least that `reference_seconds / seconds` should be."""

    work: str
    reference: str
    seconds: float
    reference_seconds: float
    target: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Stopwatch:
    clock: Callable[[], float]

    def best(self, work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
        """The best time, which leaves compilation out, and the result."""
        seconds = []
        for _ in range(repeats):
            start = self.clock()
            result = work()
            seconds.append(self.clock() - start)
        return min(seconds), result

    def side_by_side(
        self, ours: Callable[[], Any], reference: Callable[[], Any], repeats: int = 5
    ) -> tuple[float, float]:
        """The best time of each. They take turns, so that a busy spell slows both."""
        turns = [(self.best(ours, 1)[0], self.best(reference, 1)[0]) for _ in range(repeats)]
        return min(turn[0] for turn in turns), min(turn[1] for turn in turns)


def samples(n: int, width: int = 1, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Independent Gaussian rows, before and after a shift of length 1."""
    rng = np.random.default_rng(seed)
    return rng.normal(0, 1, (n, width)), rng.normal(width**-0.5, 1, (n, width))
