"""The least and the greatest mean run length of any score on the line, over a Wasserstein ball.

This is the paper's own criterion, its problem (7): keep the ARL throughout the first ball, and
make the worst delay in the second one short. With V(s) the mean run length from the statistic s,

    V(s) = 1 + the least (or greatest) E V(max(s + score(X), 0)) over the ball,

and V = 0 from the threshold on. Notebook 06a solves this by hand, and `solvers.policy` quickly.
"""

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wcdlib.lfd import LFD
from wcdlib.markov import curve_to, lattice_curve
from wcdlib.runlength import Score
from wcdlib.solvers.policy import DELAY, HASTEN, Policy, best_policy
from wcdlib.solvers.quadrature import typical_size
from wcdlib.support.checks import as_arl, as_floats, as_positive, as_sample

# The thresholds that are within reason, in units of the mean size of the sample's scores.
LOWEST = 1e-6
HIGHEST = 1e6
# The search ends at most this share above the ARL.
SPARE = 0.005
# Where the ARL jumps past that, the threshold ends above the jump by at most this part of SPARE.
SPARE_AT_JUMP = 1 / 5
# It first gets near on a lattice with a quarter of the states, which is far quicker.
ROUGH_FINENESS = 0.25
ROUGH_SPARE = 0.04
# The search's longest step, in the threshold's logarithm.
LONGEST_STEP = np.log(30)


class RunLengthRange(NamedTuple):
    least: float
    greatest: float


def run_length_range(score: Score, sample: Any, radius: float, threshold: float) -> RunLengthRange:
    """The least and the greatest mean run length of a CUSUM whose readings come from a ball.

    `score` maps an (n,) array to n scores. It may jump, be unbounded or be infinite, but must
    not be NaN anywhere on the line. The ball holds every distribution within a Wasserstein
    distance `radius` of `sample`, of shape (n,). Around the pre-change sample, `least` is the worst
    ARL. Around the post-change one, `greatest` is the worst delay, and is inf if the alarm can be
    held off for ever, or for over 1e300 readings.

    The adversary may adapt: it picks each reading's distribution in view of the past. The paper's
    keeps to one distribution, so its range lies within this one.

    The answer is numerical, and no bound: readings are held to a grid and the statistic to a
    lattice. We compared it with a lattice 3 to 12 times finer, for five scores on the paper's
    settings. Least run lengths of 5,000 typically differed by under 1%, and at most by 14%. Worst
    delays of up to 20,000 differed by at most 2%. At radius 0 it was within 4% of
    `average_run_length`. Under a threshold of hundreds of typical scores the lattice adds variance,
    so a run that the drift does not carry to the alarm comes out too short, even by orders of
    magnitude. The grid can miss a spike narrower than a thousandth of the sample's range.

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
    values = _as_column(sample)
    radius = _as_radius(radius)
    arl = as_arl(arl)
    score = partial(_checked, score)
    size = typical_size(score(values), np.full(len(values), 1 / len(values))) or 1.0
    limits = LOWEST * size, HIGHEST * size

    def excess(threshold: float, fineness: float = 1.0) -> float:
        """The logarithm of the least run length over `arl`: negative if it falls short."""
        policy = best_policy(score, values, radius, threshold, HASTEN, fineness)
        return float(np.log(policy.run_length / arl))

    def rough_excess(threshold: float) -> float:
        """Shifted so that the rough search may end on either side of `arl`."""
        return excess(threshold, ROUGH_FINENESS) + ROUGH_SPARE / 2

    # Begin as if the ARL were exp(threshold / (2 * size)). The excess would then be 0 at the guess,
    # and its slope against the threshold's logarithm would be log(arl).
    log_arl = max(float(np.log(arl)), 1.0)
    guess = 2 * log_arl * size
    guess, slope = _search(rough_excess, guess, slope=log_arl, limits=limits, spare=ROUGH_SPARE)
    threshold, _ = _search(excess, guess, slope=slope, limits=limits, spare=SPARE)
    return threshold


def delay_floor(lfd: LFD, arl: float) -> float:
    """A worst delay (Lorden's) that no detector beats, if it keeps `arl` throughout the first ball.

    Such a detector keeps `arl` under the first LFD. So under the second it is no faster than the
    LFDs' own CUSUM at that ARL or a lower one (Moustakides, 1986). The LFDs are discrete, and their
    ARL rises in steps, so we take the last threshold of a lattice whose ARL is not above `arl`.

    >>> from wcdlib import solve_lfd
    >>> round(delay_floor(solve_lfd([0], [1], 1 / 3), arl=12.1), 2)
    3.75
    """
    possible = lfd.pre_weights > 0
    pre = lfd.pre_weights[possible]
    post = lfd.post_weights[possible]
    with np.errstate(divide="ignore"):
        scores = np.log(post / pre)
    quiet = curve_to(scores, pre, as_arl(arl))
    # The delays at the very same thresholds.
    changed = lattice_curve(scores, post, top=quiet.thresholds[-1], nodes=len(quiet.thresholds))
    return float(changed.lengths[quiet.lengths <= arl].max(initial=1.0))


def _search(
    excess: Callable[[float], float],
    guess: float,
    slope: float,
    limits: tuple[float, float],
    spare: float,
) -> tuple[float, float]:
    """A threshold whose excess is between 0 and `spare`, or just past a jump; and the slope there.

    Secant steps in the threshold's logarithm, and bisection where they stall. SciPy's root finders
    may end on the side that falls short. `slope` is a guess at the excess's slope against that
    logarithm. The threshold is inf if even the higher of the `limits` falls short.
    """
    lowest, highest = limits
    low, high = 0.0, np.inf  # the highest threshold that fell short, and the lowest that did not
    threshold = float(np.clip(guess, lowest, highest))
    last_threshold = np.nan
    last_miss = np.inf
    while True:
        found = excess(threshold)
        if found >= 0:
            high = threshold
        else:
            low = threshold
        at_a_jump = low >= high * (1 - SPARE_AT_JUMP * spare)
        at_a_limit = high <= lowest or low >= highest
        if 0 <= found <= spare or at_a_jump or at_a_limit:
            return high, slope

        miss = found - spare / 2  # We aim at the middle of the range that will do.
        if np.isfinite(miss) and np.isfinite(last_miss):
            secant = (miss - last_miss) / np.log(threshold / last_threshold)
            slope = max(secant, slope / 10)  # a level stretch only lengthens the step
        aimed = threshold * np.exp(np.clip(-miss / slope, -LONGEST_STEP, LONGEST_STEP))
        is_bracketed = low > 0 and high < np.inf
        is_converging = abs(miss) < abs(last_miss) / 2 and low < aimed < high
        if is_bracketed and not is_converging:
            aimed = np.sqrt(low) * np.sqrt(high)
        last_threshold = threshold
        last_miss = miss
        threshold = float(np.clip(aimed, lowest, highest))


def _solve(score: Score, sample: Any, radius: float, threshold: float, aim: int) -> Policy:
    values = _as_column(sample)
    threshold = as_positive(threshold, "threshold")
    return best_policy(partial(_checked, score), values, _as_radius(radius), threshold, aim)


def _as_radius(radius: Any) -> float:
    if isinstance(radius, bool) or not isinstance(radius, numbers.Real) or radius < 0:
        raise ValueError(f"radius must be one number, zero or more, not {radius!r}")
    return 0.0 if radius == 0 else as_positive(radius, "radius")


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
