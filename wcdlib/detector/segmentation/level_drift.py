"""The cost of rows that only drift.

A level that drifts slowly under independent noise looks like a row of small steps, and AR(1)
noise alone cannot imitate it. Its likelihood needs a Kalman filter, which is too slow for the
search, so it only serves to drop cuts that the search has made.
"""

import numpy as np

from wcdlib.detector.segmentation.cost import SMALL_SAMPLE, Penalties, cost, moments_of
from wcdlib.support.compiling import compiled

# The likelihood is flat enough for a coarse grid.
PERSISTENCES = (0.8, 0.9, 0.97, 0.995)  # the autocorrelation of the level
DRIFTS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # the variance of its innovations, over the noise's


@compiled
def drifting_cost(residuals: np.ndarray, phi: float, drift: float, floor: float) -> float:
    """The cost of an AR(1) level plus noise, at the best scale. Variances are in the noise's."""
    level = 0.0
    uncertainty = drift / (1 - phi**2)
    squares = 0.0
    log_determinant = 0.0
    is_steady = False
    for residual in residuals:
        if not is_steady:  # the gain soon settles, and its logarithm is the slow part
            weight = 1 / (1 + uncertainty)
            gain = uncertainty * weight
            log_variance = -np.log(weight)
            following = phi**2 * gain + drift
            is_steady = abs(following - uncertainty) < 1e-12
            uncertainty = following
        error = residual - level
        squares += weight * error**2
        log_determinant += log_variance
        level = phi * (level + gain * error)
    return len(residuals) * np.log(squares / len(residuals) + floor * weight) + log_determinant


@compiled
def least_cost(times: np.ndarray, values: np.ndarray, penalties: Penalties) -> float:
    """The usual cost of these rows as one segment, or less if they drift about a level or line."""
    moments = moments_of(times, values)
    least = cost(moments, penalties)
    residuals = np.empty(len(values))
    for slope, slope_penalty in ((0.0, 0.0), (moments.ty / moments.tt, penalties.slope)):
        for row in range(len(values)):
            residuals[row] = values[row] - moments.mean_y - slope * (times[row] - moments.mean_t)
        # Schwarz's penalty, since a long run of real steps looks ever more like level drift.
        penalty = slope_penalty + np.log(moments.rows) + SMALL_SAMPLE / moments.rows
        for phi in PERSISTENCES:
            for drift in DRIFTS:
                fitted = drifting_cost(residuals, phi, drift, penalties.variance_floor)
                least = min(least, fitted + penalty)
    return least
