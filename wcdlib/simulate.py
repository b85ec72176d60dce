"""Monte Carlo run lengths, for the GLR test and as an independent check of the Markov chain.

Runs are dealt into batches, each with its own stream of random numbers, so the thread count never
changes a result. One pass serves a whole grid of thresholds. No run is ever cut short.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from .checks import as_count, as_floats, as_sample
from .markov import Curve
from .parallel import thread_map
from .runlength import Score, evaluate

BATCH = 250
CHUNK = 2**14
compiled = numba.njit(cache=True, nogil=True)


@dataclass(frozen=True)
class SimulatedCurve(Curve):
    """Mean run lengths with their standard errors."""

    errors: np.ndarray


def simulate_cusum(llr: Score, law: Any, thresholds: Any, **options: Any) -> SimulatedCurve:
    """Run lengths of the CUSUM of `llr`. The options are those of `simulate_glr`, less `window`."""
    draw = _sampler(law)
    return _simulate(lambda rng: evaluate(llr, draw(rng)), 0, thresholds, **options)


def simulate_glr(law: Any, thresholds: Any, window: int = 50, **options: Any) -> SimulatedCurve:
    """Run lengths of the window-limited GLR test for a shift in the mean of N(0, 1).

    Its statistic is the largest (sum of the last k values)^2 / 2k, for k up to `window` + 1.
    Options: `runs` (10,000), `seed` (0), `threads`, and `max_length` (1e8), beyond which a run
    raises RuntimeError.
    """
    return _simulate(_sampler(law), as_count(window, "window", 0) + 1, thresholds, **options)


def _sampler(law: Any) -> Callable[[np.random.Generator], np.ndarray]:
    if hasattr(law, "rvs"):
        if getattr(getattr(law, "dist", None), "name", "") == "norm":  # skips scipy's overhead
            mean, deviation = float(law.mean()), float(law.std())
            return lambda rng: _normal(rng, mean, deviation)
        return lambda rng: np.asarray(law.rvs(CHUNK, random_state=rng), float)
    rows = as_sample(law, "law")
    sample = rows[:, 0] if np.ndim(law) < 2 else rows
    return lambda rng: rng.choice(sample, CHUNK)


@compiled
def _normal(rng: np.random.Generator, mean: float, deviation: float) -> np.ndarray:
    values = np.empty(CHUNK)
    for t in range(CHUNK):
        values[t] = mean + deviation * rng.standard_normal()
    return values


def _simulate(
    draw: Callable[[np.random.Generator], np.ndarray],
    lags: int,
    thresholds: Any,
    *,
    runs: int = 10_000,
    seed: int = 0,
    threads: int | None = None,
    max_length: float = 1e8,
) -> SimulatedCurve:
    levels = np.atleast_1d(as_floats(thresholds, "thresholds"))
    if not (levels.size and np.isfinite(levels).all() and (np.diff(levels, prepend=0) > 0).all()):
        raise ValueError("thresholds must be positive, finite and increasing")
    runs = as_count(runs, "runs", 2)

    def batch(first: int) -> np.ndarray:
        rng = np.random.Generator(np.random.SFC64([seed, first]))
        sums, past = np.zeros((2, len(levels))), np.zeros(max(lags, 1))
        tally = np.array([min(BATCH, runs - first), 0, 0])
        while tally[0]:
            if lags:
                _scan_glr(draw(rng), levels, sums, tally, past)
            else:
                _scan_cusum(draw(rng), levels, sums, tally, past)
            if tally[1] > max_length:
                raise RuntimeError(
                    f"a run passed max_length={max_length:g} with no alarm; "
                    "lower the threshold or raise max_length"
                )
        return sums

    mean, square = sum(thread_map(batch, range(0, runs, BATCH), "simulating", threads)) / runs
    return SimulatedCurve(levels, mean, np.sqrt((square - mean**2).clip(0) / (runs - 1)))


@compiled
def _record(statistic: float, levels: np.ndarray, sums: np.ndarray, tally: np.ndarray) -> bool:
    """Credit each threshold first reached now. True when that ends the run.

    `tally` holds the runs left, this run's length, and the next threshold that it must reach.
    """
    while tally[2] < len(levels) and statistic >= levels[tally[2]]:
        sums[0, tally[2]] += tally[1]
        sums[1, tally[2]] += float(tally[1]) ** 2
        tally[2] += 1
    if tally[2] < len(levels):
        return False
    tally[0], tally[1], tally[2] = tally[0] - 1, 0, 0
    return True


@compiled
def _scan_cusum(
    scores: np.ndarray, levels: np.ndarray, sums: np.ndarray, tally: np.ndarray, past: np.ndarray
) -> None:
    s = past[0]
    for score in scores:
        s = max(s, 0.0) + score
        tally[1] += 1
        if s >= levels[tally[2]] and _record(s, levels, sums, tally):
            s = 0.0
            if tally[0] == 0:
                return
    past[0] = s


@compiled
def _scan_glr(
    x: np.ndarray, levels: np.ndarray, sums: np.ndarray, tally: np.ndarray, past: np.ndarray
) -> None:
    lags = len(past)
    total = np.empty(lags + len(x))
    running = 0.0
    for t in range(lags):
        total[t] = past[t]
    for t in range(len(x)):
        running += x[t]
        total[lags + t] = running
    weight, best = 0.5 / np.arange(1, lags + 1), np.empty(512)
    for start in range(0, len(x), 512):
        # All lags at once over a block of time: a loop that the compiler vectorises.
        now = total[lags + start : lags + start + 512]
        best[:] = 0.0
        for k in range(lags):
            then, w = total[lags + start - k - 1 :], weight[k]
            for t in range(len(now)):
                value = (now[t] - then[t]) ** 2 * w
                best[t] = value if value > best[t] else best[t]
        for t in range(len(now)):
            tally[1] += 1
            statistic = best[t]
            if statistic < levels[tally[2]]:
                continue
            if tally[1] < lags:  # a young run must not look back into the one before it
                statistic = 0.0
                for k in range(tally[1]):
                    statistic = max(
                        statistic, (now[t] - total[lags + start + t - k - 1]) ** 2 * weight[k]
                    )
            if _record(statistic, levels, sums, tally) and tally[0] == 0:
                return
    for t in range(lags):
        past[t] = total[len(x) + t] - running
