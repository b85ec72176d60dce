"""The dual score: defined everywhere, with E[exp(score)] <= 1 for every law in the first ball.

Each score comes with ratios a and a slope such that exp(score(x)) <= a[i] + slope * c(x, x_i) for
every training point x_i, and mean(a) + slope * r1 <= 1. Those two facts are the whole promise
about false alarms. Each score also stays above the dual's l, so its mean is at least the least KL
divergence for every law in the second ball, which is the promise about delay.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.lfd import Dual
from wcdlib.solvers.adversary import Game
from wcdlib.transport import cone_minimum

LARGEST_STEP = 0.5  # over a wider step of the score, a straight ratio bulges visibly above it
GENTLE = 1 / 8  # of the steepest slope allowed: only a wild value on the far side is evidence


@dataclass(frozen=True)
class ConeScore:
    """log min(U, cap), in any dimension.

    The cap is the largest ratio of the two LFDs. It costs nothing in the worst case, and limits
    what one wild reading can add.
    """

    points: np.ndarray
    a: np.ndarray
    slope: float
    cap: float
    metric: str

    def ratio(self, x: np.ndarray) -> np.ndarray:
        return cone_minimum(x, self.points, self.a, self.slope, self.metric).clip(max=self.cap)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.log(self.ratio(x))


@dataclass(frozen=True)
class LineScore:
    """The log of a ratio that is linear between `knots` and level beyond them."""

    knots: np.ndarray
    ratios: np.ndarray

    def ratio(self, x: np.ndarray) -> np.ndarray:
        return np.interp(np.ravel(x), self.knots, self.ratios)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.log(self.ratio(x))


def dual_score(
    dual: Dual, x: np.ndarray, y: np.ndarray, r1: float
) -> tuple[LineScore | ConeScore, Game]:
    """The score for the samples x and y, of shape (n, d), and what an adversary can do to it."""
    mass = np.full(len(x), 1 / len(x))
    if x.shape[1] > 1:
        cap = float(max(np.exp(dual.b.max()), dual.a.max()))
        cone = ConeScore(dual.x, dual.a, dual.lambda1, cap, dual.metric)
        return cone, Game(cone.ratio(x), mass, dual.lambda1 * r1, cap)
    knots, ratios = _fill_gaps(*ratios_at_samples(dual))
    knots, ratios = _add_tails(knots, ratios, dual.lambda1, direction_of_change(x, y))
    a = least_heights(x[:, 0], knots, ratios, dual.lambda1)
    # This is at most 1 already. Dividing by it frees the promise from the solver's tolerance.
    worst_mean = (a.mean() + dual.lambda1 * r1) * (1 + 1e-12)
    game = Game(a / worst_mean, mass, dual.lambda1 * r1 / worst_mean, ratios.max() / worst_mean)
    return LineScore(knots, ratios / worst_mean), game


def ratios_at_samples(dual: Dual) -> tuple[np.ndarray, np.ndarray]:
    """The sorted training points on the line, and the two LFDs' ratio at each.

    Between neighbours, both a straight ratio and a straight score stay between exp(l) and U.
    U itself rises between them, which would reward gaps that are the sample's accidents.
    """
    knots = np.union1d(dual.x, dual.y)
    most, least = dual.upper(knots), np.exp(dual.lower(knots)).clip(1e-12)
    # Where the two differ at a pre-change point, both LFDs have left it and no ratio is defined.
    defined = np.isin(knots, dual.y) | (most <= least * (1 + 1e-6))
    between = np.exp(np.interp(knots, knots[defined], np.log(least[defined])))
    return knots, between.clip(least, most)


def least_heights(x: np.ndarray, knots: np.ndarray, ratios: np.ndarray, slope: float) -> np.ndarray:
    """For each x, the least a for which the cone a + slope * distance covers the ratios."""
    return -cone_minimum(x, knots, -ratios, slope, "euclidean")


def _fill_gaps(knots: np.ndarray, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add knots so that it is the score, and not the ratio, that runs straight across a wide gap.

    A ratio that ran straight from 0.01 to 100 would pass 1 in the first hundredth of the gap.
    """
    scores = np.log(ratios)
    steps = np.abs(np.diff(scores)) / LARGEST_STEP
    added = [
        np.linspace(knots[k], knots[k + 1], int(steps[k]) + 2) for k in np.flatnonzero(steps > 1)
    ]
    finer = np.unique(np.concatenate([knots, *added]))
    return finer, np.exp(np.interp(finer, knots, scores))


def _add_tails(
    knots: np.ndarray, ratios: np.ndarray, slope: float, direction: int
) -> tuple[np.ndarray, np.ndarray]:
    """Beyond the data the ratio climbs to its cap: steeply where the change points, else gently."""
    cap = ratios.max()
    left, right = (slope * (1 if direction == side else GENTLE) for side in (-1, 1))
    ends = knots[0] - (cap - ratios[0]) / left, knots[-1] + (cap - ratios[-1]) / right
    knots, first = np.unique(np.r_[knots, ends], return_index=True)
    return knots, np.r_[ratios, cap, cap][first]


def direction_of_change(x: np.ndarray, y: np.ndarray) -> int:
    """1 or -1 if Wilcoxon's rank test finds a rise or a fall, at about 7%, and otherwise 0."""
    _, place, ties = np.unique(np.r_[x.ravel(), y.ravel()], return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[place]
    shift = ranks[len(x) :].mean() - ranks[: len(x)].mean()
    error = ranks.std(ddof=1) * np.sqrt(1 / len(x) + 1 / len(y))
    return int(np.sign(shift)) if abs(shift) > 1.8 * error else 0
