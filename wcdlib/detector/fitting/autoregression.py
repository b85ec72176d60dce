"""Fitting one column's autoregression, and deciding whether the column wanders."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

LONGEST = 10
MOST_WINDOWS = 50_000  # more would not improve ten weights
# A random walk's weights sum to within this many errors of 1 in 99 samples of 100 (Dickey and
# Fuller), or to within 2.6 once the bias is taken out. The rest is for wander that a short
# recording understates.
WANDERING = 2.8
CAUTION = 0.5  # in errors: persistence that is left in hastens false alarms


@dataclass(frozen=True)
class Regression:
    """Least squares of a value on those before it. `error` is that of the weights' sum."""

    weights: np.ndarray
    error: float
    variance: float
    bic: float

    @classmethod
    def fit(cls, windows: np.ndarray, order: int) -> "Regression":
        """Each row of `windows` is a value, followed by the ones before it, latest first."""
        now, past, n = windows[:, 0], windows[:, 1 : order + 1], len(windows)
        inverse = np.linalg.pinv(past.T @ past, hermitian=True)
        weights = inverse @ (past.T @ now)
        variance = max(float(np.mean((now - past @ weights) ** 2)), 1e-300)
        bic = n * np.log(variance) + order * np.log(n)
        return cls(weights, float(np.sqrt(variance * max(inverse.sum(), 0))), variance, bic)


def longest_order(pieces: list[np.ndarray]) -> int:
    """The highest order worth trying, which leaves at least half of the rows usable."""
    n = sum(len(piece) for piece in pieces)
    longest = int(np.clip(n // 20, 1, LONGEST))
    while longest > 1 and len(lag_windows(pieces, longest)) < min(n, MOST_WINDOWS) / 2:
        longest //= 2
    return longest


def lag_windows(pieces: list[np.ndarray], order: int) -> np.ndarray:
    """Each value with the `order` before it, about its recording's mean. None spans a join."""
    found = [np.zeros((0, order + 1))]
    stride = 1 + sum(len(piece) for piece in pieces) // MOST_WINDOWS
    for piece in pieces:
        if len(piece) > order:
            windows = sliding_window_view(piece, order + 1)[::stride, ::-1]
            windows = windows[~np.isnan(windows).any(axis=1)]
            found += [windows - windows.mean(axis=0)] if len(windows) else []
    return np.concatenate(found)


def cautious_weights(pieces: list[np.ndarray], orders: range) -> tuple[np.ndarray, bool]:
    """The weights of the order with the best BIC, and whether the column may be a random walk."""
    windows = lag_windows(pieces, orders[-1])
    best = min((Regression.fit(windows, order) for order in orders), key=lambda fit: fit.bic)
    weights = best.weights.copy()
    if not len(weights):
        return weights, False
    # Least squares understates persistence by this much for each mean that was taken out.
    bias = (len(pieces) + (len(pieces) + 2) * weights.sum()) / len(windows)
    persistence = weights.sum() + bias
    wanders = persistence > 0.7 and 1 - persistence < WANDERING * best.error
    weights[0] += np.clip(bias + CAUTION * best.error, 0, max(0.99 - weights.sum(), 0))
    return weights, bool(wanders)


def same_dynamics(pieces: list[np.ndarray], others: list[np.ndarray], order: int) -> bool:
    """Whether two samples agree, within two errors, on their persistence and their noise."""
    windows = [lag_windows(sample, order) for sample in (pieces, others)]
    if len(windows[1]) < 5 * order + 10:
        return False
    first, second = (Regression.fit(rows, order) for rows in windows)
    persistence = (first.weights.sum() - second.weights.sum()) ** 2
    noise = np.log(first.variance / second.variance) ** 2
    return bool(
        persistence < 4 * (first.error**2 + second.error**2)
        and noise < 4 * sum(4 / len(rows) for rows in windows)  # twice a Gaussian's, for the tails
    )


def differencing_weights(pieces: list[np.ndarray], longest: int) -> np.ndarray:
    """Weights that sum to 1: an autoregression of the column's steps, written in its levels."""
    step_weights = cautious_weights([np.diff(piece) for piece in pieces], range(longest))[0]
    return np.r_[1, np.zeros(len(step_weights))] + np.diff(np.r_[0, step_weights, 0])


def without_spikes(values: np.ndarray) -> np.ndarray:
    """NaN in place of each value that stands far from its neighbours' running median.

    A window of eleven finds a code that was written five times running, and spares a real step.
    """
    present = ~np.isnan(values)
    if present.sum() < 11:
        return values
    gap = np.zeros(len(values))
    gap[present] = np.abs(
        values[present] - ndimage.median_filter(values[present], 11, mode="mirror")
    )
    usual = np.quantile(gap[present], 0.9)  # 1.6 deviations, so 4 of them are 6.5
    steps = np.quantile(np.abs(np.diff(values[present])), 0.9)
    return np.where((gap > 4 * max(usual, steps / 1.4)) & (usual > 0), np.nan, values)
