"""A threshold that needs no ball, for independent readings from one unknown distribution.

Take m pre-change readings that played no part in learning a score, and let F be the distribution
function of their scores. With probability `confidence` over those readings, the threshold of
`certified_threshold` gives an ARL of at least the one asked for. The proof has three steps, which
notebook 08 teaches:

1. Write each score as F's quantile at a uniform U. F of that quantile is at least U, and larger
   only where scores can tie. So F at the k-th smallest score is at least the k-th smallest of m
   uniforms, whatever F is. `lower_band` gives values that all those uniforms stay above, together,
   with probability `confidence`.
2. On that event F lies above the staircase that takes the band's values at the sorted scores, and
   reaches 1 at the largest possible score. The staircase is itself a distribution function, of a
   score that is stochastically larger than the true one.
3. Raising a score never lowers a CUSUM, so it never lengthens a run. A threshold that reaches the
   ARL for the staircase, with its scores rounded upwards, therefore reaches it for F.

The event of step 1 concerns the uniforms alone. So the scores may first be put through any
nondecreasing map, such as a cap or an offset, even one that was chosen after seeing them.
"""

import math
import numbers
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

from wcdlib.markov import MAX_NODES
from wcdlib.solvers.excursions import lattice_lengths
from wcdlib.solvers.quadrature import typical_size
from wcdlib.support.checks import as_arl, as_floats

# The share of a pre-change sample to learn a score from. The band gains more from a row than the
# score does, so the rest is held out.
LEARNING_SHARE = 0.25
# The band's exact coverage takes about 20 s for this many scores.
MAX_SCORES = 1_000_000
# Between so many ranks the band can stay level, at little cost and with its coverage still exact.
MOST_RANKS = 1_000
# Smaller chances are dropped from the coverage, which can only understate it.
NEGLIGIBLE = 1e-20
# Far above the rounding error of a coverage, or the relative one of a run length.
ROUNDING = 1e-8
# Rounding up adds half a node to each score on average, so the nodes must be close together.
NODES_PER_SCORE, FEWEST_NODES = 400, 1_000


def certified_threshold(scores: Any, top: float, arl: float, confidence: float = 0.95) -> float:
    """A CUSUM threshold whose ARL reaches `arl`, with probability `confidence` over `scores`.

    scores: shape (m,). The scores of pre-change readings that the method has not learned from.
    top: a number that the score can never exceed, for any reading. The largest score seen is not
        such a number, unless the score is capped there.

    The guarantee assumes that these readings and the stream's are independent draws from one
    distribution. With too few scores the threshold is still valid, but too high to be of use.

    >>> scores = np.random.default_rng(0).normal(-0.5, 1, 2000).clip(max=2)
    >>> round(certified_threshold(scores, top=2, arl=500), 1)
    5.0
    """
    arl = as_arl(arl)
    values, mass = dominating_distribution(scores, top, confidence)
    if top <= 0:
        raise ValueError(f"top is {top:g}: a score that is never positive never raises an alarm")

    # No reading adds more than `top`, so this threshold holds for any stream at all.
    unconditional = top * (math.ceil(arl) - 0.5)
    highest = 4 * top
    while highest < 2 * unconditional:
        thresholds, lengths = _lower_bounds(values, mass, highest)
        reaches = lengths >= arl * (1 + ROUNDING)
        if reaches.any():
            return min(float(thresholds[reaches.argmax()]), unconditional)
        highest *= 2
    return float(unconditional)


def centring_offset(
    scores: np.ndarray, post_scores: np.ndarray, top: float, confidence: float = 0.95
) -> float:
    """What to subtract from a score before it is certified, or NaN if there are too few `scores`.

    The band raises the mean score, and a CUSUM needs that mean to be well below zero. This puts
    zero midway between it and the mean after the change, unless zero lies above that already.
    """
    values, mass = dominating_distribution(scores, top, confidence)
    # A score of minus infinity would swamp a mean, and -top already sends the CUSUM far down.
    lowest = min(-abs(top), values[np.isfinite(values)].min())
    mean_before = float(mass @ values.clip(min=lowest))
    mean_after = float(np.mean(post_scores.clip(min=lowest)))
    if mean_before >= mean_after:
        return math.nan
    return max((mean_before + mean_after) / 2, 0.0)


def dominating_distribution(
    scores: Any, top: float, confidence: float = 0.95
) -> tuple[np.ndarray, np.ndarray]:
    """The values and masses of the staircase in step 2 of the proof."""
    ordered = np.sort(_as_scores(scores, top))
    band = lower_band(len(ordered), as_confidence(confidence))
    return np.append(ordered, top), np.diff(band, prepend=0, append=1)


@lru_cache(maxsize=16)  # an experiment certifies many samples of one size
def lower_band(count: int, confidence: float) -> np.ndarray:
    """Values that `count` sorted uniforms all stay above, with probability at least `confidence`.

    The k-th smallest follows Beta(k, count + 1 - k). Each value is that distribution's quantile at
    one common level, which is far below 1 - confidence (Berk and Jones 1979).
    """
    ranks = _spread_ranks(count)

    def quantiles(log_level: float) -> np.ndarray:
        return special.betaincinv(ranks, count + 1 - ranks, math.exp(log_level))

    def spare_coverage(log_level: float) -> float:
        return _coverage(ranks, quantiles(log_level), count) - confidence - ROUNDING

    # The level lies between that of a single rank, and Bonferroni's for them all.
    single = math.log(1 - confidence)
    bonferroni = single - math.log(len(ranks))
    log_level = bonferroni
    if spare_coverage(bonferroni) > 0:
        tolerance = 1e-4
        root = optimize.brentq(spare_coverage, bonferroni, single, xtol=tolerance)
        log_level = root - 2 * tolerance  # the search may stop on either side of the root

    band = np.zeros(count)
    band[ranks - 1] = quantiles(log_level)
    band = np.maximum.accumulate(band)
    band.flags.writeable = False  # every caller gets this same array
    return band


def as_confidence(confidence: Any) -> float:
    if not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}")
    return float(confidence)


def _spread_ranks(count: int) -> np.ndarray:
    """Ranks from 1 to `count`. If some must be skipped, they are those where the band is widest."""
    if count <= MOST_RANKS:
        return np.arange(1, count + 1)
    shares = np.sin(np.linspace(0, np.pi / 2, MOST_RANKS)) ** 2
    return np.unique(np.rint(1 + (count - 1) * shares).astype(int))


def _coverage(ranks: np.ndarray, band: np.ndarray, count: int) -> float:
    """The chance that, of `count` uniforms, fewer than ranks[i] fall below band[i] for every i.

    Uniform points are a Poisson process that is known to have `count` points. The process has
    independent increments, so we can follow the number of points from one band value to the next.
    """
    # chances[j] is the chance of `fewest` + j points so far, with the band never crossed.
    chances = np.ones(1)
    fewest = 0
    for rank, width in zip(ranks, np.diff(band, prepend=0), strict=True):
        mean = count * width
        reach = 10 * math.sqrt(mean) + 20
        added = np.arange(max(int(mean - reach), 0), int(mean + reach))
        fewest += int(added[0])
        chances = np.convolve(chances, _poisson(added, mean))[: rank - fewest]
        dropped = int(np.argmax(chances > NEGLIGIBLE))
        chances = chances[dropped:]
        fewest += dropped
    remaining = count - fewest - np.arange(len(chances))
    with_count_points = chances @ _poisson(remaining, count * (1 - band[-1]))
    return float(with_count_points / _poisson(count, count))


def _poisson(k: Any, mean: float) -> Any:
    """scipy.stats checks its arguments at each call, which would take most of the time."""
    return np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))


def _lower_bounds(
    values: np.ndarray, mass: np.ndarray, highest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Thresholds up to `highest`, and for each a mean run length that the true one is not below.

    `markov.lattice_curve` keeps the mean of each score, and so gives no bound. Here each score is
    rounded up to a node, which makes the walk on the lattice a CUSUM of larger scores.
    """
    size = typical_size(values.clip(-highest, highest), mass)
    nodes = int(np.clip(NODES_PER_SCORE * highest / size, FEWEST_NODES, MAX_NODES))
    spacing = highest / nodes
    # A jump by all the nodes alarms, or returns to zero, from anywhere.
    steps = np.ceil(values / spacing).clip(-nodes, nodes).astype(np.intp)
    jumps = np.bincount(nodes + steps, mass, 2 * nodes + 2)
    lengths = lattice_lengths(jumps[nodes:], jumps[nodes::-1], nodes)
    # Halfway between nodes, no rounding of a sum can decide which side of the threshold it is on.
    return (np.arange(nodes) + 0.5) * spacing, lengths


def _as_scores(scores: Any, top: float) -> np.ndarray:
    values = as_floats(scores, "scores")
    if values.size == 0 or values.shape not in ((values.size,), (values.size, 1)):
        raise ValueError(f"scores must hold one or more numbers in one column, not {values.shape}")
    if values.size > MAX_SCORES:
        raise ValueError(
            f"{values.size:,} scores is above the limit of {MAX_SCORES:,}; pass the first so many"
        )
    if np.isnan(values).any():
        raise ValueError(f"scores is NaN at position {np.isnan(values).argmax()}; drop such rows")
    if isinstance(top, bool) or not isinstance(top, numbers.Real) or not math.isfinite(top):
        raise ValueError(
            f"top must be a finite number, not {top!r}; if the score has no largest value, cap it"
        )
    if values.max() > top:
        raise ValueError(
            f"a score of {values.max():g} is above top={top:g}, which must be the largest value "
            "that the score can take"
        )
    return values.ravel()
