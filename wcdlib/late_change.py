"""The delay of a CUSUM for a change that comes after some quiet readings.

Pollak's conditional average detection delay (CADD) leaves out the runs that have already raised a
false alarm. In the others the statistic is at zero or above it when the change comes, and that
head start makes the delay a little shorter than for a change at the first reading.
"""

import numpy as np
from scipy.linalg import toeplitz

from wcdlib.markov import lattice_jumps

# Only a ratio of two delays is taken from this lattice, so it can be coarser than `markov`'s.
NODES = 400

ScoreDistribution = tuple[np.ndarray, np.ndarray]  # the score's values, and their probabilities


def late_share(
    before: ScoreDistribution, after: ScoreDistribution, threshold: float, change_at: int
) -> float:
    """The delay after `change_at` quiet readings, as a share of that for a change at the start."""
    if change_at == 0:
        return 1.0
    level_chances = _levels_after(_moves(*before, threshold), change_at)
    leaky = (1 + 1e-14) * np.eye(NODES)  # or a CUSUM that never alarms would be singular
    delays = np.linalg.solve(leaky - _moves(*after, threshold), np.ones(NODES))
    return float(level_chances @ delays / delays[0])


def _moves(scores: np.ndarray, mass: np.ndarray, threshold: float) -> np.ndarray:
    """The chance of a move from each node to each other one, as in `markov.lattice_curve`."""
    jumps = lattice_jumps(scores, mass, threshold / (NODES - 0.5), NODES)
    moves = toeplitz(jumps[NODES:0:-1], jumps[NODES : 2 * NODES])
    moves[:, 0] = np.cumsum(jumps)[NODES:0:-1]  # every fall below zero ends at zero
    return moves


def _levels_after(moves: np.ndarray, readings: int) -> np.ndarray:
    """The distribution of the statistic after so many readings, given that none raised an alarm."""
    chances = np.eye(NODES)[0]
    for _ in range(readings):
        previous = chances
        chances = chances @ moves
        chances /= chances.sum()
        if np.abs(chances - previous).sum() < 1e-10:  # it has reached its steady state
            break
    return chances
