"""Fitting one column's autoregression, and deciding whether the column wanders.

`pieces` are the column's values in each recording, each of shape (n,).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from wcdlib.detector import constants


def longest_order(pieces: list[np.ndarray]) -> int:
    """The highest order worth trying, which leaves at least half of the rows usable."""
    n = sum(len(piece) for piece in pieces)
    return int(np.clip(min(n // 20, n // (2 * len(pieces))), 1, constants.LONGEST_ORDER))


def lag_windows(pieces: list[np.ndarray], order: int) -> np.ndarray:
    """Each value with the `order` before it, about its recording's mean. None spans a join."""
    found = [np.zeros((0, order + 1))]
    stride = 1 + sum(len(piece) for piece in pieces) // (2 * constants.MOST_ROWS)
    for piece in pieces:
        if len(piece) > order:
            windows = sliding_window_view(piece, order + 1)[::stride, ::-1]
            windows = windows[~np.isnan(windows).any(axis=1)]
            found += [windows - windows.mean(axis=0)] if len(windows) else []
    return np.concatenate(found)


class Regression(NamedTuple):
    """Least squares of a value on those before it. `error` is that of the weights' sum."""

    weights: np.ndarray
    error: float
    variance: float
    bic: float


def regress(windows: np.ndarray, order: int) -> Regression:
    """Each row of `windows` is a value, followed by the ones before it, latest first."""
    products, n = windows[:, : order + 1].T @ windows[:, : order + 1], len(windows)
    inverse = np.linalg.pinv(products[1:, 1:], hermitian=True)
    weights = inverse @ products[0, 1:]
    variance = max(products[0, 0] - weights @ products[0, 1:], 1e-12 * products[0, 0], 1e-300) / n
    error = np.sqrt(variance * max(inverse.sum(), 0))
    return Regression(weights, error, variance, n * np.log(variance) + order * np.log(n))


def same_dynamics(pieces: list[np.ndarray], others: list[np.ndarray], order: int) -> bool:
    """Whether two samples agree, within two errors, on their persistence and their noise."""
    windows = [lag_windows(sample, order) for sample in (pieces, others)]
    if len(windows[1]) < 5 * order + 10:
        return False
    first, second = (regress(rows, order) for rows in windows)
    persistence = (first.weights.sum() - second.weights.sum()) / (
        np.hypot(first.error, second.error) + 1e-300
    )
    noise_error = np.sqrt(sum(4 / len(rows) for rows in windows))  # with room for heavy tails
    return bool(
        abs(persistence) < 2 and abs(np.log(first.variance / second.variance)) < 2 * noise_error
    )


def cautious_weights(pieces: list[np.ndarray], orders: range) -> tuple[np.ndarray, bool]:
    """The weights of the order with the best BIC, and whether the column may be a random walk."""
    windows = lag_windows(pieces, orders[-1])
    weights, error, *_ = min((regress(windows, order) for order in orders), key=lambda fit: fit.bic)
    if not len(weights):
        return weights, False
    # Least squares understates persistence by this much for each mean that was taken out.
    bias = (len(pieces) + (len(pieces) + 2) * weights.sum()) / len(windows)
    persistence = weights.sum() + bias
    wanders = persistence > constants.PERSISTENT and 1 - persistence < constants.WANDERING * error
    weights[0] += np.clip(bias + constants.CAUTION * error, 0, max(0.99 - weights.sum(), 0))
    return weights, bool(wanders)


def differencing_weights(pieces: list[np.ndarray], longest: int) -> np.ndarray:
    """Weights that sum to 1: an autoregression of the column's steps, written in its levels."""
    step_weights = cautious_weights([np.diff(piece) for piece in pieces], range(longest))[0]
    return np.r_[1, np.zeros(len(step_weights))] + np.diff(np.r_[0, step_weights, 0])


def without_spikes(values: np.ndarray) -> np.ndarray:
    """NaN in place of each value that stands far from its running median.

    A window of eleven finds a code that was written five times running, and spares a real step.
    """
    if len(values) < 11:
        return values
    medians = ndimage.median_filter(values, 11, mode="mirror")
    gaps = np.abs(values - medians)
    usual = np.quantile(gaps, 0.9)  # 1.6 deviations, so 4 of them are 6.5
    steps = np.quantile(np.abs(np.diff(values)), 0.9) / np.sqrt(2)
    return np.where((gaps > 4 * max(usual, steps)) & (usual > 0), np.nan, values)


def reach(pieces: list[np.ndarray], raw: list[np.ndarray], weights: np.ndarray) -> float:
    """A surprise larger than any in training but spikes, and than its noise would soon bring."""

    def surprises(values: list[np.ndarray]) -> np.ndarray:
        usable = [piece for piece in values if len(piece) > len(weights)]
        return np.abs(np.concatenate([np.convolve(p, np.r_[1, -weights], "valid") for p in usable]))

    # Gaussian noise has these quantiles at 1.28 and 2.33 deviations. Heavier tails reach further.
    common, rare = np.quantile(surprises(raw), [0.8, 0.98]) / [1.28, 2.33]
    heaviness = max(rare / max(common, rare / 2, 1e-300), 1)
    return float(max(1.3 * np.nanmax(surprises(pieces)), constants.REACH * rare * heaviness**2))
