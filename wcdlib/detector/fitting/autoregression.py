"""Fitting one column's autoregression, and deciding whether the column wanders.

`pieces` are the column's values in each recording, each of shape (n,), with NaN for spikes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wcdlib.detector import constants
from wcdlib.detector.inputs.sample import running_median


def chosen_weights(pieces: list[np.ndarray]) -> np.ndarray:
    """An autoregression by BIC, or differences."""
    longest = _longest_order(pieces)
    if len(_lag_windows(pieces, longest)) < constants.FEWEST_ROWS:
        return np.zeros(0)
    weights, is_random_walk = _cautious_weights(pieces, range(longest + 1))
    if is_random_walk:
        # An autoregression of the steps, written in the levels, has weights that sum to 1.
        of_steps = _cautious_weights([np.diff(piece) for piece in pieces], range(longest))[0]
        weights = np.r_[1, np.zeros(len(of_steps))] + np.diff(np.r_[0, of_steps, 0])
    # Steps with no noise between them can give weights whose predictions explode.
    return np.ones(1) if (np.abs(np.roots(np.r_[1, -weights])) > 1.1).any() else weights


def given_weights(pieces: list[np.ndarray], order: int | str, block: int) -> np.ndarray:
    """An autoregression of the caller's order, or for "auto" of the best one above 0."""
    longest = _longest_order(pieces) if isinstance(order, str) else order
    if len(_lag_windows(pieces, longest)) < 5 * longest + 10:
        raise ValueError(
            f"an autoregression of order {longest} needs at least {(6 * longest + 10) * block} "
            "consecutive, complete pre-change rows; record more, or lower the order"
        )
    return _cautious_weights(pieces, range(1 if order == "auto" else longest, longest + 1))[0]


def without_spikes(values: np.ndarray) -> np.ndarray:
    """NaN in place of each value that stands far from its running median.

    A window of eleven finds a code that was written five times running, and spares a real step.
    """
    if len(values) < 11:
        return values
    gaps = np.abs(values - running_median(values, 11))
    usual = np.quantile(gaps, 0.9)  # 1.6 deviations, so 4 of them are 6.5
    steps = np.quantile(np.abs(np.diff(values)), 0.9) / np.sqrt(2)
    return np.where((gaps > 4 * max(usual, steps)) & (usual > 0), np.nan, values)


def clipping_limit(pieces: list[np.ndarray], weights: np.ndarray) -> float:
    """A surprise larger than any in training but spikes, and than its noise would soon bring."""
    residuals = np.abs(_lag_windows(pieces, len(weights)) @ np.r_[1, -weights])
    # Gaussian noise has these quantiles at 1.28 and 2.33 deviations. Heavier tails reach further.
    common, rare = np.quantile(residuals, [0.8, 0.98]) / [1.28, 2.33]
    heaviness = max(rare / max(common, rare / 2, 1e-300), 1)
    return float(max(1.3 * residuals.max(), constants.CLIPPING_DEVIATIONS * rare * heaviness**2))


def _longest_order(pieces: list[np.ndarray]) -> int:
    """The highest order worth trying, which leaves at least half of the rows usable."""
    n = sum(len(piece) for piece in pieces)
    return int(np.clip(min(n // 20, n // (2 * len(pieces))), 1, constants.LONGEST_ORDER))


def _lag_windows(pieces: list[np.ndarray], order: int) -> np.ndarray:
    """A row for each value and the `order` before it, about their recording's mean."""
    found = [np.zeros((0, order + 1))]
    stride = 1 + sum(len(piece) for piece in pieces) // (2 * constants.MOST_ROWS)
    for piece in pieces:
        if len(piece) > order:
            windows = sliding_window_view(piece, order + 1)[::stride, ::-1]
            windows = windows[~np.isnan(windows).any(axis=1)]
            found += [windows - windows.mean(axis=0)] if len(windows) else []
    return np.concatenate(found)


def _regress(windows: np.ndarray, order: int) -> tuple[np.ndarray, float, float]:
    """Least squares on `_lag_windows`: the weights, the standard error of their sum, and BIC."""
    products, n = windows[:, : order + 1].T @ windows[:, : order + 1], len(windows)
    inverse = np.linalg.pinv(products[1:, 1:], hermitian=True)
    weights = inverse @ products[0, 1:]
    variance = max(products[0, 0] - weights @ products[0, 1:], 1e-12 * products[0, 0], 1e-300) / n
    error = np.sqrt(variance * max(inverse.sum(), 0))
    return weights, error, n * np.log(variance) + order * np.log(n)


def _cautious_weights(pieces: list[np.ndarray], orders: range) -> tuple[np.ndarray, bool]:
    """The weights of the order with the best BIC, and whether the column may be a random walk."""
    windows = _lag_windows(pieces, orders[-1])
    weights, error, _ = min((_regress(windows, k) for k in orders), key=lambda fit: fit[-1])
    if not len(weights):
        return weights, False
    # Least squares understates persistence by this much for each mean that was taken out.
    bias = (len(pieces) + (len(pieces) + 2) * weights.sum()) / len(windows)
    persistence = weights.sum() + bias
    # With the bias taken out, this is close to Dickey and Fuller's test at 1%.
    is_random_walk = (
        persistence > constants.PERSISTENT and 1 - persistence < constants.CLEAR * error
    )
    weights[0] += np.clip(bias + constants.CAUTION * error, 0, max(0.99 - weights.sum(), 0))
    return weights, bool(is_random_walk)
