"""Finding a cycle in one column."""

import numpy as np
from scipy import fft

from wcdlib.detector.fitting.autoregression import LONGEST, Regression
from wcdlib.detector.monitoring.filters import ROUNDING

FEWEST_CYCLES = 3
MOST_CYCLES = 8  # over which a cycle must keep its step
SMOOTH = 0.9  # the correlation of neighbours in a column that may wander
SHORTEST = 4  # an autoregression serves for anything shorter


def find_period(pieces: list[np.ndarray]) -> int:
    """The length of the cycle that the recordings repeat, or 0.

    A cycle's autocorrelation falls and comes back, and is no lower after several periods than after
    one. A swing that only looks regular dies away.
    """
    correlation = _autocorrelation(pieces)
    period = _period_in(correlation, pieces)
    if period or len(correlation) < 2 or correlation[1] < SMOOTH:
        return period
    # A wandering level can drown a cycle that still shows in the column's steps.
    steps = [np.diff(piece) for piece in pieces]
    return _period_in(_autocorrelation(steps), steps)


def _period_in(correlation: np.ndarray, pieces: list[np.ndarray]) -> int:
    longest = (len(correlation) - 1) // FEWEST_CYCLES
    if longest <= SHORTEST:
        return 0
    comeback = (correlation - np.minimum.accumulate(correlation))[: longest + 1]
    comeback[:SHORTEST] = 0
    # Among the peaks that come back nearly as far as the best one, take the first.
    # A week is preferred to a day if it leaves clearly less unexplained.
    peaks, unexplained = comeback >= 0.85 * comeback.max(), 1 - correlation[: longest + 1]
    first = int(np.argmax(peaks & (unexplained <= 1.25 * unexplained[peaks].min() + 0.02)))
    if first < SHORTEST:
        return 0
    period = first + int(np.argmax(correlation[first : min(first + first // 3, longest) + 1]))
    trough = correlation[:period].min()
    # The true period may lie between two whole numbers, so its multiples have some leeway.
    later = int(np.clip(len(correlation) // (2 * period), 2, MOST_CYCLES))
    leeway = np.arange(-(later // 2), later // 2 + 1)
    once, lasting = (
        correlation[period] - trough,
        correlation[later * period + leeway].max() - trough,
    )
    if period == longest or once < 0.3 or lasting < 0.8 * once:
        return 0
    if correlation[period] < 0.6 * correlation[1]:  # a loose rhythm, which the filter cannot follow
        return 0
    if period <= LONGEST and correlation[period] < 0.5:  # an autoregression reaches this far
        return 0
    unmistakable = correlation[[period, 2 * period]].min() > 0.8 and once > 0.8
    return period if unmistakable or _adds_to_recent_past(pieces, period) else 0


def _autocorrelation(pieces: list[np.ndarray]) -> np.ndarray:
    """At every lag within a recording, from the mean squared difference, about each one's trend."""
    size = max(len(piece) for piece in pieces)
    squares, pairs, power = np.zeros(size), np.zeros(size), 0.0
    for piece in pieces:
        present = ~np.isnan(piece)
        if present.sum() < FEWEST_CYCLES * SHORTEST:
            continue
        time = np.arange(len(piece))
        trend = np.polynomial.Polynomial.fit(time[present], piece[present], 1)(time)
        values, n = np.where(present, piece - trend, 0), len(piece)
        padded = fft.next_fast_len(2 * n, real=True)
        plain, squared, counted = fft.rfft([values, values**2, present], padded)
        # The sum of (a - b)^2 over the pairs at each lag, expanded into three correlations.
        spectrum = 2 * (squared * counted.conj()).real - 2 * np.abs(plain) ** 2
        squares[:n] += fft.irfft(spectrum, padded)[:n]
        pairs[:n] += fft.irfft(np.abs(counted) ** 2, padded)[:n]
        power += float(values @ values)
    if power <= sum(np.nansum((ROUNDING * piece) ** 2) for piece in pieces):
        return np.ones(1)
    return np.where(pairs > 0.5, 1 - squares / pairs.clip(0.5) / (2 * power / pairs[0]), 0)


def _adds_to_recent_past(pieces: list[np.ndarray], period: int) -> bool:
    """Whether the last two cycles predict a value better than its two predecessors do alone."""
    long_enough = [piece for piece in pieces if len(piece) > 2 * period]
    lagged = [
        np.stack([p[2 * period - lag : len(p) - lag] for lag in (0, 1, 2, period, 2 * period)], 1)
        for p in long_enough
    ]
    windows = np.concatenate([rows - np.nanmean(rows, axis=0) for rows in lagged])
    windows = windows[~np.isnan(windows).any(axis=1)]
    if len(windows) < 20:
        return False
    # The period was the best of many, so it must win by far more than BIC asks.
    return Regression.fit(windows, 2).bic - Regression.fit(windows, 4).bic > 10
