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
from wcdlib.support.laws import check_distribution, draw, is_law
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
    With several columns, the squares are added up. `law` is a SciPy distribution, or a sample of
    shape (n,). A run beyond `max_length` raises RuntimeError.
    """
    levels = np.atleast_1d(as_floats(thresholds, "thresholds"))
    if not (levels.size and np.isfinite(levels).all() and (np.diff(levels, prepend=0) > 0).all()):
        raise ValueError("thresholds must be positive, finite and increasing")
    runs, window = as_count(runs, "runs", 2), as_count(window, "window", 0)
    sample = None if is_law(law) else as_sample(law, "law")[:, 0]
    width = check_distribution(law, "law") if sample is None else 1

    def batch(first: int) -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64([seed, first]))
        sums = np.zeros((2, len(levels)))
        x = np.zeros((width, window + CHUNK))
        left = min(BATCH, runs - first)
        length = reached = 0
        while left:
            readings = draw(law, CHUNK, rng) if sample is None else rng.choice(sample, CHUNK)
            x[:, :window] = x[:, CHUNK:]
            x[:, window:] = readings.T
            left, length, reached = _scan(x, window, levels, sums, left, length, reached)
            if left and length > max_length:
                advice = "lower the threshold or raise max_length"
                raise RuntimeError(f"a run passed max_length={max_length:g}; {advice}")
        return sums

    mean, square = sum(thread_map(batch, range(0, runs, BATCH), "simulating", threads)) / runs
    return SimulatedCurve(levels, mean, np.sqrt((square - mean**2).clip(0) / (runs - 1)))


def glr_false_alarms(law: Any, arl: float, window: int, runs: int, seed: int) -> SimulatedCurve:
    """The GLR test's ARL at thresholds up to one that passes `arl`, found by a short pilot."""
    # Under Gaussian readings the ARL grows about as exp(threshold).
    top = max(np.log(arl), 1.0)
    pilot = simulate_glr(law, [top], window, runs=200, seed=seed)
    top = max(top + np.log(arl / pilot.lengths[0]), 0.5) + 0.15
    while True:
        # Heavy tails need thresholds of every size, which the geometric grid supplies.
        levels = np.union1d(np.linspace(0.01, top, 400), np.geomspace(0.01, top, 200)[1:-1])
        curve = simulate_glr(law, levels, window, runs=runs, seed=seed)
        if curve.lengths[-1] >= arl:
            return curve
        # Under heavy tails it grows only as a power of the threshold, so follow the curve's end.
        power = np.log(curve.lengths[-1] / curve.length_at(0.7 * top)) / np.log(1 / 0.7)
        factor = (1.2 * arl / curve.lengths[-1]) ** (1 / max(power, 0.5))
        top *= min(factor, 2.0)


@compiled(fastmath={"nnan", "nsz"})  # then several maxima take one instruction
def _scan(
    x: np.ndarray, window: int, levels: np.ndarray, sums: np.ndarray, *state: int
) -> tuple[int, int, int]:
    """Read x[:, window:]. Add each run's length at each level to sums[0], its square to sums[1].

    x has a row for each column. The state is the runs left, this run's length and the levels that
    it has reached.
    """
    left, length, reached = state
    width, readings = x.shape
    weights = 0.5 / np.arange(window + 1, 0, -1)
    squares = np.zeros(window + 1)
    totals = np.zeros((width, readings + 1))
    for column in range(width):
        totals[column, 1:] = np.cumsum(x[column])
    statistic = np.inf
    for t in range(window, readings):
        length += 1
        # By Cauchy-Schwarz a reading adds no more than this, so few need every lag tried.
        for column in range(width):
            statistic += x[column, t] ** 2 / 2
        if statistic < levels[reached]:
            continue
        lags = min(length, window + 1)  # a young run must not look into the one before it
        squares[:] = 0.0
        for column in range(width):
            total = totals[column, t + 1]
            before = totals[column, t + 1 - lags :]
            for k in range(lags):
                squares[k] += (total - before[k]) ** 2
        weight = weights[-lags:]
        statistic = 0.0
        for k in range(lags):
            statistic = max(statistic, squares[k] * weight[k])
        while left and statistic >= levels[reached]:
            sums[0, reached] += length
            sums[1, reached] += float(length) ** 2
            reached += 1
            if reached == len(levels):  # the next run begins
                left -= 1
                length = reached = 0
                statistic = 0.0
    return left, length, reached
