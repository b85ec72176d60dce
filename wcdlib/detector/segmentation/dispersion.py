"""How far the penalties must rise when the noise is not as the cost assumes.

Skew, heavy tails and memory beyond AR(1) all make a segment's mean and variance vary more than
the likelihood expects, so that chance gains more from a cut. Quasi-likelihood divides the gain
by that overdispersion, which is the same as multiplying the penalties by it.
"""

import numpy as np
from scipy import special

FEWEST_BATCHES = 8  # fewer say next to nothing of a variance
DOUBT = 0.01  # the chance that the bound for one length of batch is too high


def overdispersion(innovations: np.ndarray, coefficients: int) -> float:
    """At least 1, and about 1 if these standardised innovations are independent and Gaussian.

    It is the largest variance of any mix of the scores for the mean and for the variance, in single
    rows and in batches of every length. Batches are many chances to be high, so each length gives
    a lower confidence bound. The `coefficients` fitted, levels and slopes, each take a degree of
    freedom.
    """
    squares = innovations**2
    scores = np.array([innovations, (squares - squares.mean()) / np.sqrt(2)])
    variances = [1.0, _largest_sum_of_squares(scores) / max(len(innovations) - coefficients, 1)]
    while (freedom := scores.shape[1] // 2 - coefficients) >= FEWEST_BATCHES:
        scores = (scores[:, 0:-1:2] + scores[:, 1::2]) / np.sqrt(2)
        variances.append(_largest_sum_of_squares(scores) / special.chdtri(freedom, DOUBT))
    return float(max(variances))


def _largest_sum_of_squares(scores: np.ndarray) -> float:
    return np.linalg.eigvalsh(scores @ scores.T)[-1]
