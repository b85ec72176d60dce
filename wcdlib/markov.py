"""The mean run length of a CUSUM whose scores take given values with given probabilities.

The statistic is a Markov chain that starts afresh whenever it falls to zero. So a run is a series
of independent excursions from zero, of which the last ends in an alarm, and

    ARL = E[length of an excursion] / P(an excursion ends in an alarm).

Brook and Evans (1972) compute this by holding the statistic to a lattice of nodes. It takes a
millisecond and has no sampling error, where the paper simulates.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.solvers.excursions import ENDLESS, follow_excursion, lattice_lengths
from wcdlib.solvers.quadrature import typical_size

# The work grows with the square of the nodes. A thousand match published ARLs to 0.05%.
ROUGH_NODES, NODES, MAX_NODES = 200, 1_000, 20_000
# With this many nodes to a typical score, sharing it between two adds next to no variance.
NODES_PER_SCORE = 120
# Up to FEW_VALUES, or MANY_VALUES if evenly spaced, single sums of scores matter to the ARL.
FEW_VALUES, MANY_VALUES = 64, 2_000
# Each try widens a search by a factor, so this many cover any sensible threshold.
_TRIES = 60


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
    position = np.clip(scores / spacing, -nodes, nodes) + nodes
    below = position.astype(np.intp)
    to_above = mass * (position - below)
    # jumps[nodes + k] is the chance of a jump by k nodes.
    jumps = np.bincount(below, mass - to_above, 2 * nodes + 2)
    jumps += np.bincount(below + 1, to_above, 2 * nodes + 2)
    lengths = lattice_lengths(jumps[nodes:], jumps[nodes::-1], nodes)
    return Curve((np.arange(nodes) + 0.5) * spacing, lengths)


def curve_to(scores: np.ndarray, mass: np.ndarray, arl: float) -> Curve:
    """A run-length curve that reaches `arl`, with most of its nodes below it."""
    # Rough curves find the threshold's scale: one must reach `arl`, and not in its first eighth.
    top = 8 * (typical_size(scores, mass) or 1.0)
    for _ in range(_TRIES):
        rough = lattice_curve(scores, mass, top, ROUGH_NODES)
        needed = float(rough.threshold_for(arl))
        if rough.lengths[-1] >= arl and needed > top / 8:
            break
        top *= 4 if rough.lengths[-1] < arl else 1 / 3
    for _ in range(_TRIES):
        needed *= 1.1
        curve = lattice_curve(scores, mass, needed, _enough_nodes(scores, mass, needed))
        if curve.lengths[-1] >= arl:
            return curve
    raise ValueError(f"no threshold gives an ARL of {arl:g}: the score is infinite too often")


def run_length(scores: np.ndarray, mass: np.ndarray, threshold: float) -> float:
    """The mean run length at one threshold, by the method that suits these sorted scores."""
    if scores[-1] <= 0:
        return np.inf
    length = follow_excursion(scores, mass, threshold) if is_lumpy(scores, mass) else np.nan
    if np.isnan(length):
        nodes = _enough_nodes(scores, mass, threshold)
        length = lattice_curve(scores, mass, threshold, nodes).lengths[-1]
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


def _enough_nodes(scores: np.ndarray, mass: np.ndarray, top: float) -> int:
    size = typical_size(np.clip(scores, -top, top), mass) or top
    return int(np.clip(NODES_PER_SCORE * top / size, NODES, MAX_NODES))
