"""Monte Carlo run lengths of the GLR test, which no Markov chain of one number describes.

Runs are dealt into batches, each with its own stream of random numbers, so the thread count never
changes a result. One pass serves a whole grid of thresholds. No run is ever cut short.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wcdlib.markov import Curve
from wcdlib.support.checks import as_count, as_floats, as_sample
from wcdlib.support.compiling import compiled
from wcdlib.support.laws import check_law, draw, is_law
from wcdlib.support.parallel import thread_map

# Runs that share a stream of random numbers, and readings drawn from it at a time. Changing either
# changes every simulated figure within its error.
BATCH, CHUNK = 250, 2**14


@dataclass(frozen=True)
class SimulatedCurve(Curve):
    """Mean run lengths with their standard errors."""

    errors: np.ndarray


def simulate_glr(
    law: Any,
    thresholds: Any,
    window: int = 50,
    *,
    runs: int = 10_000,
    seed: int = 0,
    threads: int | None = None,
    max_length: float = 1e8,
) -> SimulatedCurve:
    """Run lengths of the window-limited GLR test for a shift in the mean of N(0, 1).

    Its statistic is the largest (sum of the last k values)^2 / 2k, for k up to `window` + 1.
    `law` is a SciPy law or a sample of shape (n,). A run beyond `max_length` raises RuntimeError.
    """
    levels = np.atleast_1d(as_floats(thresholds, "thresholds"))
    if not (levels.size and np.isfinite(levels).all() and (np.diff(levels, prepend=0) > 0).all()):
        raise ValueError("thresholds must be positive, finite and increasing")
    runs, window = as_count(runs, "runs", 2), as_count(window, "window", 0)
    sample = None if is_law(law) else as_sample(law, "law")[:, 0]
    if sample is None:
        check_law(law)

    def batch(first: int) -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64([seed, first]))
        sums, x = np.zeros((2, len(levels))), np.zeros(window + CHUNK)
        left, length, reached = min(BATCH, runs - first), 0, 0
        while left:
            x[:window] = x[CHUNK:]
            x[window:] = draw(law, CHUNK, rng) if sample is None else rng.choice(sample, CHUNK)
            left, length, reached = _scan(x, window, levels, sums, left, length, reached)
            if length > max_length:
                advice = "lower the threshold or raise max_length"
                raise RuntimeError(f"a run passed max_length={max_length:g}; {advice}")
        return sums

    mean, square = sum(thread_map(batch, range(0, runs, BATCH), "simulating", threads)) / runs
    return SimulatedCurve(levels, mean, np.sqrt((square - mean**2).clip(0) / (runs - 1)))


@compiled(fastmath={"nnan", "nsz"})  # then several maxima take one instruction
def _scan(
    x: np.ndarray, window: int, levels: np.ndarray, sums: np.ndarray, *state: int
) -> tuple[int, int, int]:
    """Read x[window:], adding each run's length at each level to sums[0], its square to sums[1].

    The state is the runs left, this run's length and the levels that it has reached.
    """
    left, length, reached = state
    statistic, totals, weights = np.inf, np.zeros(len(x) + 1), 0.5 / np.arange(window + 1, 0, -1)
    totals[1:] = np.cumsum(x)
    for t in range(window, len(x)):
        length += 1
        # By Cauchy-Schwarz a reading adds no more than this, so few need every lag tried.
        statistic += x[t] ** 2 / 2
        if statistic < levels[reached]:
            continue
        lags = min(length, window + 1)  # a young run must not look into the one before it
        statistic, before, weight = 0.0, totals[t + 1 - lags :], weights[-lags:]
        for k in range(lags):
            statistic = max(statistic, (totals[t + 1] - before[k]) ** 2 * weight[k])
        while left and statistic >= levels[reached]:
            sums[0, reached] += length
            sums[1, reached] += float(length) ** 2
            reached += 1
            if reached == len(levels):
                left, length, reached, statistic = left - 1, 0, 0, 0.0
    return left, length, reached
