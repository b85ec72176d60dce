"""The mean run length of a CUSUM whose scores take given values with given probabilities.

The statistic is a Markov chain that starts afresh whenever it falls to zero. So a run is a series
of independent excursions from zero, of which the last ends in an alarm, and

    ARL = E[length of an excursion] / P(an excursion ends in an alarm).

Brook and Evans (1972) compute this by holding the statistic to a lattice of nodes. It takes a
millisecond and has no sampling error, where the paper simulates.

The lattice has only so many nodes. Under a threshold of thousands of typical scores, it blurs each
score and so adds variance. That is harmless if the drift decides the run length. Otherwise a
lattice of half the nodes gives another answer, and the threshold is refused.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.solvers.excursions import CELLS, ENDLESS, follow_excursion, lattice_lengths
from wcdlib.solvers.quadrature import typical_size

# The work grows with the square of the nodes. A thousand match published ARLs to 0.05%.
ROUGH_NODES = 200
NODES = 1_000
MAX_NODES = 20_000
# With this many nodes to a typical score, sharing it between two adds next to no variance.
NODES_PER_SCORE = 120
# Up to FEW_VALUES, or MANY_VALUES if evenly spaced, single sums of scores matter to the ARL.
FEW_VALUES = 64
MANY_VALUES = 2_000
# With this many cells to a score's root mean square, merging sums loses next to no variance.
CELLS_PER_SCORE = 8
# Halving the nodes may move the logarithm of a run length by this share: 1.4% of an ARL of 1e6.
LARGEST_BLUR = 1e-3
# In typical scores. Under a higher threshold, a score's place on the lattice is lost to rounding.
HIGHEST_THRESHOLD = 1e10
# Each try widens a search by a factor, so this many cover any sensible threshold.
_TRIES = 60


class CoarseLatticeError(ValueError):
    """The threshold is too many scores high for its run length to be computed."""


@dataclass(frozen=True)
class Curve:
    """The mean run length at many thresholds. Between them its logarithm is nearly straight."""

    thresholds: np.ndarray
    lengths: np.ndarray

    def length_at(self, threshold: float | np.ndarray) -> np.ndarray:
        return np.exp(np.interp(threshold, self.thresholds, np.log(self.lengths)))

    def threshold_for(self, length: float | np.ndarray) -> np.ndarray:
        return np.interp(np.log(length), np.log(self.lengths), self.thresholds)


def lattice_curve(scores: np.ndarray, mass: np.ndarray, top: float, nodes: int = NODES) -> Curve:
    """Brook and Evans's chain for every threshold up to `top`, for (n,) scores and their masses.

    Each score is shared between its two neighbouring nodes so that its mean is kept. The error
    is then of second order in the spacing, unless the scores have heavy atoms.
    """
    spacing = top / (nodes - 0.5)  # thresholds lie halfway between nodes
    jumps = lattice_jumps(scores, mass, spacing, nodes)
    lengths = lattice_lengths(jumps[nodes:], jumps[nodes::-1], nodes)
    return Curve((np.arange(nodes) + 0.5) * spacing, lengths)


def lattice_jumps(scores: np.ndarray, mass: np.ndarray, spacing: float, nodes: int) -> np.ndarray:
    """Entry `nodes` + k is the chance of a jump by k nodes, for k from -nodes to nodes + 1."""
    position = np.clip(scores / spacing, -nodes, nodes) + nodes
    below = position.astype(np.intp)
    to_above = mass * (position - below)
    jumps = np.bincount(below, mass - to_above, 2 * nodes + 2)
    jumps += np.bincount(below + 1, to_above, 2 * nodes + 2)
    return jumps


def curve_to(scores: np.ndarray, mass: np.ndarray, arl: float) -> Curve:
    """A run-length curve that reaches `arl`, with most of its nodes below it."""
    # Rough curves find the threshold's scale: one must reach `arl`, and not in its first eighth.
    top = 8 * (typical_size(scores, mass) or 1.0)
    for _ in range(_TRIES):
        rough = lattice_curve(scores, mass, top, ROUGH_NODES)
        needed = float(rough.threshold_for(arl))
        if rough.lengths[-1] >= arl and needed > top / 8:
            break
        if rough.lengths[-1] < arl:
            top *= 4
        else:
            top *= 1 / 3
    for _ in range(_TRIES):
        needed *= 1.1
        curve = lattice_curve(scores, mass, needed, _enough_nodes(scores, mass, needed))
        if curve.lengths[-1] < arl:
            continue
        if len(curve.thresholds) < MAX_NODES:
            return curve
        threshold = float(curve.threshold_for(arl))
        if threshold < needed / 2:  # the rough curve overshot, and there are no nodes to spare
            needed = threshold
            continue
        if _is_blurred(scores, mass, curve, threshold):
            raise _too_high(f"an ARL of {arl:g} needs a threshold thousands of")
        return curve
    raise ValueError(f"no threshold gives an ARL of {arl:g}: the score is infinite too often")


def run_length(
    scores: np.ndarray, mass: np.ndarray, threshold: float, smooth: bool = False
) -> float:
    """The mean run length at one threshold, by the method that suits these sorted scores.

    `smooth` says that single sums of scores do not matter, so that the quick lattice will do.
    """
    if scores[-1] <= 0:
        return np.inf
    length = np.nan
    if not smooth and is_lumpy(scores, mass) and _cells_resolve(scores, mass, threshold):
        length = follow_excursion(scores, mass, threshold)
    if np.isnan(length):
        length = _lattice_length(scores, mass, threshold)
    return float(length) if length < ENDLESS else np.inf


def is_lumpy(scores: np.ndarray, mass: np.ndarray) -> bool:
    """Few values, or evenly spaced ones: the ARL then jumps as the threshold passes a sum."""
    if len(scores) > MANY_VALUES:
        return False
    common = scores[(mass > 1e-6) & np.isfinite(scores)]  # rarer ones make no visible jump
    if len(common) <= FEW_VALUES:
        return True
    gaps = np.diff(common) / np.diff(common).min()
    return bool(np.abs(gaps - gaps.round()).max() < 1e-6)


def _cells_resolve(scores: np.ndarray, mass: np.ndarray, threshold: float) -> bool:
    """Whether the cells of `follow_excursion` are narrow beside a score."""
    shares = np.clip(scores, -threshold, threshold) / threshold
    root_mean_square = np.sqrt(np.sum(mass * shares**2))
    return bool(root_mean_square * CELLS >= CELLS_PER_SCORE)


def _lattice_length(scores: np.ndarray, mass: np.ndarray, threshold: float) -> float:
    """The chain's mean run length, or a ValueError if the lattice is too coarse to give it."""
    size = _size_below(scores, mass, threshold)
    top = min(threshold, HIGHEST_THRESHOLD * size)
    nodes = _enough_nodes(scores, mass, top)
    curve = lattice_curve(scores, mass, top, nodes)
    length = float(curve.lengths[-1])
    # An endless run would only grow under a higher threshold, or with less added variance.
    if nodes < MAX_NODES or length >= ENDLESS:
        return length
    if top < threshold or _is_blurred(scores, mass, curve, threshold):
        raise _too_high(f"the threshold {threshold:g} is {threshold / size:.3g}")
    return length


def _is_blurred(scores: np.ndarray, mass: np.ndarray, curve: Curve, threshold: float) -> bool:
    """Whether a lattice of half the nodes disagrees with `curve` at this threshold."""
    coarse = lattice_curve(scores, mass, curve.thresholds[-1], len(curve.thresholds) // 2)
    log_length = np.log(curve.length_at(threshold))
    change = np.log(coarse.length_at(threshold)) - log_length
    return bool(abs(change) > LARGEST_BLUR * log_length)


def _too_high(how_many: str) -> CoarseLatticeError:
    return CoarseLatticeError(
        f"{how_many} times the typical score, and a lattice of {MAX_NODES:,} nodes is too coarse "
        "to give the run length there; ask for a lower one, or check that the score has a "
        "negative mean before the change and a positive one after it"
    )


def _enough_nodes(scores: np.ndarray, mass: np.ndarray, top: float) -> int:
    wanted = NODES_PER_SCORE * top / _size_below(scores, mass, top)
    return int(np.clip(wanted, NODES, MAX_NODES))


def _size_below(scores: np.ndarray, mass: np.ndarray, top: float) -> float:
    """The typical size of a score, when none counts for more than the threshold `top`."""
    return typical_size(np.clip(scores, -top, top), mass) or top
