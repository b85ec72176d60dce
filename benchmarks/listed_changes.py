"""Streams whose changes are known, to see whether `changes()` lists each once and nothing else."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wcdlib import RobustCusum
from wcdlib.case_studies.processes import PROCESSES, Draw, remembering

from .hard_cases import CASES

Spoil = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class KnownChanges:
    """From row `first` on, the first column passes through `stretches`, so many rows `apart`.

    Each is a shift or a function of the quiet values, and should be listed as the one of `kinds`
    beside it, within `leeway` rows. A sample of the first change is given if `with_sample`.
    """

    quiet: Draw
    stretches: list[float | Spoil]
    kinds: list[str]
    leeway: int = 20
    apart: int = 400
    first: int = 300
    trained: int = 500
    gradual: bool = False
    with_sample: bool = False

    def trial(self, seed: Any, learn: bool) -> bool:
        rng = np.random.default_rng(seed)
        starts = self.first + self.apart * np.arange(len(self.kinds))
        length = self.trained + starts[-1] + self.apart
        pre, stream = np.split(self.quiet(length, rng).reshape(length, -1), [self.trained])
        for start, spoil in zip(starts, self.stretches, strict=True):
            values = stream[start : start + self.apart, 0]
            values[:] = spoil(values) if callable(spoil) else values + spoil
        post = None
        if self.with_sample:
            post = self.quiet(self.trained, rng) + self.stretches[0]
        found = RobustCusum(learn=learn).fit(pre, post).detect(stream).changes()
        found = found[found["kind"] != "spike"]
        if self.gradual:  # a trend may be listed in several parts
            found = found.drop_duplicates("kind")
        if found["kind"].tolist() != self.kinds:
            return False
        return bool(np.abs(found["position"] - starts).max() <= self.leeway)


def _beside(name: str) -> Draw:
    return lambda n, rng: np.c_[rng.normal(size=n), PROCESSES[name].rows(n, rng)[:, -1]]


def _ramp(height: float) -> Spoil:
    return lambda x: x + np.linspace(0, height, len(x))


NOISE = remembering(0)
THERE_AND_BACK = ["up", "down"]
ON_AND_OFF = CASES["on and off"]
STORIES = {
    "several steps": KnownChanges(
        NOISE, [5, 30, -20, 0], ["up", "up", "down", "up"], leeway=1, apart=150
    ),
    "a slight rise": KnownChanges(NOISE, [0.6, 0], THERE_AND_BACK, leeway=150),
    "a rise under memory": KnownChanges(remembering(0.3), [1, 0], THERE_AND_BACK, leeway=100),
    "a rise under heavy tails": KnownChanges(
        lambda n, rng: rng.standard_t(2, n), [3, 0], THERE_AND_BACK
    ),
    "a jump in a walk": KnownChanges(CASES["random walk"].quiet, [30, 0], THERE_AND_BACK),
    "a tripled spread": KnownChanges(NOISE, [lambda x: 3 * x, 0], ["wider", "narrower"]),
    "beside a walk": KnownChanges(_beside("beside a random walk"), [5], ["up"], apart=2_000),
    "beside a cycle": KnownChanges(_beside("working day of 120 rows"), [5], ["up"], apart=2_000),
    "a ramp": KnownChanges(
        remembering(0.98), [_ramp(25)], ["up"], leeway=150, apart=500, gradual=True
    ),
    "a slow drift": KnownChanges(
        NOISE, [_ramp(1.5)], ["up"], leeway=5_000, apart=10_000, first=0, gradual=True
    ),
    "a cycle doubles": KnownChanges(
        CASES["a cycle stops"].quiet, [lambda x: 2 * x], ["wider"], leeway=30
    ),
    "on and off": KnownChanges(
        ON_AND_OFF.quiet, [ON_AND_OFF.change], ["up"], leeway=100, trained=2_000
    ),
    "a known change, twice": KnownChanges(
        NOISE, [3, 0, 3], [*THERE_AND_BACK, "up"], with_sample=True
    ),
}
