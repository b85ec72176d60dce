"""A fitted Gaussian CUSUM with Gandy and Kvaløy's bootstrap threshold.

A threshold tuned on the fitted distribution is off by some factor. The bootstrap repeats the fit
with that distribution as the truth, where the factor can be seen, and applies its `coverage`
quantile.
"""

from functools import lru_cache, partial

import numpy as np
from scipy import special

from wcdlib.runlength import Score

from .detectors import FixedScore, quick_threshold

RESAMPLES = 200
_NORMAL_POINTS = np.linspace(-6, 6, 241)
_NORMAL_MASS = special.softmax(-(_NORMAL_POINTS**2) / 2)


def gaussian_llr(x: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    before, after = (
        -((x - mean) ** 2 / variance + np.log(variance)) / 2
        for mean, variance in zip(means, variances, strict=True)
    )
    return after - before


def fit(
    pre: np.ndarray,
    post: np.ndarray,
    arl: float,
    rng: np.random.Generator,
    variances: str,
    resampling: str,
    coverage: float,
) -> FixedScore:
    """`variances` is "pooled" or "separate", and `resampling` is "Gaussian" or "empirical"."""
    key = tuple(pre), tuple(post), arl, int(rng.integers(2**32)), variances, resampling
    score, threshold, factors = _bootstrap(*key)
    return FixedScore(score, threshold * float(np.quantile(factors, coverage)))


@lru_cache(maxsize=256)  # every coverage reads the same factors
def _bootstrap(
    before: tuple[float, ...],
    after: tuple[float, ...],
    arl: float,
    seed: int,
    variances: str,
    resampling: str,
) -> tuple[Score, float, list[float]]:
    """The fitted score, its threshold under the fitted distribution, and each resample's factor."""
    pre, post = np.array(before), np.array(after)
    rng = np.random.default_rng(seed)
    post_mean, post_variance = post.mean(), post.var(ddof=1)

    def score_from(sample: np.ndarray) -> partial[np.ndarray]:
        both = np.array([sample.var(ddof=1), post_variance])
        if variances == "pooled":
            both[:] = np.average(both, weights=[len(sample) - 1, len(post) - 1])
        return partial(gaussian_llr, means=np.array([sample.mean(), post_mean]), variances=both)

    def law_from(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if resampling == "Gaussian":
            return sample.mean() + sample.std(ddof=1) * _NORMAL_POINTS, _NORMAL_MASS
        return sample, np.full(len(sample), 1 / len(sample))

    shape = RESAMPLES, len(pre)
    if resampling == "Gaussian":
        resamples = rng.normal(pre.mean(), pre.std(ddof=1), shape)
    else:
        resamples = rng.choice(pre, shape)
    points, mass = law_from(pre)
    factors = []
    for resample in resamples:
        score = score_from(resample)
        its_points, its_mass = law_from(resample)
        needed = quick_threshold(score(points), mass, arl)
        factors.append(needed / quick_threshold(score(its_points), its_mass, arl))
    score = score_from(pre)
    return score, quick_threshold(score(points), mass, arl), factors


SETTINGS = [
    {"variances": variances, "resampling": resampling, "coverage": coverage}
    for variances in ("pooled", "separate")
    for resampling in ("Gaussian", "empirical")
    for coverage in (0.9, 0.97, 0.99, 0.995, 1.0)  # up to the largest factor that was seen
]
