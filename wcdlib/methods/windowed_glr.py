"""The paper's rival: the window-limited generalised likelihood ratio (GLR) test."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from wcdlib.methods.recursion import LONGEST_RUN, Recursion
from wcdlib.study.simulate import SimulatedCurve, glr_false_alarms, simulate_glr
from wcdlib.study.trial import Outcome, Trial
from wcdlib.support.laws import draw

PILOT_RUNS = 100


@dataclass(frozen=True)
class WindowedGLR:
    """The GLR test for a shift in the mean of Gaussian readings with this centre and scale.

    It could be a `Recursion`, and is one for a late change. Its other runs are long and its state
    is large, so they use compiled code.
    """

    window: int
    centre: tuple[float, ...]
    scale: tuple[float, ...]

    def simulate(self, trial: Trial) -> Outcome:
        """Tune a threshold to each ARL on the true distribution, and find the delay there."""
        quiet = _false_alarms(self, trial.pre, trial.arls.max(), trial.quiet_runs, trial.seed)
        thresholds = quiet.threshold_for(trial.arls_to_tune)
        if trial.change_at == 0:
            delays, errors = self._delays_from_start(trial, quiet, thresholds)
        else:
            delays, errors = self.as_recursion().delays(trial, thresholds)
        return trial.outcome(thresholds, quiet.length_at(thresholds), delays, errors)

    def as_recursion(self) -> Recursion:
        """The state holds the sums of the last 1, 2, ... readings, in each column."""
        counts = np.arange(1, self.window + 2)

        def update(sums: np.ndarray, x: np.ndarray) -> np.ndarray:
            newest = (x.reshape(len(x), 1, -1) - self.centre) / self.scale
            return np.concatenate([newest, sums[:, :-1] + newest], axis=1)

        def statistic(sums: np.ndarray) -> np.ndarray:
            return np.max(np.sum(sums**2, axis=2) / (2 * counts), axis=1)

        return Recursion(np.zeros((len(counts), len(self.centre))), update, statistic)

    def _delays_from_start(
        self, trial: Trial, quiet: SimulatedCurve, thresholds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        after = _Standardised(trial.post, self)
        longest = LONGEST_RUN * quiet.lengths[-1]
        levels = quiet.thresholds
        while True:
            try:
                pilot = simulate_glr(
                    after, levels[-1], self.window, runs=PILOT_RUNS, max_length=longest
                )
                break
            except RuntimeError:  # it hardly notices this change, so give up on the top threshold
                wanted = thresholds[thresholds < levels[-1]]
                if len(wanted) == 0:
                    return np.full(len(thresholds), np.inf), np.full(len(thresholds), np.nan)
                levels = np.append(levels[levels < wanted.max()], wanted.max())

        # Where delays are as long as the runs with no change, make no more of them than of those.
        affordable = int(trial.quiet_runs * quiet.lengths[-1] / pilot.lengths[0])
        runs = min(trial.runs, max(affordable, 2))
        changed = simulate_glr(after, levels, self.window, runs=runs, seed=trial.seed + 1)
        delays = np.where(thresholds <= levels[-1], changed.length_at(thresholds), np.inf)
        return delays, np.interp(thresholds, levels, changed.errors, right=np.nan)


@lru_cache(maxsize=16)  # the costly part, and the same for every change from one distribution
def _false_alarms(glr: WindowedGLR, pre: Any, arl: float, runs: int, seed: int) -> SimulatedCurve:
    return glr_false_alarms(_Standardised(pre, glr), arl, glr.window, runs, seed)


@dataclass(frozen=True)
class _Standardised:
    """A distribution in the units that the test expects."""

    distribution: Any
    glr: WindowedGLR

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return (draw(self.distribution, size, random_state) - self.glr.centre) / self.glr.scale
