"""The least and the greatest mean run length of any score on the line, over a Wasserstein ball.

This is the paper's own criterion, its problem (7): keep the ARL throughout the first ball, and
make the worst delay in the second one short. With V(s) the mean run length from the statistic s,

    V(s) = 1 + the least (or greatest) E V(max(s + score(X), 0)) over the ball,

and V = 0 from the threshold on. Notebook 06a solves this by hand, and `solvers.policy` quickly.
"""

import numbers
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wcdlib.runlength import Score
from wcdlib.solvers.policy import DELAY, HASTEN, Policy, best_policy
from wcdlib.solvers.quadrature import typical_size
from wcdlib.support.checks import as_arl, as_floats, as_positive, as_sample

# The thresholds that are within reason, in units of the mean size of the sample's scores.
LOWEST, HIGHEST = 1e-6, 1e6
# The search ends this share above the ARL, or where the ARL jumps, this share above the jump.
SPARE_ARL, SPARE_THRESHOLD = 5e-3, 1e-3


class RunLengthRange(NamedTuple):
    least: float
    greatest: float


def run_length_range(score: Score, sample: Any, radius: float, threshold: float) -> RunLengthRange:
    """The least and the greatest mean run length of a CUSUM whose readings come from a ball.

    `score` maps an (n,) array to n scores. It may jump, be unbounded or be infinite, but must
    not be NaN anywhere on the line. The ball holds every distribution within a Wasserstein
    distance `radius` of `sample`, of shape (n,). Around the pre-change sample, `least` is the worst
    ARL. Around the post-change one, `greatest` is the worst delay, and is inf if the alarm can be
    held off for ever.

    The adversary may adapt: it picks each reading's distribution in view of the past. The paper's
    keeps to one distribution, so its range lies within this one.

    The answer is numerical, and no bound: readings are held to a grid and the statistic to a
    lattice. The grid can miss a spike narrower than a thousandth of the sample's range.

    >>> least, greatest = run_length_range(lambda x: x >= 1, [0.0, 2.0], radius=0.25, threshold=3)
    >>> round(least, 2), round(greatest, 2)
    (4.0, 12.0)
    """
    return RunLengthRange(
        least=least_run_length(score, sample, radius, threshold),
        greatest=greatest_run_length(score, sample, radius, threshold),
    )


def least_run_length(score: Score, sample: Any, radius: float, threshold: float) -> float:
    """The lower end of `run_length_range`, in half the time."""
    return fastest_policy(score, sample, radius, threshold).run_length


def greatest_run_length(score: Score, sample: Any, radius: float, threshold: float) -> float:
    """The upper end of `run_length_range`, in half the time."""
    return slowest_policy(score, sample, radius, threshold).run_length


def fastest_policy(score: Score, sample: Any, radius: float, threshold: float) -> Policy:
    """The distributions, one for each value of the statistic, that give the least run length."""
    return _solve(score, sample, radius, threshold, HASTEN)


def slowest_policy(score: Score, sample: Any, radius: float, threshold: float) -> Policy:
    """The distributions, one for each value of the statistic, that give the greatest run length."""
    return _solve(score, sample, radius, threshold, DELAY)


def worst_case_threshold(score: Score, sample: Any, radius: float, arl: float) -> float:
    """The smallest threshold whose least run length reaches `arl`, to about 0.5% of the ARL.

    It is inf if a million times the mean size of the sample's scores is not enough, as when the
    score is infinite near the sample. See `run_length_range` for the arguments and the accuracy.

    >>> round(worst_case_threshold(lambda x: x >= 1, [0.0, 2.0], radius=0.25, arl=3.9), 1)
    2.0
    """
    arl, values = as_arl(arl), _as_column(sample)
    size = typical_size(_checked(score, values), np.full(len(values), 1 / len(values))) or 1.0
    low, high = 0.0, np.inf  # the highest threshold that fell short, and the lowest that did not
    threshold = size * max(np.log(arl), 1.0)
    last_threshold, last_miss = None, np.inf
    while True:
        excess = np.log(least_run_length(score, values, radius, threshold) / arl)
        if excess >= 0:
            high = threshold
        else:
            low = threshold
        if 0 <= excess <= SPARE_ARL or low >= high * (1 - SPARE_THRESHOLD):
            return float(high)
        if high <= LOWEST * size or low >= HIGHEST * size:
            return float(high)

        # A secant step on log(ARL) against log(threshold). SciPy's may end on the short side.
        miss = excess - SPARE_ARL / 2
        slope = max(excess + np.log(arl), 1.0)  # as if the ARL were exponential in the threshold
        if last_threshold is not None and np.isfinite(miss) and np.isfinite(last_miss):
            slope = (miss - last_miss) / np.log(threshold / last_threshold)
        step = -np.sign(miss) * np.log(30)
        if 0 < slope < np.inf:
            step = np.clip(-miss / slope, -abs(step), abs(step))
        aimed = threshold * np.exp(step)
        stalled = not abs(miss) < abs(last_miss) / 2
        if low > 0 and high < np.inf and (stalled or not low < aimed < high):
            aimed = np.sqrt(low) * np.sqrt(high)
        last_threshold, last_miss = threshold, miss
        threshold = float(np.clip(aimed, LOWEST * size, HIGHEST * size))


def _solve(score: Score, sample: Any, radius: float, threshold: float, aim: int) -> Policy:
    if isinstance(radius, bool) or not isinstance(radius, numbers.Real) or not 0 <= radius < np.inf:
        raise ValueError(f"radius must be one finite number, zero or more, not {radius!r}")
    threshold = as_positive(threshold, "threshold")
    return best_policy(partial(_checked, score), _as_column(sample), float(radius), threshold, aim)


def _as_column(sample: Any) -> np.ndarray:
    rows = as_sample(sample, "sample")
    if rows.shape[1] > 1:
        raise ValueError(
            f"the worst case is computed on the line, but sample has {rows.shape[1]} columns; "
            "project them on one direction first"
        )
    return rows[:, 0]


def _checked(score: Score, x: np.ndarray) -> np.ndarray:
    """score(x), as one number for each reading."""
    if not callable(score):
        raise ValueError(f"score must be a function of an array, not a {type(score).__name__}")
    with np.errstate(all="ignore"):  # far from the data a score may well overflow
        scores = as_floats(score(x.copy()), "the result of score").ravel()
    if len(scores) != len(x):
        raise ValueError(f"score must return one number for each of {len(x)}, not {len(scores)}")
    if np.isnan(scores).any():
        undefined = x[np.isnan(scores)]
        raise ValueError(
            f"the score is NaN at {undefined[np.abs(undefined).argmin()]:g}. A ball reaches the "
            "whole line, so give the score a value there, perhaps by clipping its input"
        )
    return scores
