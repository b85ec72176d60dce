"""Learning a smooth scale on which to measure the distance between two values.

In raw units the LFDs follow every accident of a small sample, and one wild value outweighs all the
rest. So the balls are drawn on a scale that rises with a smooth estimate of the likelihood ratio.
The scale never stretches a distance, so a law within r of the sample in raw units is within r of
it on the scale too, and both guarantees carry over.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wcdlib.detector.constants import CURVATURE, TOP
from wcdlib.detector.inputs.sample import joint_outlier_fences
from wcdlib.dual_score import direction_of_change


@dataclass(frozen=True)
class Scale:
    """A function that is linear between `knots`, level beyond them, and no steeper than 1.

    `evidence` is the log of the odds that the two samples come from different laws.
    `apart` says that they hardly overlap.
    """

    knots: np.ndarray
    values: np.ndarray
    evidence: float = np.inf
    apart: bool = False

    @classmethod
    def from_log_ratio(cls, knots: np.ndarray, log_ratio: np.ndarray, evidence: float) -> "Scale":
        # A very large change would otherwise squeeze all the pre-change values into one point.
        values = np.exp(log_ratio * CURVATURE / max(1, np.ptp(log_ratio) / 5))
        steepest = np.abs(np.diff(values) / np.diff(knots)).max()
        return cls(knots, (values - values.min()) / (steepest or 1.0), evidence)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.knots, self.values)


def share_among(knots: np.ndarray, x: np.ndarray, mass: np.ndarray | None = None) -> np.ndarray:
    """Split each value's mass between the two knots around it, so that its mean stays put.

    `mass` has the shape of x, and is equal by default. The result has that of the sorted `knots`.
    """
    mass = np.full(len(x), 1 / len(x)) if mass is None else mass
    place = np.interp(x, knots, np.arange(len(knots)))
    below = np.minimum(place.astype(int), len(knots) - 2)
    upper = mass * (place - below)
    return np.bincount(np.r_[below, below + 1], np.r_[mass - upper, upper], len(knots))


def learn_scale(x: np.ndarray, y: np.ndarray, rising: bool = False) -> Scale:
    """The scale for two samples on the line. `rising` says that high values speak for y."""
    x, y = x.clip(*(limits := joint_outlier_fences(x, y))), y.clip(*limits)
    knots, ranks = _knots(x, y)
    for side in (1, -1):
        if np.quantile(side * x, 0.98) < np.quantile(side * y, 0.02):
            # The scale rises across the gap, and stops where the post-change values begin.
            values = np.minimum(side * knots, np.quantile(side * y, 0.05))
            return Scale(knots, values - values.min(), float(min(len(x), len(y))), apart=True)

    log_ratio, evidence = _average_of_models(x, y, knots, ranks)
    if side := 1 if rising else direction_of_change(x, y):
        # Past the bulk of both samples, a larger change must not score less than the trained one.
        start = max(np.median(side * y), np.quantile(side * x, 0.5 if rising else 0.95))
        beyond = np.flatnonzero(side * knots >= start)[::side]
        typical = np.interp(y, knots, log_ratio).mean()
        log_ratio[beyond] = np.maximum.accumulate(log_ratio[beyond]).clip(typical)
    capped = np.minimum(log_ratio, np.quantile(np.interp(y, knots, log_ratio), TOP))
    return Scale.from_log_ratio(knots, capped if np.ptp(capped) else log_ratio, evidence)


def _knots(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """About fifty knots, closest where the data are, and each one's normal score among the data."""
    values, place = np.unique(np.r_[x, y], return_inverse=True)
    mass = np.bincount(place, np.repeat([0.5 / len(x), 0.5 / len(y)], [len(x), len(y)]))
    scores = special.ndtri(np.cumsum(mass) - mass / 2)
    if len(values) > 12:
        # A few anchors keep the ranks smooth. Every value of a short lattice stays one.
        levels = np.linspace(scores[0], scores[-1], 10)
        values, scores = np.interp(levels, scores, values), levels
    parts = np.maximum(np.ceil(24 * np.diff(values) / np.ptp(values) - 1e-3), 4).astype(int)
    places = np.concatenate([k + np.arange(n) / n for k, n in enumerate(parts)] + [[len(parts)]])
    knots, first = np.unique(np.interp(places, np.arange(len(values)), values), return_index=True)
    return knots, np.interp(places, np.arange(len(values)), scores)[first]


def _average_of_models(
    x: np.ndarray, y: np.ndarray, knots: np.ndarray, ranks: np.ndarray
) -> tuple[np.ndarray, float]:
    """The log ratio at the knots, averaged over logistic regressions by the evidence for each."""
    before, after = len(x) * share_among(knots, x), len(y) * share_among(knots, y)
    mass = (before / len(x) + after / len(y)) / 2
    raw = knots.clip(*joint_outlier_fences(x, y, ranges=1))
    raw = raw - mass @ raw
    raw /= np.sqrt(mass @ raw**2)
    bumps = _bumps(raw, 0.5)
    # Each term has a variance near 1, so that one prior serves them all.
    models = [
        [raw],  # a shift
        [ranks],  # a shift on some other scale
        [np.sqrt(2) * np.cos(np.pi * special.ndtr(ranks))],  # a shift under heavy tails
        [raw**2 / np.sqrt(2)],  # a change of spread
        [raw, raw**2 / np.sqrt(2)],  # both
        [ranks, ranks**2 / np.sqrt(2)],
        list(bumps),  # any smooth change of shape
        list((bumps + bumps[::-1])[: len(bumps) // 2 + 1]),  # one that is the same on both sides
        list(_bumps(ranks, 0.25)),  # a sharp one, which only a large sample can show
    ]
    fits = [_logistic(np.array(terms), before, after) for terms in models]
    evidence = np.array([fit[1] for fit in fits])
    average = special.softmax(evidence) @ np.array([fit[0] for fit in fits])
    no_change = _logistic(np.zeros((0, len(knots))), before, after)[1]
    return average, float(special.logsumexp(evidence) - np.log(len(fits)) - no_change)


def _bumps(values: np.ndarray, width: float) -> np.ndarray:
    """Overlapping bell curves of this width, out to three deviations."""
    centres = np.arange(-3, 3.1, width)[:, None]
    return 1.4 * np.exp(-0.7 * ((values - centres) / width) ** 2)


def _logistic(terms: np.ndarray, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """Newton's method with standard normal priors, and Laplace's estimate of the log evidence.

    scikit-learn gives no evidence, and its input checks alone outlast this whole fit.
    """
    design = np.vstack([np.ones(len(before)), terms])
    prior = np.r_[1e-3, np.ones(len(terms))]
    counts, offset = before + after, np.log(after.sum() / before.sum())
    weights = np.zeros(len(design))
    for _ in range(30):
        chance = special.expit(weights @ design + offset)
        curvature = (design * (counts * chance * (1 - chance))) @ design.T + np.diag(prior)
        step = np.linalg.solve(curvature, design @ (after - counts * chance) - prior * weights)
        largest = np.abs(step @ design).max()
        weights += step / max(1, largest / 4)  # a full step can overshoot from far away
        if largest < 1e-4:
            break
    odds = weights @ design + offset
    fit = after @ odds - counts @ np.logaddexp(0, odds) - prior @ weights**2 / 2
    return odds - offset, float(fit - np.linalg.slogdet(curvature)[1] / 2)
