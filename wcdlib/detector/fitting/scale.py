"""Learning a smooth scale on which to measure the distance between two values.

In raw units the LFDs follow every accident of a small sample, and one outlier outweighs all the
rest. So the balls are drawn on a scale that rises with a smooth estimate of the likelihood ratio.
The scale never stretches a distance, so a distribution within r of the sample in raw units is
within r of it on the scale too. What is proven of false alarms and of delay carries over.

`x` and `y` are the pre-change and post-change values, of shapes (n,) and (m,).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wcdlib.detector.constants import CURVATURE, TOP
from wcdlib.detector.inputs.sample import joint_outlier_fences
from wcdlib.dual_score import direction_of_change

WIDEST_LOG_RATIO = 5  # a wider range would squeeze all the pre-change values into one point

# Samples are apart if the first of these quantiles of x is below the second of y.
APART_PRE_QUANTILE = 0.98
APART_POST_QUANTILE = 0.02
GAP_END_QUANTILE = 0.05  # of y, where a scale across a gap stops rising
BULK_QUANTILE = 0.95  # of x, past which a scale may not fall again

# Anchors are the few values whose normal scores are known. The knots are laid between them.
MOST_LATTICE_VALUES = 12  # if there are no more distinct values, each is an anchor
ANCHORS = 10  # otherwise so few, which keeps the normal scores smooth
PIECES_OVER_RANGE = 24  # no gap between knots is wider than the range over this
FEWEST_PIECES = 4  # between two anchors
PIECE_SLACK = 1e-3  # so that rounding cannot add a piece

FENCE_RANGES = 1  # the regressions clip at about four deviations, as squares magnify a tail
BROAD_BUMP = 0.5  # deviations
SHARP_BUMP = 0.25
FARTHEST_BUMP = 3  # deviations out to which bumps are centred
BUMP_HEIGHT = 1.4  # in log odds, for a weight of one prior deviation
BUMP_DECAY = 0.7  # a bump has fallen to half at the next one's centre

INTERCEPT_PRECISION = 1e-3  # a prior so flat that the data alone set the intercept
NEWTON_STEPS = 30
LARGEST_NEWTON_STEP = 4  # in log odds; a full step can overshoot from far away
NEWTON_TOLERANCE = 1e-4  # in log odds


@dataclass(frozen=True)
class Scale:
    """A function that is linear between `knots`, level beyond them, and no steeper than 1.

    values: its value at each knot, of which the least is 0.
    evidence: the log of the odds that the two samples come from different distributions.
    apart: whether they hardly overlap.
    """

    knots: np.ndarray
    values: np.ndarray
    evidence: float = np.inf
    apart: bool = False

    @classmethod
    def from_log_ratio(cls, knots: np.ndarray, log_ratio: np.ndarray, evidence: float) -> "Scale":
        """A power of the likelihood ratio at the knots, shrunk until its steepest slope is 1."""
        flattening = max(1, np.ptp(log_ratio) / WIDEST_LOG_RATIO)
        values = np.exp(log_ratio * CURVATURE / flattening)
        steepest = np.abs(np.diff(values) / np.diff(knots)).max()
        return cls(knots, (values - values.min()) / (steepest or 1.0), evidence)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.knots, self.values)


@dataclass(frozen=True)
class _Regression:
    """One model's log likelihood ratio at each knot, and how well it explains the samples."""

    log_ratio: np.ndarray
    log_marginal_likelihood: float


@dataclass(frozen=True)
class _Estimate:
    """The models' average log likelihood ratio at each knot, and `evidence` as in `Scale`."""

    log_ratio: np.ndarray
    evidence: float


def share_among(knots: np.ndarray, x: np.ndarray, mass: np.ndarray | None = None) -> np.ndarray:
    """Split each value's mass between the two knots around it, so that its mean stays put.

    `mass` has the shape of x, and is equal by default. The result has that of the sorted `knots`.
    """
    if mass is None:
        mass = np.full(len(x), 1 / len(x))
    place = np.interp(x, knots, np.arange(len(knots)))  # 2.5 is half way from knot 2 to knot 3
    below = np.minimum(place.astype(int), len(knots) - 2)
    to_upper = mass * (place - below)
    to_lower = mass - to_upper
    receivers = np.concatenate([below, below + 1])
    return np.bincount(receivers, np.concatenate([to_lower, to_upper]), minlength=len(knots))


def learn_scale(x: np.ndarray, y: np.ndarray, rising: bool = False) -> Scale:
    """The scale for two samples on the line. `rising` says that high values speak for y."""
    low, high = joint_outlier_fences(x, y)
    x = x.clip(low, high)
    y = y.clip(low, high)
    knots, normal_scores = _knots(x, y)

    # Where the samples hardly overlap, no regression can say how the ratio rises between them.
    for side in (1, -1):
        if np.quantile(side * x, APART_PRE_QUANTILE) < np.quantile(side * y, APART_POST_QUANTILE):
            # The scale is the value itself, up to where the post-change values begin.
            values = np.minimum(side * knots, np.quantile(side * y, GAP_END_QUANTILE))
            evidence = float(min(len(x), len(y)))  # about one unit for each row that is apart
            return Scale(knots, values - values.min(), evidence, apart=True)

    estimate = _average_of_models(x, y, knots, normal_scores)
    log_ratio = _rising_past_the_bulk(estimate.log_ratio, knots, x, y, rising)
    # Without a cap, one outlier could raise an alarm alone.
    cap = np.quantile(np.interp(y, knots, log_ratio), TOP)
    capped = np.minimum(log_ratio, cap)
    if np.ptp(capped) > 0:
        log_ratio = capped
    return Scale.from_log_ratio(knots, log_ratio, estimate.evidence)


def _rising_past_the_bulk(
    log_ratio: np.ndarray, knots: np.ndarray, x: np.ndarray, y: np.ndarray, rising: bool
) -> np.ndarray:
    """If the change has a direction, a larger change must not score less than the trained one.

    So from the middle of y outwards, but not within the bulk of x, the log ratio never falls, and
    is at least its mean over y.
    """
    side = 1 if rising else direction_of_change(x, y)
    if not side:
        return log_ratio
    end_of_pre = np.quantile(side * x, 0.5 if rising else BULK_QUANTILE)
    start = max(np.median(side * y), end_of_pre)
    outwards = np.flatnonzero(side * knots >= start)
    if side < 0:
        outwards = outwards[::-1]
    typical_after_change = np.interp(y, knots, log_ratio).mean()
    mended = log_ratio.copy()
    mended[outwards] = np.maximum.accumulate(log_ratio[outwards]).clip(typical_after_change)
    return mended


def _knots(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """About fifty knots, closest where the data are, and each one's normal score among the data.

    A value's normal score is the standard normal quantile at its rank. Both samples weigh the same.
    """
    anchors, place = np.unique(np.concatenate([x, y]), return_inverse=True)
    row_masses = np.repeat([0.5 / len(x), 0.5 / len(y)], [len(x), len(y)])
    mass = np.bincount(place, row_masses)
    anchor_scores = special.ndtri(np.cumsum(mass) - mass / 2)
    if len(anchors) > MOST_LATTICE_VALUES:
        even_scores = np.linspace(anchor_scores[0], anchor_scores[-1], ANCHORS)
        anchors = np.interp(even_scores, anchor_scores, anchors)
        anchor_scores = even_scores

    # Cut each gap between anchors into equal pieces. Place 2.5 is half way from anchor 2 to 3.
    pieces_by_width = np.ceil(PIECES_OVER_RANGE * np.diff(anchors) / np.ptp(anchors) - PIECE_SLACK)
    pieces = np.maximum(pieces_by_width, FEWEST_PIECES).astype(int)
    within_gaps = [gap + np.arange(count) / count for gap, count in enumerate(pieces)]
    places = np.append(np.concatenate(within_gaps), len(pieces))

    anchor_places = np.arange(len(anchors))
    knots, kept = np.unique(np.interp(places, anchor_places, anchors), return_index=True)
    return knots, np.interp(places[kept], anchor_places, anchor_scores)


def _average_of_models(
    x: np.ndarray, y: np.ndarray, knots: np.ndarray, normal_scores: np.ndarray
) -> _Estimate:
    """Bayesian model averaging over logistic regressions that tell y from x.

    The result's evidence is the log odds of all these models, equally likely, against no change.
    """
    pre_counts = len(x) * share_among(knots, x)
    post_counts = len(y) * share_among(knots, y)
    mass = (pre_counts / len(x) + post_counts / len(y)) / 2
    low, high = joint_outlier_fences(x, y, ranges=FENCE_RANGES)
    clipped = knots.clip(low, high)
    centred = clipped - mass @ clipped
    standardised = centred / np.sqrt(mass @ centred**2)

    models = _models(standardised, normal_scores)
    fits = [_logistic(np.array(terms), pre_counts, post_counts) for terms in models]
    log_marginals = np.array([fit.log_marginal_likelihood for fit in fits])
    log_ratios = np.array([fit.log_ratio for fit in fits])
    any_change = special.logsumexp(log_marginals) - np.log(len(fits))
    no_terms = np.zeros((0, len(knots)))
    no_change = _logistic(no_terms, pre_counts, post_counts).log_marginal_likelihood
    return _Estimate(
        log_ratio=special.softmax(log_marginals) @ log_ratios,
        evidence=float(any_change - no_change),
    )


def _models(values: np.ndarray, normal_scores: np.ndarray) -> list[list[np.ndarray]]:
    """Each model's terms at the knots, from their standardised values and their normal scores.

    Each term has a variance near 1, so that one prior serves them all.
    """
    squares = values**2 / np.sqrt(2)
    squared_scores = normal_scores**2 / np.sqrt(2)
    bounded_ranks = np.sqrt(2) * np.cos(np.pi * special.ndtr(normal_scores))
    bumps = _bumps(values, BROAD_BUMP)
    mirrored_bumps = (bumps + bumps[::-1])[: len(bumps) // 2 + 1]
    return [
        [values],  # a shift
        [normal_scores],  # a shift on some other scale
        [bounded_ranks],  # a shift under heavy tails
        [squares],  # a change of spread
        [values, squares],  # a shift and a change of spread
        [normal_scores, squared_scores],  # both on some other scale
        list(bumps),  # any smooth change of shape
        list(mirrored_bumps),  # one that is the same on both sides
        list(_bumps(normal_scores, SHARP_BUMP)),  # a sharp one, which only a large sample can show
    ]


def _bumps(values: np.ndarray, width: float) -> np.ndarray:
    """Shape (bumps, len(values)): overlapping bell curves whose centres are `width` apart."""
    centres = np.arange(-FARTHEST_BUMP, FARTHEST_BUMP + width / 2, width)
    distances = (values - centres[:, None]) / width
    return BUMP_HEIGHT * np.exp(-BUMP_DECAY * distances**2)


def _logistic(terms: np.ndarray, pre_counts: np.ndarray, post_counts: np.ndarray) -> _Regression:
    """Newton's method with standard normal priors, and Laplace's marginal likelihood.

    `terms` has shape (terms, knots), and the counts of rows have shape (knots,). scikit-learn gives
    no marginal likelihood, and its input checks alone outlast this whole fit.
    """
    design = np.vstack([np.ones(len(pre_counts)), terms])
    prior_precision = np.append(INTERCEPT_PRECISION, np.ones(len(terms)))
    counts = pre_counts + post_counts
    prior_log_odds = np.log(post_counts.sum() / pre_counts.sum())  # from the samples' sizes alone

    weights = np.zeros(len(design))
    for _ in range(NEWTON_STEPS):
        post_chance = special.expit(weights @ design + prior_log_odds)
        gradient = design @ (post_counts - counts * post_chance) - prior_precision * weights
        count_variances = counts * post_chance * (1 - post_chance)
        curvature = (design * count_variances) @ design.T + np.diag(prior_precision)
        step = np.linalg.solve(curvature, gradient)
        largest_move = np.abs(step @ design).max()
        weights += step / max(1, largest_move / LARGEST_NEWTON_STEP)
        if largest_move < NEWTON_TOLERANCE:
            break

    log_odds = weights @ design + prior_log_odds
    log_likelihood = post_counts @ log_odds - counts @ np.logaddexp(0, log_odds)
    penalty = prior_precision @ weights**2 / 2
    _, log_determinant = np.linalg.slogdet(curvature)
    return _Regression(
        log_ratio=log_odds - prior_log_odds,
        log_marginal_likelihood=float(log_likelihood - penalty - log_determinant / 2),
    )
