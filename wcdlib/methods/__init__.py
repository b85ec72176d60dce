"""The paper's scores and their rivals, as methods for `wcdlib.compare`. These names are stable.

A *method* is a function from a pre-change and a post-change sample to a detector. The detector is
either a score, which a CUSUM adds up, or a `Recursion` with a state of its own. Each function
here takes a method's settings, and returns the method.

>>> learn = dual(radius=0.25)
>>> score = learn(np.array([0.0]), np.array([1.0]))
>>> np.exp(score(np.array([0.0, 1.0]))).round(2)
array([0.33, 3.  ])
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wcdlib.dual_score import dual_score
from wcdlib.lfd import solve_lfd
from wcdlib.methods.recursion import Recursion
from wcdlib.methods.windowed_glr import WindowedGLR
from wcdlib.runlength import Score
from wcdlib.scores import BinnedScore, KernelScore
from wcdlib.study import paper
from wcdlib.study.kl_balls import KLSetting
from wcdlib.study.laws import Change
from wcdlib.study.trial import Untrained
from wcdlib.support.checks import as_count, as_positive, as_radii, as_sample
from wcdlib.support.laws import cdf, centre_and_scale, check_distribution, quantiles

__all__ = [
    "Recursion",
    "Untrained",
    "binned",
    "dual",
    "exact_cusum",
    "fitted_gaussian",
    "glr",
    "kernel",
    "kl_balls",
]

Method = Callable[[np.ndarray, np.ndarray], Any]
Radius = float | tuple[float, float]


def kernel(radius: Radius, bandwidth: float = 0.25) -> Method:
    """The paper's first score: the log ratio of the LFDs, smoothed by a Gaussian kernel."""
    radii = as_radii(radius)
    bandwidth = as_positive(bandwidth, "bandwidth")
    return lambda pre, post: KernelScore.from_lfd(solve_lfd(pre, post, radii), bandwidth)


def binned(radius: Radius, bins: int = 20) -> Method:
    """The paper's second score: the log ratio of the LFDs of two histograms."""
    radii = as_radii(radius)
    bins = as_count(bins, "bins", 2)
    return lambda pre, post: BinnedScore.from_samples(pre, post, radii, bins)


def dual(radius: Radius) -> Method:
    """The score from the dual of Theorem 1, which meets the paper's conditions everywhere."""
    radii = as_radii(radius)

    def learn(pre: np.ndarray, post: np.ndarray) -> Score:
        x, y = as_sample(pre, "pre"), as_sample(post, "post")
        score, _ = dual_score(solve_lfd(x, y, radii).dual, x, y, radii[0])
        return score

    return learn


def kl_balls(
    radius: float, bins: int = 20, pseudo_count: float = 0.5, bandwidth: float = 0.0
) -> Method:
    """The robust CUSUM on Kullback-Leibler balls around two histograms.

    `pseudo_count` is added to each bin. A `bandwidth` above 0 first spreads each value by a kernel.
    """
    setting = KLSetting(
        radius=as_positive(radius, "radius"),
        pseudo_count=as_positive(pseudo_count, "pseudo_count"),
        bandwidth=bandwidth and as_positive(bandwidth, "bandwidth"),
    )
    bins = as_count(bins, "bins", 2)
    return lambda pre, post: setting.score(pre, post, bins)


def fitted_gaussian(same_spread: bool = True) -> Method:
    """The log ratio of two Gaussians that are fitted to the samples.

    With `same_spread` they share one covariance, which makes the score a straight line.
    """
    return _linear_gaussian if same_spread else paper.fitted_gaussian


def exact_cusum(pre: Any, post: Any, bins: int | None = None) -> Method:
    """The log ratio of the two true distributions. It ignores the samples.

    With `bins` it sees only which bin a reading is in, of so many equally likely ones under `pre`.
    """
    check_distribution(pre, "pre")
    check_distribution(post, "post")
    score: Score = Change(pre, post).llr
    if bins is not None:
        levels = np.arange(1, as_count(bins, "bins", 2)) / bins
        edges = np.unique(quantiles(pre)[0](levels))
        before = np.diff(cdf(pre, edges), prepend=0, append=1)
        after = np.diff(cdf(post, edges), prepend=0, append=1)
        tiny = np.finfo(float).tiny  # keeps the score finite in a bin that either leaves empty
        score = BinnedScore(edges, np.log(after.clip(tiny)) - np.log(before.clip(tiny)))
    return Untrained(score)


def glr(pre: Any, window: int = 50) -> Method:
    """The window-limited GLR test for a shift in the mean. It ignores the samples.

    It is told the centre and the scale of the distribution `pre`, and takes that to be Gaussian.
    """
    check_distribution(pre, "pre")
    centre, scale = centre_and_scale(pre)
    detector = WindowedGLR(as_count(window, "window", 0), tuple(centre), tuple(scale))
    return Untrained(detector)


def _linear_gaussian(pre: np.ndarray, post: np.ndarray) -> Score:
    x, y = as_sample(pre, "pre"), as_sample(post, "post")
    deviations = np.concatenate([x - x.mean(axis=0), y - y.mean(axis=0)])
    covariance = deviations.T @ deviations / len(deviations)
    slope = np.linalg.pinv(covariance) @ (y.mean(axis=0) - x.mean(axis=0))
    midpoint = (x.mean(axis=0) + y.mean(axis=0)) / 2
    return lambda readings: (np.reshape(readings, (-1, len(slope))) - midpoint) @ slope
