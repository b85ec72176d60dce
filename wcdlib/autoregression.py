"""Finding serial dependence, and the remedy for it: residuals of an autoregression."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special, stats

from .checks import as_count

MAX_AUTO_ORDER = 10


@dataclass(frozen=True)
class Autoregression:
    """Each column predicted from its own past: `weights[k]` is for the value k + 1 steps back."""

    centre: np.ndarray
    weights: np.ndarray

    @classmethod
    def fit(cls, rows: np.ndarray, order: int | str) -> "Autoregression":
        """Least squares on consecutive rows. With "auto", BIC picks each column's order."""
        automatic = isinstance(order, str) and order == "auto"
        if automatic:
            longest = int(np.clip(len(rows) // 20, 1, MAX_AUTO_ORDER))
        else:
            longest = as_count(order, 'autoregression, unless "auto",', 0)
        if longest == 0:
            return cls(np.zeros(rows.shape[1]), np.zeros((0, rows.shape[1])))
        if len(rows) < 6 * longest + 10:
            raise ValueError(_too_short(longest))
        centre, weights = np.nanmedian(rows, axis=0), np.zeros((longest, rows.shape[1]))
        for c in range(rows.shape[1]):
            windows = sliding_window_view(rows[:, c] - centre[c], longest + 1)[:, ::-1]
            windows = windows[~np.isnan(windows).any(axis=1)]
            if len(windows) < 5 * longest + 10:
                raise ValueError(_too_short(longest))
            windows = windows - windows.mean(axis=0)
            orders = range(1, longest + 1) if automatic else [longest]
            best = min((_regress(windows, p) for p in orders), key=lambda fit: fit[0])[1]
            weights[: len(best), c] = best
        return cls(centre, weights[: np.flatnonzero(weights.any(axis=1)).max(initial=0) + 1])

    def no_past(self) -> np.ndarray:
        return np.full(self.weights.shape, np.nan)

    def residuals(self, rows: np.ndarray, past: np.ndarray | None = None) -> np.ndarray:
        """What `past` and the earlier rows fail to predict; NaN where a needed value is missing."""
        order = len(self.weights)
        if order == 0:
            return rows
        series = np.concatenate([self.no_past() if past is None else past, rows]) - self.centre
        out = series[order:].copy()
        for k, weight in enumerate(self.weights, start=1):
            out -= weight * series[order - k : -k]
        return out


def _too_short(order: int) -> str:
    return (
        f"an autoregression of order {order} needs at least {6 * order + 10} consecutive, "
        "complete pre-change rows; record more, or lower the order"
    )


def _regress(windows: np.ndarray, order: int) -> tuple[float, np.ndarray]:
    """BIC and weights of the first column regressed on the next `order`."""
    now, past, n = windows[:, 0], windows[:, 1 : order + 1], len(windows)
    weights = np.linalg.lstsq(past, now)[0]
    error = max(float(np.mean((now - past @ weights) ** 2)), 1e-300)
    return n * np.log(error) + order * np.log(n), weights


def serial_correlation(rows: np.ndarray) -> float:
    """The largest rank autocorrelation of a column, or of its swings, at lags 1 to 3.

    Zero if it is under 0.1, or if independent rows would show as much three times in a thousand.
    """
    n = len(rows)
    if n < 15:
        return 0.0
    ranks = stats.rankdata(rows, axis=0) - (n + 1) / 2
    series = np.c_[ranks, np.abs(ranks) - np.abs(ranks).mean(axis=0)]
    power = (series**2).sum(axis=0).clip(1e-9)
    found = max(((series[k:] * series[:-k]).sum(axis=0) / power).max() for k in (1, 2, 3))
    chance = -special.ndtri(0.003 / (3 * series.shape[1])) / np.sqrt(n)
    return float(found) if found > max(chance, 0.1) else 0.0
