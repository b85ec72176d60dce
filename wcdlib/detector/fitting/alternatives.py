"""Hypothesised alternatives: post-change distributions built from a pre-change column alone.

Think of the column as a rising function of a standard normal value, and change that value. The
result only reweights values that the column can take, so it suits counts and 0/1 data as well as it
does measurements.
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
BAND_DEPTH = 0.8  # the share by which a change of shape alters the density; below 1 it is positive

INNER_KNOTS = KNOTS - 2  # those within the data, since each end gets one more
FARTHEST_KNOT = 3.2  # deviations; knots farther out would be wasted on a few values
END_KNOT_PARTS = 12  # an end knot stands beyond the data by their range over this
LEAST_KNOT_GAP = 1e-12  # of the values' size, or rounding would merge two knots
RANK_SLACK = 1e-6  # so that rounding cannot lower a whole rank by one
UNSEEN_VALUES = 0.5  # at each end knot, for what the sample may have missed
LEAST_PRE_MASS = 1e-9  # these two keep the log ratio finite
LEAST_POST_MASS = 1e-15

# A tilt describes a change: it maps the share u of old values below a point to that of new ones.
Tilt = Callable[[np.ndarray], np.ndarray]


def shifted(by: float) -> Tilt:
    """The normal value moves by so many deviations."""
    return lambda u: special.ndtr(special.ndtri(u) - by)


def stretched(by: float) -> Tilt:
    """The normal value's deviation is multiplied by this factor."""
    return lambda u: special.ndtr(special.ndtri(u) / by)


def split(by: float) -> Tilt:
    """Half of the values move up `by` deviations and half down. The mean and variance stay."""
    hump_deviation = np.sqrt(1 - by**2)

    def tilt(u: np.ndarray) -> np.ndarray:
        normal_value = special.ndtri(u)
        lower_hump = special.ndtr((normal_value + by) / hump_deviation)
        upper_hump = special.ndtr((normal_value - by) / hump_deviation)
        return (lower_hump + upper_hump) / 2

    return tilt


def banded(bands: int, sign: int) -> Tilt:
    """Mass moves between alternate bands of quantiles. With `sign` 1, the lowest band gains.

    The density of u, which was uniform, becomes 1 + BAND_DEPTH sign cos(bands pi u).
    """
    frequency = bands * np.pi
    return lambda u: u + BAND_DEPTH * sign * np.sin(frequency * u) / frequency


# A CUSUM made for one shift is near its best from two thirds of it to one and a half times it.
SHIFTS = {"a little": 0.5, "": 1.1, "a lot": LARGE}
WIDER = 2.0  # factors on the deviation, each about as easy to detect as the middle shift
NARROWER = 0.45
HUMP_OFFSET = 0.85  # deviations; far enough for a dip to open between the two humps

# For each kind of change, its alternatives under the details that tell their charts apart.
TILTS: dict[str, dict[str, Tilt]] = {
    "up": {detail: shifted(size) for detail, size in SHIFTS.items()},
    "down": {detail: shifted(-size) for detail, size in SHIFTS.items()},
    "wider": {"": stretched(WIDER)},
    "narrower": {"": stretched(NARROWER)},
    "shape": {
        "skewed up": banded(bands=3, sign=-1),
        "skewed down": banded(bands=3, sign=1),
        "two humps": split(HUMP_OFFSET),
        "peaked": banded(bands=4, sign=1),
    },
}
# Only a rise of a row's Mahalanobis distance is a change. A residual can also fall, or spread.
DISTANCE_TILTS = {"high": shifted(SHIFTS[""]), "very high": shifted(LARGE)}
RESIDUAL_TILTS = DISTANCE_TILTS | {
    "low": shifted(-SHIFTS[""]),
    "very low": shifted(-LARGE),
    "loose": stretched(WIDER),
}
# Levels that a short recording shows in step may part a little later on, so only much counts.
LEVEL_TILTS = {"level high": shifted(LARGE), "level low": shifted(-LARGE)}


@dataclass(frozen=True)
class Column:
    """A column's pre-change `values`, and their distribution as `mass` on a few `knots`."""

    values: np.ndarray
    knots: np.ndarray
    mass: np.ndarray

    @classmethod
    def build(cls, values: np.ndarray) -> "Column":
        """`values` has shape (n,), is complete, and is not constant."""
        inner = _inner_knots(winsorised(values))
        # One more knot at each end stands for values beyond any seen. For counts, it is at least
        # the next possible value.
        resolution = np.diff(inner).min() if len(inner) > 1 else np.ptp(values)
        gap = max(np.ptp(inner) / END_KNOT_PARTS, resolution, LEAST_KNOT_GAP * np.abs(inner).max())
        knots = np.r_[inner[0] - gap, inner, inner[-1] + gap]
        return cls(values=values, knots=knots, mass=share_among(knots, values))

    def tilted(self, tilt: Tilt) -> ScaledLaws:
        """The column's distribution and this alternative, on the scale of their exact ratio."""
        before, after = self._reweighted(tilt)
        scale = Scale.from_log_ratio(self.knots, np.log(after / before), evidence=np.inf)
        return ScaledLaws.build(scale, self.mass, after)

    def shift_for(self, size: float) -> float | None:
        """The shift of the normal value that moves the mean by `size`, or None if over LARGE."""

        def overshoot(shift: float) -> float:
            before, after = self._reweighted(shifted(shift))
            return float((after - before) @ self.knots - size)

        largest = np.copysign(LARGE, size)
        # A shift of 0 falls short of `size`, so there is a root if the largest goes past it.
        largest_goes_past = overshoot(largest) * size > 0
        return optimize.brentq(overshoot, 0, largest) if largest_goes_past else None

    def _reweighted(self, tilt: Tilt) -> tuple[np.ndarray, np.ndarray]:
        """The masses on the knots before and after the change."""
        before = self.mass.copy()
        before[[0, -1]] += UNSEEN_VALUES / len(self.values)
        before = before.clip(LEAST_PRE_MASS)
        before /= before.sum()
        share_below = np.cumsum(before)[:-1]
        after = np.diff(np.r_[0, tilt(share_below), 1])
        return before, after.clip(LEAST_POST_MASS)


def _inner_knots(values: np.ndarray) -> np.ndarray:
    """Every distinct value if they are few, and otherwise quantiles at even normal scores."""
    distinct = np.unique(values)
    if len(distinct) <= INNER_KNOTS:
        return distinct
    n = len(values)
    score_of_largest = -special.ndtri(0.5 / n)
    farthest = min(score_of_largest, FARTHEST_KNOT)
    shares = special.ndtr(np.linspace(-farthest, farthest, INNER_KNOTS))
    # Counting from the nearer end treats a column and its negative alike.
    from_end = (np.minimum(shares, 1 - shares) * n + RANK_SLACK).astype(int)
    ranks = np.where(shares < 0.5, from_end, n - 1 - from_end)
    return np.unique(np.sort(values)[ranks])
