"""Finding a cycle by counting rows, which needs no times.

The evidence is the *variogram*: the variance of the difference between two values, at each lag. For
a cycle it rises to a peak and dips again at every whole period. What is left at the bottom of a dip
is its *remainder*. A *swing*, the slow rise and fall of an autocorrelated column, can look regular
by chance. It dips too, but less with each repeat.
"""

import numpy as np
from scipy import fft

from wcdlib.detector.constants import CLEAR, ROUNDING, SIMPLER, TINY

SHORTEST_PERIOD = 4  # an autoregression serves for shorter
SPIKE_SHARE = 0.02  # clipped at each end, since a few spikes make no cycle

NEARLY_DEEPEST = 0.85  # dips with this share of the deepest one's depth are candidates
NEGLIGIBLE_REMAINDER = 0.02  # of the peak; two dips that both leave less count as equal
DIP_PARTS = 3  # a dip's bottom is sought within a third of its lag, well short of the next dip

LEAST_DEPTH = 0.4  # removing a cycle doubles the noise, so a shallower dip is not worth it
DEPTH_IF_SEEN_TWICE = 0.8  # two swings are easily alike by chance
LEAST_REMAINDER = 0.01  # of the peak; a dip that leaves less is deep enough in any sample
MOST_REPEATS_CHECKED = 8  # later than this, a period's rounding has added up to too much
RISING_PARTS = 6  # a dip must fall clearly below the variogram at a sixth of its period
MANY_CYCLES = 6  # with fewer, a smooth swing may pass for a cycle
SWING_OVER_NOISE = 2  # so then a dip must come within this factor of the variogram at lag 1,
SWING_REMAINDER = 0.1  # or, if it was seen three times, leave only this share of the peak


def find_period(pieces: list[np.ndarray]) -> int:
    """The rows in a cycle that the recordings, each of shape (n,) and complete, repeat; or 0."""
    variogram = _variogram(pieces)
    peak = np.maximum.accumulate(variogram)  # the highest up to each lag
    period = _best_dip(variogram, peak)
    if not period:
        return 0
    cycles = (len(variogram) - 1) // period
    rows = sum(len(piece) for piece in pieces)
    remainder = max(variogram[period], _later_dip(variogram, period, cycles))
    if remainder < _critical_value(variogram, peak, period, cycles, rows):
        return period
    return 0


def _best_dip(variogram: np.ndarray, peak: np.ndarray) -> int:
    """The shortest lag at which the variogram dips about as far as it ever does, or 0."""
    longest = len(variogram) // 2  # a cycle must be seen twice
    lags = np.arange(SHORTEST_PERIOD, longest + 1)
    if not len(lags) or not variogram.any():
        return 0
    depth = (peak[lags] - variogram[lags]) / peak[lags].clip(TINY)
    is_deep = depth >= NEARLY_DEEPEST * depth.max()
    if not is_deep.any():
        return 0

    # A week is preferred to a day only if it leaves clearly less.
    remainder = variogram[lags] + NEGLIGIBLE_REMAINDER * peak[lags]
    is_good_enough = SIMPLER * remainder <= remainder[is_deep].min()
    first = lags[np.argmax(is_deep & is_good_enough)]

    # That lag may be on the dip's near slope, so go on to its bottom.
    last = min(first + first // DIP_PARTS, longest)
    return int(first + np.argmin(variogram[first : last + 1]))


def _later_dip(variogram: np.ndarray, period: int, cycles: int) -> float:
    """The variogram after several periods, of which the sample holds so many `cycles`."""
    fewest_repeats = 2 if cycles > 2 else 1
    repeats = int(np.clip(cycles // 2, fewest_repeats, MOST_REPEATS_CHECKED))
    # The true period may be up to half a row from a whole number, and that adds up.
    leeway = repeats // 2
    lag = repeats * period
    return variogram[lag + np.arange(-leeway, leeway + 1)].min()


def _critical_value(
    variogram: np.ndarray, peak: np.ndarray, period: int, cycles: int, rows: int
) -> float:
    """The value below which the variogram must dip for a cycle to be believed."""
    depth_by_chance = 2 * CLEAR / np.sqrt(rows)  # the peak and the dip both err by 1 / sqrt(rows)
    depth_needed = max(LEAST_DEPTH, depth_by_chance)
    if cycles <= 2:
        depth_needed = max(depth_needed, DEPTH_IF_SEEN_TWICE)
    deep_enough = max(1 - depth_needed, LEAST_REMAINDER) * peak[period]

    # If rows that are much nearer predict as well as those a cycle back, the cycle adds nothing.
    nearer_lag = int(np.ceil(period / RISING_PARTS))
    critical_value = min(deep_enough, SIMPLER * peak[nearer_lag])
    if cycles >= MANY_CYCLES:
        return critical_value

    # A smooth swing comes back too, but not as close as the next row is.
    unlike_a_swing = SWING_OVER_NOISE * variogram[1]
    if cycles > 2:
        unlike_a_swing = max(unlike_a_swing, SWING_REMAINDER * peak[period])
    return min(critical_value, unlike_a_swing)


def _variogram(pieces: list[np.ndarray]) -> np.ndarray:
    """The variogram within recordings, at every lag from 0 that the longest one has."""
    lags = max(len(piece) for piece in pieces)
    squares = np.zeros(lags)
    pairs = np.zeros(lags)
    low, high = np.quantile(np.concatenate(pieces), [SPIKE_SHARE, 1 - SPIKE_SHARE])
    for piece in pieces:
        n = len(piece)
        squares[:n] += _squared_differences(piece.clip(low, high) - low)
        pairs[:n] += np.arange(n, 0, -1)
    is_rounding = squares <= ROUNDING * (high - low) ** 2 * pairs
    return np.where(is_rounding, 0, squares) / pairs


def _squared_differences(x: np.ndarray) -> np.ndarray:
    """For each lag k, the sum of squares of x[k:] - x[:-k] about their mean, so less any trend.

    The square is expanded, so that running sums and one Fourier transform serve every lag.
    """
    n = len(x)
    padded = fft.next_fast_len(2 * n, real=True)
    products = fft.irfft(np.abs(fft.rfft(x, padded)) ** 2, padded)[:n]
    early_sums = np.cumsum(x)[::-1]  # of x[:-k]
    early_squares = np.cumsum(x**2)[::-1]
    late_sums = np.cumsum(x[::-1])[::-1]  # of x[k:]
    late_squares = np.cumsum(x[::-1] ** 2)[::-1]
    pairs = np.arange(n, 0, -1)
    about_zero = early_squares + late_squares - 2 * products
    return about_zero - (late_sums - early_sums) ** 2 / pairs
