"""What a method makes of its training data: one of two kinds of detector."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wcdlib.markov import lattice_curve
from wcdlib.runlength import Score

# A stream -> the number of values read at the first alarm, or 0. Each call starts afresh.
FirstAlarm = Callable[[np.ndarray], int]


@dataclass(frozen=True)
class FixedScore:
    """A CUSUM whose run lengths a Markov chain gives.

    If it has a pre-change ball, that has this `radius`, with distances measured on `scale`.
    """

    score: Score
    threshold: float
    radius: float | None = None
    scale: Score = np.asarray


@dataclass(frozen=True)
class Learner:
    """A detector that depends on the stream's past, and so is simulated.

    `watch` is given every value that can occur, and works out once what it needs of each. The
    streams that it then reads hold positions in that array. `arl`, if there is one, is a quicker
    way to the ARL, given the values of the pre-change distribution.
    """

    watch: Callable[[np.ndarray], FirstAlarm]
    arl: Callable[[np.ndarray], float] | None = None


Detector = FixedScore | Learner


def quick_threshold(scores: np.ndarray, mass: np.ndarray, arl: float) -> float:
    """The CUSUM threshold for scores with these masses, from a chain small enough to bootstrap."""
    size = float(mass @ np.abs(scores))
    if not mass[scores > 0].sum() * arl > 1:  # any positive threshold reaches the ARL
        return 1e-3 * size
    top = 15 * size
    while (curve := lattice_curve(scores, mass, top, 120)).lengths[-1] < arl:
        top *= 2
    return float(curve.threshold_for(arl))
