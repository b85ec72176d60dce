"""The radius rules that work in raw units: "bootstrap" and "cv". They are measured, not proven.

The default, "auto", also comes here where there is no scale: with the paper's kernel and bins, in
several dimensions, and for a handful of values. In several dimensions it is then "cv", and in one
the mean distance to a resample. `x` and `y` have shapes (n, d) and (m, d).
"""

from typing import Any

import numpy as np

from wcdlib.detector.constants import FOLDS, LARGEST_SHARE
from wcdlib.dual_score import dual_score
from wcdlib.lfd import OverlapError, solve_lfd
from wcdlib.support.checks import as_radii
from wcdlib.support.parallel import progress
from wcdlib.transport import wasserstein

POST_SHARE = 0.7  # r2 over the distance that r1 leaves, for one row; enough to smooth the score

BOOTSTRAP_QUANTILE = 0.9  # as the promise is to hold for nine samples in ten
RESAMPLES = 100
COSTLY_RESAMPLES = 20  # in several dimensions, each resample is a linear program
MOST_CHEAP_ROWS = 300  # up to which that program is quick

CONFIDENCE_ERRORS = 1.28  # standard errors for one-sided confidence of 90%
SMALLEST_TRIED = 0.2  # of the distance over n: a fraction of what moving one row would cost
BISECTIONS = 7  # on a log scale, which finds r1 to within a tenth or so


def raw_radii(x: np.ndarray, y: np.ndarray, rule: Any, metric: str) -> tuple[float, float]:
    """(r1, r2) by `rule`, which is the `radius` option, and may simply give them."""
    if not isinstance(rule, str):
        return as_radii(rule)
    if np.ptp(x, axis=0).max() == 0:
        fault = "has one observation" if len(x) == 1 else "is constant"
        raise ValueError(
            f"the pre-change sample {fault}, so no radius can be estimated from it; "
            "record more data, or pass a radius"
        )
    x = x[np.lexsort(x.T)]  # the order of the rows must not matter
    distance = wasserstein(x, y, metric)
    if distance == 0:
        raise too_close(distance, len(x))

    if rule == "bootstrap":
        r1 = _bootstrap(x, metric)
    elif rule == "cv" or x.shape[1] > 1:
        r1 = _cross_validate(x, y, distance, metric)
    else:
        r1 = _mean_resampling_distance(x[:, 0])
    if r1 >= LARGEST_SHARE * distance:
        raise too_close(distance, len(x))
    return float(r1), _post_radius(r1, distance, len(y))


def too_close(distance: float, n: int) -> OverlapError:
    """The error for samples this far apart, of which the pre-change one has n rows."""
    if distance:
        last_resort = (
            f", or an explicit radius below {distance / 2:.3g} (r1 + r2 < {distance:.3g}), "
            "whose promise covers fewer distributions"
        )
    else:
        last_resort = "; they are identical, so no radius would work"
    return OverlapError(
        "the samples are too close to promise anything: their Wasserstein distance is "
        f"{distance:.4g}, within the sampling error of {n} pre-change observations. More data "
        "would help (four times as much halves that error), as would a measurement that the change "
        f"moves further{last_resort}"
    )


def _post_radius(r1: float, distance: float, rows: int) -> float:
    """r2, which shrinks with the rows as a sampling error does. A larger one slows detection."""
    return float(POST_SHARE * (distance - r1) / np.sqrt(rows))


def _mean_resampling_distance(values: np.ndarray) -> float:
    """The mean distance from sorted values, of shape (n,), to a resample of them.

    That distance is the area between two distribution functions. Where one is F, their gap is about
    Gaussian with variance F (1 - F) / n, and its mean size is sqrt(2 / pi) deviations.
    """
    n = len(values)
    share_below = np.arange(1, n) / n
    mean_gaps = np.sqrt(2 / np.pi / n) * np.sqrt(share_below * (1 - share_below))
    return float(mean_gaps @ np.diff(values))


def _bootstrap(x: np.ndarray, metric: str) -> float:
    """The distance from the sample that most of its resamples stay within."""
    rng = np.random.default_rng(0)
    is_cheap = x.shape[1] == 1 or len(x) <= MOST_CHEAP_ROWS
    resamples = RESAMPLES if is_cheap else COSTLY_RESAMPLES
    distances = [wasserstein(x, rng.choice(x, len(x)), metric) for _ in range(resamples)]
    return float(np.quantile(distances, BOOTSTRAP_QUANTILE))


def _cross_validate(x: np.ndarray, y: np.ndarray, distance: float, metric: str) -> float:
    """The smallest r1 at which held-out rows show that the ratio's mean is at most 1.

    `distance` is that between x and y, and is returned if no smaller radius passes.
    """
    fold_of_row = np.random.default_rng(0).permutation(len(x)) % FOLDS
    held_masks = [fold_of_row == fold for fold in range(min(FOLDS, len(x)))]
    fold_distances = [wasserstein(x[~held], y, metric) for held in held_masks]

    def held_out_ratios(r1: float, held: np.ndarray, fold_distance: float) -> np.ndarray:
        kept = x[~held]
        r1 = min(r1, LARGEST_SHARE * fold_distance)
        r2 = _post_radius(r1, fold_distance, len(y))
        dual = solve_lfd(kept, y, (r1, r2), metric).dual
        score, _ = dual_score(dual, kept, y, r1)
        return score.ratio(x[held])

    def passes(r1: float) -> bool:
        if not all(fold_distances):
            return False  # some fold is the post-change sample itself
        folds = zip(held_masks, fold_distances, strict=True)
        ratios = np.concatenate([held_out_ratios(r1, held, apart) for held, apart in folds])
        standard_error = ratios.std(ddof=1) / np.sqrt(len(ratios))
        return bool(ratios.mean() + CONFIDENCE_ERRORS * standard_error <= 1)

    low = SMALLEST_TRIED * distance / len(x)
    high = distance
    for _ in progress(range(BISECTIONS), "cross-validating the radius"):
        middle = np.sqrt(low * high)
        if passes(middle):
            high = middle
        else:
            low = middle
    return high
