"""What a detector is tried on, and what comes of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# To see how a delay answers to an error in the ARL, we move the ARL by enough to outweigh noise.
PROBE = 5


@dataclass(frozen=True)
class Untrained:
    """The method that ignores its samples, and so needs to be tried on one draw only."""

    detector: Any

    def __call__(self, pre: np.ndarray, post: np.ndarray) -> Any:
        return self.detector


@dataclass(frozen=True)
class Outcome:
    """One detector's results. Each is an array with an entry for each ARL, or one number for all.

    true_arl: the ARL that the threshold gives under the stream's pre-change distribution.
    se: the delay's standard error from simulation, which is 0 if nothing was simulated.
    worst_delay: the greatest delay over the second ball, if thresholds are for the worst case.
    note: why there is no delay.
    """

    threshold: Any = np.nan
    true_arl: Any = np.nan
    delay: Any = np.nan
    se: Any = np.nan
    worst_delay: Any = np.nan
    note: Any = ""


@dataclass(frozen=True)
class Trial:
    """A stream that follows `pre` for `change_at` readings and then `post`, and the ARLs to reach.

    `runs` and `seed` are for whatever has to be simulated.
    """

    pre: Any
    post: Any
    arls: np.ndarray
    change_at: int
    runs: int
    seed: int

    @property
    def quiet_runs(self) -> int:
        """Runs with no change are long, and an error in the ARL moves a delay little."""
        return max(self.runs // 4, 2)

    @property
    def arls_to_tune(self) -> np.ndarray:
        """The ARLs, and then each lowered by `PROBE` standard errors of its simulation.

        A run length varies by about as much as its mean, which gives that error.
        """
        lowered = self.arls * np.exp(-PROBE / np.sqrt(self.quiet_runs))
        return np.concatenate([self.arls, lowered])

    def outcome(
        self, thresholds: np.ndarray, true_arls: np.ndarray, delays: np.ndarray, errors: np.ndarray
    ) -> Outcome:
        """From simulations at `arls_to_tune`. The standard error includes that of the threshold."""
        count = len(self.arls)
        with np.errstate(invalid="ignore"):  # both delays may be infinite
            error_from_threshold = (delays[:count] - delays[count:]) / PROBE
        note = np.select(
            [np.isnan(delays[:count]), np.isinf(delays[:count])],
            ["every run raised a false alarm before the change", "some runs never alarmed"],
            default="",
        )
        return Outcome(
            threshold=thresholds[:count],
            true_arl=true_arls[:count],
            delay=delays[:count],
            se=np.hypot(errors[:count], error_from_threshold),
            note=note,
        )
