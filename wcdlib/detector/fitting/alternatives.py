"""Post-change laws that are made up from a pre-change column, for want of a sample.

Think of the column as a rising function of a standard normal value, and change that value. The law
that results only reweights values that the column can take, so it suits counts and 0/1 data as
well as it does measurements.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from wcdlib.detector.constants import KNOTS
from wcdlib.detector.fitting.scale import Scale, share_among
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.inputs.sample import winsorised

LARGE = 2.3  # deviations; a larger shift leaves the training range, where reweighting cannot follow

# A change is a distribution function: the share of new values below each old quantile.
Tilt = Callable[[np.ndarray], np.ndarray]


def shifted(by: float) -> Tilt:
    return lambda u: special.ndtr(special.ndtri(u) - by)


def stretched(by: float) -> Tilt:
    return lambda u: special.ndtr(special.ndtri(u) / by)


def split(by: float) -> Tilt:
    """Half of the values move up and half down, while the mean and the variance stay."""
    each = np.sqrt(1 - by**2)
    return lambda u: special.ndtr((special.ndtri(u) + [[by], [-by]]) / each).mean(axis=0)


def banded(bands: int, sign: int) -> Tilt:
    """Mass moves between alternate bands of quantiles; the density is 1 + 0.8 sign cos."""
    return lambda u: u + 0.8 * sign * np.sin(bands * np.pi * u) / (bands * np.pi)


# A CUSUM made for one shift is near its best from two thirds of it to one and a half times it.
SHIFTS = {"a little": 0.5, "": 1.1, "a lot": LARGE}
TILTS: dict[str, dict[str, Tilt]] = {
    "up": {detail: shifted(size) for detail, size in SHIFTS.items()},
    "down": {detail: shifted(-size) for detail, size in SHIFTS.items()},
    "wider": {"": stretched(2.0)},
    "narrower": {"": stretched(0.45)},
    "shape": {
        "skewed up": banded(3, -1),
        "skewed down": banded(3, 1),
        "two humps": split(0.85),
        "peaked": banded(4, 1),
    },
}
# A row's distance can only grow. A column's surprise can also lean the other way, or loosen.
DISTANCE_TILTS = {"high": shifted(SHIFTS[""]), "very high": shifted(LARGE)}
RESIDUAL_TILTS = DISTANCE_TILTS | {
    "low": shifted(-SHIFTS[""]),
    "very low": shifted(-LARGE),
    "loose": stretched(2.0),
}
# Levels that a short recording shows in step may part a little later on, so only much counts.
LEVEL_TILTS = {"level high": shifted(LARGE), "level low": shifted(-LARGE)}


@dataclass(frozen=True)
class Column:
    """A column's pre-change values, and their law on a few knots."""

    values: np.ndarray
    knots: np.ndarray
    mass: np.ndarray

    @classmethod
    def build(cls, values: np.ndarray) -> "Column":
        clipped = winsorised(values)
        knots = np.unique(clipped)
        if len(knots) > KNOTS - 2:
            furthest = min(-special.ndtri(0.5 / len(values)), 3.2)
            levels = special.ndtr(np.linspace(-furthest, furthest, KNOTS - 2))
            # Counting from the nearer end treats a column and its negative alike.
            from_end = (np.minimum(levels, 1 - levels) * len(values) + 1e-6).astype(int)
            knots = np.unique(np.sort(clipped)[np.where(levels < 0.5, from_end, -1 - from_end)])
        # One more knot at each end stands for values beyond any seen.
        step = max(np.ptp(knots) / 12, np.diff(knots).min(initial=np.ptp(values)))
        step = max(step, 1e-12 * np.abs(knots).max())  # or rounding would swallow it
        knots = np.r_[knots[0] - step, knots, knots[-1] + step]
        return cls(values, knots, share_among(knots, values))

    def _reweighted(self, tilt: Tilt) -> tuple[np.ndarray, np.ndarray]:
        """The masses before and after the change, with half a value at each end for the unseen."""
        before = self.mass.copy()
        before[[0, -1]] += 0.5 / len(self.values)
        before = before.clip(1e-9) / before.clip(1e-9).sum()
        after = np.diff(np.r_[0, tilt(np.cumsum(before)[:-1]), 1])
        return before, after.clip(1e-15)

    def tilted(self, tilt: Tilt) -> ScaledLaws:
        before, after = self._reweighted(tilt)
        scale = Scale.from_log_ratio(self.knots, np.log(after / before), np.inf)
        return ScaledLaws.build(scale, self.mass, after)

    def shift_for(self, size: float) -> float | None:
        """The shift of the normal value that moves the mean by `size`, unless it is too large."""

        def excess(shift: float) -> float:
            before, after = self._reweighted(shifted(shift))
            return float((after - before) @ self.knots - size)

        largest = np.copysign(LARGE, size)
        return optimize.brentq(excess, 0, largest) if excess(largest) * size > 0 else None
