"""The radius rules that work in raw units: "bootstrap" and "cv". They are measured, not proven.

They also stand in for the default rule where there is no scale: with the paper's kernel and bins,
in several dimensions, and for a handful of values.
"""

from typing import Any

import numpy as np

from wcdlib.detector.constants import FOLDS, LARGEST_SHARE
from wcdlib.dual_score import dual_score
from wcdlib.lfd import OverlapError, solve_lfd
from wcdlib.support.checks import as_radii
from wcdlib.support.parallel import progress
from wcdlib.transport import wasserstein


def raw_radii(x: np.ndarray, y: np.ndarray, rule: Any, metric: str) -> tuple[float, float]:
    """(r1, r2) for samples of shape (n, d). `rule` is the `radius` option, which may give them."""
    if not isinstance(rule, str):
        return as_radii(rule)
    if np.ptp(x, axis=0).max() == 0:
        raise ValueError(
            f"the pre-change sample {'has one observation' if len(x) == 1 else 'is constant'}, so "
            "no radius can be estimated from it; record more data, or pass a radius"
        )
    x = x[np.lexsort(x.T)]  # the order of the rows must not matter
    if (distance := wasserstein(x, y, metric)) == 0:
        r1 = np.inf
    elif rule == "bootstrap":
        r1 = _bootstrap(x, metric)
    elif rule == "cv" or x.shape[1] > 1:
        r1 = _cross_validate(x, y, distance, metric)
    else:  # the mean distance from the sorted values to their resamples, if that is about normal
        below = np.arange(1, len(x)) / len(x)
        r1 = np.sqrt(2 / np.pi / len(x)) * np.sqrt(below * (1 - below)) @ np.diff(x[:, 0])
    if r1 >= LARGEST_SHARE * distance:
        raise too_close(distance, len(x))
    return float(r1), _post_radius(r1, distance, len(y))


def too_close(distance: float, n: int) -> OverlapError:
    smaller = (
        f", or an explicit radius below {distance / 2:.3g} (r1 + r2 < {distance:.3g}), "
        "whose promise covers fewer laws"
    )
    return OverlapError(
        f"the samples are too close to promise anything: their Wasserstein distance is "
        f"{distance:.4g}, within the sampling error of {n} pre-change observations. More data "
        "would help (four times as much halves that error), as would a measurement that the change "
        f"moves further{smaller if distance else '; they are identical, so no radius would work'}"
    )


def _post_radius(r1: float, distance: float, n: int) -> float:
    """Enough to smooth the score. A larger r2 only slows detection."""
    return float(0.7 * (distance - r1) / np.sqrt(n))


def _bootstrap(x: np.ndarray, metric: str) -> float:
    """The distance from the sample that nine of its resamples in ten stay within."""
    rng = np.random.default_rng(0)
    repeats = 100 if x.shape[1] == 1 or len(x) <= 300 else 20
    distances = [wasserstein(x, rng.choice(x, len(x)), metric) for _ in range(repeats)]
    return float(np.quantile(distances, 0.9))


def _cross_validate(x: np.ndarray, y: np.ndarray, distance: float, metric: str) -> float:
    """The smallest r1 at which held-out rows show, with 90% confidence, that E[U] <= 1."""
    folds = np.random.default_rng(0).permutation(len(x)) % FOLDS
    splits = [(x[folds != k], x[folds == k]) for k in range(min(FOLDS, len(x)))]
    gaps = [wasserstein(train, y, metric) for train, _ in splits]

    def passes(r1: float) -> bool:
        ratios = []
        for (train, held), gap in zip(splits, gaps, strict=True):
            r = min(r1, LARGEST_SHARE * gap)
            dual = solve_lfd(train, y, (r, _post_radius(r, gap, len(y))), metric).dual
            ratios.append(dual_score(dual, train, y, r)[0].ratio(held))
        u = np.concatenate(ratios)
        return bool(u.mean() + 1.28 * u.std(ddof=1) / np.sqrt(len(u)) <= 1)

    low, high = 0.2 * distance / len(x), distance
    for _ in progress(range(7), "cross-validating the radius"):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if all(gaps) and passes(middle) else (middle, high)
    return high
