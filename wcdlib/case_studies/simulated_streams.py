"""Simulated versions of the troubles of real data, where the truth is known."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats

from wcdlib.case_studies.coverage import exact_delay, quiet_draws, reaches, true_lengths, tune
from wcdlib.detector.estimator import RobustCusum
from wcdlib.study.laws import Change

ARL = 5000


@dataclass(frozen=True)
class Drifting:
    """A stationary AR(1) series with unit variance. `timeless` sorts its values."""

    phi: float
    mean: float = 0
    timeless: bool = False

    def rvs(self, n: int, random_state: np.random.Generator) -> np.ndarray:
        noise = random_state.normal(size=n)
        noise[1:] *= np.sqrt(1 - self.phi**2)
        series = self.mean + signal.lfilter([1], [1, -self.phi], noise)
        return np.sort(series) if self.timeless else series


def many_columns(seed: int, draws: int, width: int = 20, n: int = 100) -> pd.DataFrame:
    """The default detector on a shift shared evenly by the columns, and on a wider law."""
    columns = partial(stats.multivariate_normal, mean=np.zeros(width))
    shifted, wider = columns(mean=np.full(width, 1.5 / width**0.5)), columns(cov=1.69)
    # Each exact CUSUM reads one sufficient statistic: the projection, or the squared length.
    cases = {
        "shift of length 1.5": (shifted, stats.norm(), stats.norm(1.5)),
        "spread times 1.3": (wider, stats.chi2(width), stats.chi2(width, 0, 1.69)),
    }
    rows = {}
    for name, (after, *sufficient) in cases.items():
        change = Change(columns(), after)
        truth = change.training(50_000, seed + 1)

        def measure(x: np.ndarray, y: np.ndarray, truth: Any = truth) -> list[float]:
            detector = RobustCusum(ARL).fit(x, y)
            scores = [detector.llr(sample) for sample in truth]
            matched = true_lengths(np.asarray, tune(np.asarray, scores[0], ARL), scores[1:])
            return true_lengths(np.asarray, detector.threshold_, scores) + matched

        found = quiet_draws(change, n, seed, draws, measure)
        rows[name] = {"exact delay": exact_delay(Change(*sufficient), ARL)}
        rows[name] |= {"matched delay": _median(found, 2, draws)} | _summary(found, draws)
    return pd.DataFrame(rows).T


def autocorrelated(seed: int, draws: int, phi: float = 0.8, n: int = 500) -> pd.DataFrame:
    """ARL and delay with each remedy, counted on long simulated streams."""
    change = Change(Drifting(phi), Drifting(phi, 2))
    calm, shifted = change.training(1_000_000, seed + 1)

    def measure(order: Any, x: np.ndarray, y: np.ndarray) -> list[float]:
        detector = RobustCusum(ARL, autoregression=order).fit(x, y)
        streams = calm, shifted[:20_000]
        return [len(s) / max(len(detector.detect(s).alarms), 1) for s in streams]

    # Even with no filter, `fit` widens the ball for what looks like wander. Sorting hides that.
    timeless = Change(Drifting(phi, timeless=True), Drifting(phi, 2, timeless=True))
    remedies = {"no remedy": (0, timeless), "autoregression": ("auto", change)}
    rows = {}
    for name, (order, training) in remedies.items():
        found = quiet_draws(training, n, seed, draws, partial(measure, order))
        median_arl = round(_median(found, 0, len(found)), -1)
        rows[name] = {"median ARL": median_arl} | _summary(found, draws)
    return pd.DataFrame(rows).T


def _median(found: list[list[float]], column: int, draws: int) -> float:
    return float(np.median([row[column] for row in found] + [np.inf] * (draws - len(found))))


def _summary(found: list[list[float]], draws: int) -> dict[str, float]:
    coverage = float(reaches(np.array([row[0] for row in found]), ARL).mean())
    return {"coverage": coverage, "delay": _median(found, 1, draws), "refused": draws - len(found)}
