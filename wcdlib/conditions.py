"""The two conditions of weak stochastic boundedness (the paper's Definition 3), for any score.

A CUSUM on the score is asymptotically minimax over the two balls if

    1. every law in the post-change ball gives the score a mean of at least the LFDs' divergence,
       so that no change in the ball is found more slowly than the least favourable one;
    2. every law in the pre-change ball gives exp(score) a mean of at most 1, so that a threshold
       of log(ARL) keeps false alarms rare under them all.

Each asks for the worst mean of a function over a ball, which `Ball.largest_mean` finds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from wcdlib.runlength import Score, evaluate
from wcdlib.support.checks import as_positive, as_sample
from wcdlib.transport import cone_minimum

# exp overflows a little above 700, and the search needs room to add and multiply.
LARGEST_SCORE = 600


@dataclass(frozen=True)
class Ball:
    """Every law within `radius` of `sample`, searched over the sample and the given `places`.

    On the line `places` defaults to a fine grid that thins out far from the data. In several
    dimensions it defaults to a seeded cloud around the sample. The adversary is held to these
    places, so a violation that it finds is real, and the lack of one is evidence only.
    """

    sample: np.ndarray
    radius: float
    places: np.ndarray | None = None
    metric: str = "euclidean"

    def worst_drift(self, llr: Score) -> float:
        """The smallest E[llr]. The first condition asks that it be at least the LFDs' KL."""
        return -self.largest_mean(lambda x: -evaluate(llr, x))

    def worst_ratio(self, llr: Score) -> float:
        """The largest E[exp(llr)]. The second condition asks that it be at most 1."""
        return self.largest_mean(lambda x: np.exp(evaluate(llr, x).clip(max=LARGEST_SCORE)))

    def largest_mean(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        """The largest E[function(X)] over the ball, by duality.

        Give the adversary a price for each unit of distance in place of a budget. It then moves
        each sample point to where function - price * distance is largest. What it gains, plus the
        worth of the budget at that price, bounds the answer, and the best price makes it exact.
        """
        sample, radius = as_sample(self.sample, "sample"), as_positive(self.radius, "radius")
        places = _around(sample, radius) if self.places is None else self.places
        places = np.unique(np.concatenate([sample, as_sample(places, "places")]), axis=0)
        values = function(places[:, 0] if np.ndim(self.sample) < 2 else places)
        if np.isposinf(values).any():
            return np.inf

        # At a higher price the budget alone is worth more than any move could gain.
        dearest = float(np.ptp(values[np.isfinite(values)])) / radius

        def bound(share: float) -> float:
            if not 0 <= share <= 1:  # of the dearest price; the search has no bounds of its own
                return np.inf
            gains = -cone_minimum(sample, places, -values, share * dearest, self.metric)
            return float(gains.mean()) + share * dearest * radius

        # The least bound is at a kink, which Brent's method would place to only eight digits.
        options = {"xtol": 1e-14, "maxiter": 100}
        return float(minimize_scalar(bound, (-1, 0.5, 2), method="golden", options=options).fun)


def _around(sample: np.ndarray, radius: float) -> np.ndarray:
    """Places at every scale, since a little mass can be moved a long way."""
    span = float(np.ptp(sample, axis=0).max()) + 4 * radius
    if sample.shape[1] == 1:
        low, high = sample.min() - span, sample.max() + span
        far = span * np.geomspace(1e-2, 1e3, 200)
        return np.concatenate([np.linspace(low, high, 6_001), low - far, high + far])[:, None]
    rng, lengths = np.random.default_rng(0), np.geomspace(1e-3, 3, 4_000)
    steps = rng.normal(size=(len(lengths), sample.shape[1])) * span * lengths[:, None]
    return rng.choice(sample, len(steps)) + steps
