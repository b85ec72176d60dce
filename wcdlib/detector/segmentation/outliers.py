"""Keeping outliers out of the search, and finding them again once the segments are known."""

import numpy as np
from scipy import ndimage

from wcdlib.detector.segmentation.cost import SHORTEST

NARROW = 2 * SHORTEST - 1  # a running median of this many rows follows the shortest segment
WIDE = 61  # rows that show the level and the noise around a value
LOCAL_ERROR = 2.0  # the factor by which so few rows may misjudge the noise
ERROR_GROWTH = 0.1  # the worst of a longer column's windows errs by more: rows to this power
CLIP = 2.5  # deviations from the running median, as in a Hampel filter
FEWEST_STEPS = 2  # typical steps within the limit; the median step of rare counts is 0
GROSS = 3  # limits; a value beyond them is replaced, and not clipped
GAUSSIAN_STEP = 0.954  # the median distance between two standard normal values
RECURRING = 5  # up to this many steps in a column that is otherwise constant are not its noise
CHANCE_RUNS = 0.01  # how often a column's own tails may pass for an incident
FENCE = 5.0  # deviations; Gaussian noise passes this once in two million rows
FEWEST_TO_JUDGE = 10  # a shorter segment does not show what is usual in it


def typical_step(values: np.ndarray) -> float:
    """How far the column moves from row to row when it moves at all: 1 for rare counts."""
    medians = []
    for order in (1, 2):  # second differences do not take a steep trend for noise
        sizes = np.abs(np.diff(values, order))
        medians.append(np.median(np.r_[sizes[sizes > 0], np.zeros(RECURRING + order - 1)]))
    return float(min(medians))


def running_median(values: np.ndarray, window: int) -> np.ndarray:
    """Near an end it is that of the nearest whole window, so that no row counts twice."""
    if len(values) <= window:
        return np.full(len(values), np.median(values))
    half = window // 2
    medians = ndimage.median_filter(values, window)
    medians[:half] = medians[half]
    medians[-half:] = medians[-half - 1]
    return medians


def winsorised(values: np.ndarray, step: float) -> np.ndarray:
    """A Hampel filter that keeps steps, trends and brief incidents. `step` is the typical one."""
    limit = _clipping_limit(values, step)
    narrow = running_median(values, NARROW)
    wide = running_median(values, WIDE)

    # Three rows of five move the narrow median. If a share p of rows lies beyond some height,
    # chance does that about 6 p^3 times a row. A run that is any higher is an incident.
    share = (CHANCE_RUNS / (6 * len(values))) ** (1 / 3)
    chance_height = limit * np.quantile(np.abs(values - narrow) / limit, 1 - share, method="lower")
    centre = np.where(np.abs(narrow - wide) > chance_height, narrow, wide)

    residuals = values - centre
    # Even when clipped, two gross rows at the end of a short column could pay for a cut.
    residuals[np.abs(residuals) > GROSS * limit] = 0
    return centre + residuals.clip(-limit, limit)


def _clipping_limit(values: np.ndarray, step: float) -> np.ndarray:
    """How far each value may lie from its neighbours. It is never 0."""
    steps = np.abs(np.diff(values, prepend=values[0]))
    overall = np.median(steps)
    local = running_median(steps, WIDE)
    # A limit that followed every chance rise of the noise would itself make changes of spread.
    error = max(LOCAL_ERROR, len(values) ** ERROR_GROWTH)
    differs = (local > overall * error) | (local < overall / error)
    # Inside a noisier stretch, a chance lull must not bring back the column's tighter limit.
    differs = ndimage.grey_closing(differs, WIDE)
    deviation = np.where(differs, local, overall) / GAUSSIAN_STEP
    least = max(FEWEST_STEPS * step, float(np.finfo(float).eps))
    return np.maximum(CLIP * deviation, least)


def are_outliers(residuals: np.ndarray, deviation: float) -> np.ndarray:
    """Which of a segment's residuals are beyond both Gaussian noise and the segment's own tail."""
    rows = len(residuals)
    sizes = np.abs(residuals)
    beyond_noise = sizes > FENCE * deviation
    if rows < FEWEST_TO_JUDGE or not beyond_noise.any():
        return np.zeros(rows, bool)
    # Along a Pareto tail, a quantile grows by one factor each time that it gets rows^(1/4) times
    # rarer. Two such factors beyond `far` lies the size that one row of the segment should reach.
    near, far = np.quantile(sizes, [1 - rows**-0.25, 1 - rows**-0.5])
    heaviest = rows**0.125  # the factor of the heaviest tail that has a variance
    factor = min(far / max(near, deviation), heaviest)
    return beyond_noise & (sizes > far * factor**2)
