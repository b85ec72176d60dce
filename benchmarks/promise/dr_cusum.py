"""DR-CuSum (Xie, Liang and Veeravalli, 2024), with the Wasserstein distance of order 1.

It takes the pre-change distribution as known, and puts a ball around the post-change sample alone.
Here that distribution has to come from the pre-change sample, as it is or smoothed by a kernel.
"""

import numpy as np
from scipy import special, stats

from wcdlib.lfd import solve_lfd
from wcdlib.runlength import Score

from .detectors import FixedScore

# The solver needs a ball around the pre-change distribution too, so it gets the first of these
# shares of the post-change radius at which it can certify its answer.
_NO_BALL = (1e-5, 1e-4, 1e-3)
_KERNEL_POINTS = 400


def least_favourable_score(
    points: np.ndarray, mass: np.ndarray, post: np.ndarray, radius: float
) -> Score:
    """The log of the exponential tilt that takes (points, mass) to the ball at least KL.

    The tilt is max_i (b_i - lambda |x - post_i|), which is the lower score of the library's dual.
    """
    for share in _NO_BALL:
        try:
            lfd = solve_lfd(points, post, (share * radius, radius), pre_weights=mass)
            break
        except RuntimeError:
            if share == _NO_BALL[-1]:
                raise
    log_total = special.logsumexp(lfd.dual.lower(points), b=mass)
    return lambda x: lfd.dual.lower(x) - log_total


def _smoothed(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Gaussian kernel estimate with Silverman's bandwidth, on a grid that follows the sample."""
    deviation = min(sample.std(ddof=1), stats.iqr(sample, scale="normal") or np.inf)
    bandwidth = 0.9 * deviation * len(sample) ** -0.2
    low = sample.min() - 4 * bandwidth
    high = sample.max() + 4 * bandwidth
    edges = np.linspace(low, high, _KERNEL_POINTS + 1)
    mass = np.diff(special.ndtr((edges[:, None] - sample) / bandwidth).mean(axis=1))
    points = (edges[1:] + edges[:-1]) / 2
    used = mass > 1e-8
    return points[used], mass[used] / mass[used].sum()


def fit(
    pre: np.ndarray,
    post: np.ndarray,
    arl: float,
    rng: np.random.Generator,
    law: str,
    share: float,
) -> FixedScore:
    """The radius is `share` of the distance between the pre-change estimate and `post`."""
    points, mass = _smoothed(pre) if law == "smoothed" else (pre, np.full(len(pre), 1 / len(pre)))
    radius = share * stats.wasserstein_distance(points, post, mass)
    # The paper's threshold. One tuned on the estimate is lower, and keeps the promise less.
    return FixedScore(least_favourable_score(points, mass, post, radius), float(np.log(arl)))


SETTINGS = [
    {"law": law, "share": share}
    for law in ("sample", "smoothed")
    for share in (0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8)
]
