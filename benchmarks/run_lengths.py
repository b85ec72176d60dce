"""Run lengths that the library does not compute: after a run-in, and of any stopping rule."""

from collections.abc import Callable

import numpy as np

# The sorted values that a score takes under some distribution, and their probabilities.
ScoreLaw = tuple[np.ndarray, np.ndarray]
_NODES = 200
LONGEST_DELAY = 1e10  # beyond it the chain is too near singular, and a head start hardly matters


def share_left(before: ScoreLaw, after: ScoreLaw, threshold: float, run_in: int) -> float:
    """A CUSUM's mean delay after `run_in` values with no alarm, over its delay from zero.

    The chain is coarse, but its rounding errors mostly cancel in this ratio.
    """
    quiet_moves = _moves(*before, threshold)
    state = np.eye(_NODES)[0]
    for _ in range(run_in):
        state = state @ quiet_moves
        state /= state.sum()
    remaining = np.linalg.solve(np.eye(_NODES) - _moves(*after, threshold), np.ones(_NODES))
    return float(state @ remaining / remaining[0])


def _moves(scores: np.ndarray, mass: np.ndarray, threshold: float) -> np.ndarray:
    """The transition matrix below the threshold, each score shared between its two nodes."""
    steps = np.clip(scores * (_NODES - 0.5) / threshold, -_NODES, _NODES) + _NODES
    whole = steps.astype(int)
    size = 2 * _NODES + 2
    jumps = np.bincount(whole, mass * (whole + 1 - steps), size)
    jumps += np.bincount(whole + 1, mass * (steps - whole), size)
    nodes = np.arange(_NODES)
    moves = jumps[_NODES + nodes - nodes[:, None]]
    moves[:, 0] = np.cumsum(jumps)[_NODES - nodes]
    return moves


def alarm_gaps(
    first_alarm: Callable[[np.ndarray], int], x: np.ndarray, most: float = np.inf
) -> np.ndarray:
    """The gaps between alarms, at `most` so many, of a detector that restarts after each.

    `first_alarm` gives the number of values read at the first alarm, or 0 if there is none.
    """
    gaps: list[int] = []
    start = 0
    while len(gaps) < most and (gap := first_alarm(x[start:])):
        gaps.append(gap)
        start += gap
    return np.array(gaps)
