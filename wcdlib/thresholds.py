"""Thresholds that are proven to reach an ARL for every law in the pre-change ball.

The paper's Theorem 2 takes log(ARL), which is safe whenever E[exp(score)] <= 1 but far higher than
it need be. The dual score tells us more: a law in the ball can do no worse than raise the training
points' ratios a by a limited `budget` on average. That is a `Game`, and it gives two lower
thresholds. Both hold even if each reading comes from another law of the ball, chosen in view of
the past. Notebook 07 compares all three.
"""

import numpy as np

from wcdlib.solvers.adversary import STATES, Game, solve_game

# Below this a CUSUM alarms at nearly any positive score, and its lattice only grows finer.
SMALLEST_THRESHOLD = 0.01
# The search ends once the proven ARL is at most this share above the one asked for.
SPARE = 0.005
# It takes two to six games. The slope of log(ARL) in the threshold tends to 1 from above, and is
# held to a range so that one odd step cannot throw the search far out.
MAX_GAMES, SLOPES = 8, (0.8, 50)


def closed_form_threshold(game: Game, arl: float) -> float:
    """Invert ARL >= (exp(threshold) - 1) / kappa, with kappa the mean of (1 - a)^+.

    The mean of w = exp(max(S, 0)) grows only when a ratio below 1 is cut off at w = 1, so by at
    most kappa a reading. It has to go from 1 to exp(threshold) before the alarm.
    """
    kappa = float(np.sum(game.mass * np.maximum(1 - game.a, 0)))
    return float(np.log1p(kappa * arl))


def proven_threshold(game: Game, arl: float, states: int = STATES) -> float:
    """The smallest threshold, to about 0.5% of the ARL, that dynamic programming certifies.

    A secant search on log(ARL). SciPy's would return its last guess, and we need the lowest one
    that was proven. Fewer `states` prove a little less, much sooner, and the search ends earlier.
    """
    threshold = proven = min(closed_form_threshold(game, arl), float(np.log(arl)))
    slope, value, spare = 1.0, None, SPARE * (STATES / states) ** 2
    last_threshold = last_excess = None
    for _ in range(MAX_GAMES):
        threshold = max(threshold, SMALLEST_THRESHOLD)
        solution = solve_game(game, threshold, value, states)
        if not solution.bound > 0:
            break
        excess, value = float(np.log(solution.bound / arl)), solution.value
        if excess >= 0:
            proven = min(proven, threshold)
        if 0 <= excess < spare or threshold == last_threshold:
            break
        if last_threshold is not None and last_excess is not None:
            slope = float(np.clip((excess - last_excess) / (threshold - last_threshold), *SLOPES))
        last_threshold, last_excess = threshold, excess
        aimed = threshold - (excess - spare / 2) / slope
        threshold = float(np.clip(aimed, threshold / 3, proven))
    return proven
