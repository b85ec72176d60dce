"""A conformal CUSUM: it bets on each value's randomised rank among all earlier ones.

Under any one distribution, such ranks are independent and uniform, so the threshold of a given bet
needs no data. Here the bet is learned from how the post-change sample ranks in the pre-change one.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, special

from wcdlib.support.compiling import compiled

from .detectors import FirstAlarm, Learner, quick_threshold

STEPS = 4_096  # a bet is constant on each of this many equal stretches of (0, 1)
_RANKS = (np.arange(STEPS) + 0.5) / STEPS
# Values are counted in this many blocks of this many cells. Those in one cell count as tied,
# which keeps the ranks uniform and makes ranking a few vector additions.
_BLOCK = 48
_RIDGE = 0.5  # keeps the bet finite when the two samples do not overlap


def _features(basis: str, degree: int) -> np.ndarray:
    """Polynomials in the rank or its normal score, centred and orthonormal under uniform ranks."""
    x = special.ndtri(_RANKS) / 4 if basis == "normal scores" else 2 * _RANKS - 1
    orthonormal, _ = np.linalg.qr(legendre.legvander(x, degree))
    return orthonormal[:, 1:] * np.sqrt(STEPS)


def learn_bet(pre: np.ndarray, post: np.ndarray, basis: str, degree: int) -> np.ndarray:
    """The log-density of a post-change rank at each step, a polynomial fitted by likelihood.

    A post-change value is known only to rank between its neighbours in the pre-change sample.
    """
    ordered = np.sort(pre)
    features = _features(basis, degree)
    per_rank = STEPS / (len(pre) + 1)
    low = np.floor(per_rank * np.searchsorted(ordered, post, "left")).astype(int)
    high = np.ceil(per_rank * (np.searchsorted(ordered, post, "right") + 1)).astype(int)
    high = high.clip(max=STEPS)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mass = special.softmax(features @ weights)
        below = np.r_[0, np.cumsum(mass)]
        chance = (below[high] - below[low]).clip(1e-12)
        edges = np.bincount(low, 1 / chance, STEPS + 1) - np.bincount(high, 1 / chance, STEPS + 1)
        surplus = mass * (np.cumsum(edges)[:-1] - len(post))  # values in each step, less expected
        penalty = _RIDGE * weights @ weights
        return penalty - np.log(chance).sum(), 2 * _RIDGE * weights - surplus @ features

    weights = optimize.minimize(loss, np.zeros(degree), jac=True, method="L-BFGS-B").x
    return special.log_softmax(features @ weights) + np.log(STEPS)


@compiled
def first_alarm(
    stream: np.ndarray,
    cell_of: np.ndarray,
    trained: np.ndarray,
    bet: np.ndarray,
    threshold: float,
    rng: np.random.Generator,
) -> int:
    """`trained` counts the training values in each cell, with a row a block."""
    counts = trained.copy()
    seen = 0
    statistic = 0.0
    in_lower_blocks = np.zeros(_BLOCK, np.int32)
    in_lower_cells = np.zeros_like(trained)
    for block in range(_BLOCK):
        in_lower_blocks[block] = seen
        for cell in range(_BLOCK):
            in_lower_cells[block, cell] = seen - in_lower_blocks[block]
            seen += counts[block, cell]
    for n in range(len(stream)):
        block, cell = divmod(cell_of[stream[n]], _BLOCK)
        counts[block, cell] += 1
        below = in_lower_blocks[block] + in_lower_cells[block, cell]
        rank = (below + rng.random() * counts[block, cell]) / (seen + n + 1)
        statistic = max(statistic, 0.0) + bet[min(int(rank * len(bet)), len(bet) - 1)]
        if statistic >= threshold:
            return n + 1
        # Adding the comparison, over a fixed length, compiles to a few vector additions.
        for k in range(_BLOCK):
            in_lower_blocks[k] += k > block
        for k in range(_BLOCK):
            in_lower_cells[block, k] += k > cell
    return 0


def rank_cusum(
    pre: np.ndarray, bet: np.ndarray, threshold: float, rng: np.random.Generator
) -> Learner:
    def watch(values: np.ndarray) -> FirstAlarm:
        cuts = np.sort(values)[len(values) * np.arange(1, _BLOCK**2) // _BLOCK**2]
        cell_of = np.searchsorted(cuts, values).astype(np.int16)
        counts = np.bincount(np.searchsorted(cuts, pre), minlength=_BLOCK**2)
        trained = counts.astype(np.int32).reshape(_BLOCK, _BLOCK)
        return lambda stream: first_alarm(stream, cell_of, trained, bet, threshold, rng)

    return Learner(watch)


def fit(
    pre: np.ndarray,
    post: np.ndarray,
    arl: float,
    rng: np.random.Generator,
    basis: str,
    degree: int,
    margin: float,
) -> Learner:
    """Aims at `margin` times the ARL, since the ARL itself is right only on average over draws."""
    bet = learn_bet(pre, post, basis, degree)
    return rank_cusum(pre, bet, quick_threshold(bet, np.full(STEPS, 1 / STEPS), margin * arl), rng)


_BETS = {"normal scores": (1, 2), "ranks": (1, 3, 4, 6)}
SETTINGS = [
    {"basis": basis, "degree": degree, "margin": margin}
    for basis, degrees in _BETS.items()
    for degree in degrees
    for margin in (1.5, 2.5)
]
