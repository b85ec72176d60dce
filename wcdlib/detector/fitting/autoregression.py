"""Fitting one column's autoregression, and deciding whether the column is a random walk.

`pieces` are the column's values in each recording, each of shape (n,), with NaN for spikes.
`weights[k]` is for the value k + 1 rows back. Their sum is the *persistence*, which is 1 for a
random walk.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wcdlib.detector import constants
from wcdlib.detector.inputs.sample import running_median

ROWS_PER_CHOSEN_LAG = 20  # the search for an order needs so many rows for each lag that it tries
ROWS_PER_GIVEN_LAG = 5  # the same for an order that the caller insists on
MOST_FITTED_ROWS = 2 * constants.MOST_ROWS  # a longer column is thinned, to save time
LARGEST_ROOT = 1.1  # of the characteristic polynomial; a walk has 1, and more is explosive
MOST_PERSISTENCE = 0.99  # caution stops here, so that it never makes a random walk of a column
LEAST_UNEXPLAINED = 1e-12  # of the variance; less is rounding, which must not decide the order

SPIKE_WINDOW = 11  # its median passes over five bad values in a row, and keeps a step
USUAL_QUANTILE = 0.9  # of absolute Gaussian noise, this is 1.6 deviations
SPIKE_SIZE = 4  # times that quantile, so 6.5 deviations

# Absolute Gaussian noise has these quantiles at so many deviations.
TAIL_QUANTILES = (0.8, 0.98)
GAUSSIAN_TAIL = (1.28, 2.33)
MOST_HEAVINESS = 2  # or a column that is mostly constant would get no limit at all
PAST_LARGEST_RESIDUAL = 1.3  # the factor by which a clipping limit clears all those in training


@dataclass(frozen=True, kw_only=True)
class _Regression:
    """Least squares for one order. `error` is the standard error of the sum of the `weights`."""

    weights: np.ndarray
    error: float
    bic: float


@dataclass(frozen=True)
class _CautiousFit:
    weights: np.ndarray
    may_be_random_walk: bool


def chosen_weights(pieces: list[np.ndarray]) -> np.ndarray:
    """The weights of the order that BIC prefers, which may be none. A walk's sum to 1."""
    longest = _longest_order(pieces)
    if len(_lag_windows(pieces, longest)) < constants.FEWEST_ROWS:
        return np.zeros(0)
    fit = _cautious_fit(pieces, orders=range(longest + 1))
    weights = fit.weights
    if fit.may_be_random_walk:
        steps = [np.diff(piece) for piece in pieces]
        step_weights = _cautious_fit(steps, orders=range(longest)).weights
        # x[t] = x[t-1] + sum of w[k] (x[t-1-k] - x[t-2-k]), with the terms collected by lag.
        weights = np.diff(np.r_[0, step_weights, 0])
        weights[0] += 1
    # Steps with no noise between them can give weights whose predictions explode.
    roots = np.roots(np.r_[1, -weights])
    if (np.abs(roots) > LARGEST_ROOT).any():
        return np.ones(1)  # plain differences
    return weights


def given_weights(pieces: list[np.ndarray], order: int | str, block: int) -> np.ndarray:
    """The weights of the caller's order, or for "auto" of the best one above 0.

    Each value in `pieces` is the mean of `block` rows.
    """
    if isinstance(order, str):
        orders = range(1, _longest_order(pieces) + 1)
    else:
        orders = range(order, order + 1)
    longest = orders[-1]
    windows_needed = ROWS_PER_GIVEN_LAG * longest + constants.FEWEST_ROWS
    if len(_lag_windows(pieces, longest)) < windows_needed:
        rows_needed = (windows_needed + longest) * block
        raise ValueError(
            f"an autoregression of order {longest} needs at least {rows_needed} "
            "consecutive, complete pre-change rows; record more, or lower the order"
        )
    return _cautious_fit(pieces, orders).weights


def without_spikes(values: np.ndarray) -> np.ndarray:
    """The values, of shape (n,), with NaN for each that stands far from its running median.

    A few spikes would pull the weights towards 0, and leave the autocorrelation in.
    """
    if len(values) < SPIKE_WINDOW:
        return values
    gaps = np.abs(values - running_median(values, SPIKE_WINDOW))
    usual_gap = np.quantile(gaps, USUAL_QUANTILE)
    if not usual_gap > 0:
        return values  # the column is mostly constant, and its rare moves are all that it has
    # A smooth column stays close to its median, so its steps also say what is usual. A step is the
    # difference of two values, and has twice the variance of one.
    usual_step = np.quantile(np.abs(np.diff(values)), USUAL_QUANTILE) / np.sqrt(2)
    is_spike = gaps > SPIKE_SIZE * max(usual_gap, usual_step)
    return np.where(is_spike, np.nan, values)


def clipping_limit(pieces: list[np.ndarray], weights: np.ndarray) -> float:
    """The size past which a residual is an outlier: beyond all in training, and far in their tail.

    The filter carries no more of a residual into its next prediction, so a spike has little echo.
    """
    residuals = np.abs(_lag_windows(pieces, len(weights)) @ np.r_[1, -weights])
    # Two estimates of the deviation, which agree for Gaussian noise. Where the tail's is larger,
    # the tail is heavy and will go on past what training showed, so the limit moves out further.
    from_bulk, from_tail = np.quantile(residuals, TAIL_QUANTILES) / GAUSSIAN_TAIL
    heaviness = np.clip(from_tail / max(from_bulk, constants.TINY), 1, MOST_HEAVINESS)
    past_the_noise = constants.CLIPPING_DEVIATIONS * from_tail * heaviness**2
    past_training = PAST_LARGEST_RESIDUAL * residuals.max()
    return float(max(past_training, past_the_noise))


def _longest_order(pieces: list[np.ndarray]) -> int:
    """The highest order worth trying."""
    rows = sum(len(piece) for piece in pieces)
    # Each recording loses its first `order` rows, and at least half must remain.
    half_a_recording = rows // (2 * len(pieces))
    longest = min(rows // ROWS_PER_CHOSEN_LAG, half_a_recording, constants.LONGEST_ORDER)
    return max(longest, 1)


def _lag_windows(pieces: list[np.ndarray], order: int) -> np.ndarray:
    """Shape (windows, order + 1): a value and those before it, about their recording's mean."""
    stride = 1 + sum(len(piece) for piece in pieces) // MOST_FITTED_ROWS
    centred = [np.zeros((0, order + 1))]
    for piece in pieces:
        if len(piece) <= order:
            continue
        windows = sliding_window_view(piece, order + 1)[::stride, ::-1]
        complete = windows[~np.isnan(windows).any(axis=1)]
        if len(complete):
            centred.append(complete - complete.mean(axis=0))
    return np.concatenate(centred)


def _regress(windows: np.ndarray, order: int) -> _Regression:
    """Regress the first column of `_lag_windows` on the next `order` columns."""
    n = len(windows)
    value_and_lags = windows[:, : order + 1]
    products = value_and_lags.T @ value_and_lags
    total_squares = products[0, 0]
    with_lags = products[0, 1:]
    inverse = np.linalg.pinv(products[1:, 1:], hermitian=True)
    weights = inverse @ with_lags
    residual_squares = total_squares - weights @ with_lags
    variance = max(residual_squares, LEAST_UNEXPLAINED * total_squares, constants.TINY) / n
    return _Regression(
        weights=weights,
        error=np.sqrt(variance * max(inverse.sum(), 0)),
        bic=n * np.log(variance) + order * np.log(n),
    )


def _cautious_fit(pieces: list[np.ndarray], orders: range) -> _CautiousFit:
    """The best of these orders by BIC, with its persistence rounded up.

    Persistence that is left in the residuals hastens false alarms. Too much only slows detection.
    """
    windows = _lag_windows(pieces, orders[-1])
    best = min((_regress(windows, order) for order in orders), key=lambda fit: fit.bic)
    if not len(best.weights):
        return _CautiousFit(best.weights, may_be_random_walk=False)

    # Least squares understates a persistence p by about (1 + 3 p) / n, of which
    # (1 + p) / n is for taking out the mean. Here each recording loses a mean of its own, so
    # k recordings give k (1 + p) + 2 p, which is k + (k + 2) p.
    estimate = best.weights.sum()
    means = len(pieces)
    bias = (means + (means + 2) * estimate) / len(windows)
    persistence = estimate + bias

    # With the bias taken out, this is close to Dickey and Fuller's test at 1%.
    is_near_one = 1 - persistence < constants.CLEAR * best.error
    may_be_random_walk = bool(persistence > constants.PERSISTENT and is_near_one)

    room = max(MOST_PERSISTENCE - estimate, 0)
    weights = best.weights.copy()
    weights[0] += np.clip(bias + constants.CAUTION * best.error, 0, room)
    return _CautiousFit(weights, may_be_random_walk)
