"""Average run length (ARL), and the threshold that gives one, for any score under a known law.

The paper compares detectors at equal ARL under the pre-change law, by their delay under the
post-change law. Both are mean run lengths of a CUSUM that starts at zero, since that is the worst
state for a change to find it in. `score_law` finds the law of the score, and `markov` the rest.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wcdlib.markov import curve_to, is_lumpy, run_length
from wcdlib.solvers.quadrature import continuous_scores, typical_size
from wcdlib.support.checks import as_arl, as_floats, as_positive, as_sample
from wcdlib.support.laws import atoms, check_law, is_discrete, is_law

Score = Callable[[np.ndarray], np.ndarray]


def average_run_length(llr: Score, law: Any, threshold: float) -> float:
    """The mean number of observations that a CUSUM reads, the alarming one included.

    `llr` maps an array of observations to scores. `law` is an array of equally likely
    observations, or a scipy.stats distribution: continuous or discrete, frozen (`stats.norm()`)
    or new-style (`stats.Normal()`). Under the pre-change law this is the ARL, and under the
    post-change law it is the delay.

    A threshold of thousands of typical scores raises ValueError if the score's mean is so near zero
    that the Markov chain cannot give the run length reliably.

    >>> from scipy import stats
    >>> round(average_run_length(lambda x: x - 0.5, stats.norm(), 4))
    335
    """
    threshold = as_positive(threshold, "threshold")
    return run_length(*score_law(llr, law), threshold)


def calibrate_threshold(llr: Score, law: Any, arl: float) -> float:
    """The smallest threshold whose `average_run_length` reaches `arl`.

    A score with few values has an ARL that rises in steps, and may overshoot `arl`. A threshold
    that `average_run_length` would refuse as too high is refused here too.

    >>> from scipy import stats
    >>> round(calibrate_threshold(lambda x: x - 0.5, stats.norm(), 500), 2)
    4.39
    """
    arl = as_arl(arl)
    scores, mass = score_law(llr, law)
    if scores[-1] <= 0:
        raise ValueError("the score is never positive under this law, so it never alarms")
    # A threshold this low alarms at the first positive score. That may already be rare enough.
    smallest = 1e-6 * min(scores[-1], typical_size(scores, mass) or 1.0)
    if mass[scores >= smallest].sum() * arl <= 1:
        return float(smallest)
    guess = float(curve_to(scores, mass, arl).threshold_for(arl))
    if not is_lumpy(scores, mass):
        return guess
    return _first_that_reaches(lambda h: run_length(scores, mass, h) >= arl, guess, smallest)


def _first_that_reaches(reaches: Callable[[float], bool], guess: float, smallest: float) -> float:
    """Bracket the step in the ARL near `guess`, and bisect it to four digits.

    SciPy's root finders may stop on either side of a step, and only the upper side will do.
    """
    low, high = 0.99 * guess, 1.01 * guess
    while not reaches(high):
        width = high - low
        low = high
        high += 3 * width
    while low > smallest and reaches(low):
        width = high - low
        high = low
        low = max(low - 3 * width, low / 2)
    while high - low > 1e-4 * high:
        middle = (low + high) / 2
        if reaches(middle):
            high = middle
        else:
            low = middle
    return high


def score_law(llr: Score, law: Any) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct values of llr(X) for X from `law`, and their probabilities."""
    if is_law(law):
        check_law(law)
        if is_discrete(law):
            x, mass = atoms(law)
            scores = evaluate(llr, x)
        else:
            scores, mass = continuous_scores(partial(evaluate, llr), law)
    else:
        rows = as_sample(law, "law")
        scores = evaluate(llr, rows[:, 0] if np.ndim(law) < 2 else rows)
        mass = np.full(len(scores), 1 / len(scores))
    possible = mass > 0
    values, where = np.unique(scores[possible], return_inverse=True)
    return values, np.bincount(where, mass[possible]) / mass.sum()


def evaluate(llr: Score, x: np.ndarray) -> np.ndarray:
    """llr(x), checked to be one number for each observation."""
    scores = as_floats(llr(x), "the result of llr")
    if scores.size != len(x):
        raise ValueError(f"llr must return one score for each of {len(x)} rows, not {scores.shape}")
    if np.isnan(scores).any():
        raise ValueError(f"llr returned NaN for the observation {x[np.isnan(scores).argmax()]}")
    return scores.ravel()
