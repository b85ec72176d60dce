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

    It is the largest long-run variance of any mix of the scores for the mean and for the variance,
    by batch means of every length. Each is a lower confidence bound, so that chance adds little.
    Each of the levels and slopes fitted, `coefficients` in all, takes a degree of freedom.
    """
    squares = innovations**2
    scores = np.array([innovations, (squares - squares.mean()) / np.sqrt(2)])
    largest = 1.0
    while (freedom := scores.shape[1] - coefficients) >= FEWEST_BATCHES:
        variance = np.linalg.eigvalsh(scores @ scores.T)[-1] / special.chdtri(freedom, DOUBT)
        largest = max(largest, float(variance))
        scores = (scores[:, 0:-1:2] + scores[:, 1::2]) / np.sqrt(2)
    return largest
