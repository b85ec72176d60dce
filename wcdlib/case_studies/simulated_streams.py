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
    """A stationary AR(1) series with unit variance and the autocorrelation `phi`.

    `timeless` sorts its values. `fit` shuffles a sorted sample, and so sees no autocorrelation.
    """

    phi: float
    mean: float = 0
    timeless: bool = False

    def rvs(self, n: int, random_state: np.random.Generator) -> np.ndarray:
        noise = random_state.normal(size=n)
        noise[1:] *= np.sqrt(1 - self.phi**2)  # The first value has the whole variance.
        series = self.mean + signal.lfilter([1], [1, -self.phi], noise)
        return np.sort(series) if self.timeless else series


def many_columns(seed: int, draws: int, width: int = 20, n: int = 100) -> pd.DataFrame:
    """The default detector on a shift shared evenly by the columns, and on a wider spread.

    Its "matched delay" is with the threshold tuned to the ARL, which shows the score's own merit.
    """
    columns = partial(stats.multivariate_normal, mean=np.zeros(width))
    shifted = columns(mean=np.full(width, 1.5 / width**0.5))
    variance = 1.69  # 1.3 squared
    wider = columns(cov=variance)
    # Each exact CUSUM reads one sufficient statistic: the projection, or the squared length.
    cases = {
        "shift of length 1.5": (shifted, Change(stats.norm(), stats.norm(1.5))),
        "spread times 1.3": (wider, Change(stats.chi2(width), stats.chi2(width, scale=variance))),
    }
    rows = {}
    for name, (after, sufficient) in cases.items():
        change = Change(columns(), after)
        true_pre, true_post = change.training(50_000, seed + 1)
        found = quiet_draws(change, n, seed, draws, partial(_fit_and_test, true_pre, true_post))
        rows[name] = {
            "exact delay": exact_delay(sufficient, ARL),
            "matched delay": _median(found, "matched delay", draws),
            **_summary(found, draws),
        }
    return pd.DataFrame(rows).T


def _fit_and_test(
    true_pre: np.ndarray, true_post: np.ndarray, x: np.ndarray, y: np.ndarray
) -> dict[str, float]:
    """Fit on x and y, and test on two samples so large that they stand for the distributions."""
    detector = RobustCusum(ARL).fit(x, y)
    quiet = detector.llr(true_pre)
    changed = detector.llr(true_post)
    identity = np.asarray  # These are scores already.
    arl, delay = true_lengths(identity, detector.threshold_, [quiet, changed])
    (matched,) = true_lengths(identity, tune(identity, quiet, ARL), [changed])
    return {"arl": arl, "delay": delay, "matched delay": matched}


def autocorrelated(seed: int, draws: int, phi: float = 0.8, n: int = 500) -> pd.DataFrame:
    """ARL and delay with each remedy, counted on long simulated streams."""
    change = Change(Drifting(phi), Drifting(phi, 2))
    quiet, shifted = change.training(1_000_000, seed + 1)

    def measure(order: Any, x: np.ndarray, y: np.ndarray) -> dict[str, float]:
        detector = RobustCusum(ARL, autoregression=order).fit(x, y)
        return {
            "arl": _run_length(detector, quiet),
            "delay": _run_length(detector, shifted[:20_000]),
        }

    # Even with no filter, `fit` widens the ball for seeming level drift. Sorting hides that.
    timeless = Change(Drifting(phi, timeless=True), Drifting(phi, 2, timeless=True))
    remedies = {"no remedy": (0, timeless), "autoregression": ("auto", change)}
    rows = {}
    for name, (order, training) in remedies.items():
        found = quiet_draws(training, n, seed, draws, partial(measure, order))
        median_arl = round(_median(found, "arl", draws=len(found)), -1)  # of those not refused
        rows[name] = {"median ARL": median_arl} | _summary(found, draws)
    return pd.DataFrame(rows).T


def _run_length(detector: RobustCusum, stream: np.ndarray) -> float:
    """The rows for each alarm. With no alarm it is all the rows, which understates it."""
    return len(stream) / max(len(detector.detect(stream).alarms), 1)


def _median(found: list[dict[str, float]], key: str, draws: int) -> float:
    """Over all the draws. A refused one is not in `found`, and counts as infinite."""
    refused = np.full(draws - len(found), np.inf)
    return float(np.median(np.r_[[row[key] for row in found], refused]))


def _summary(found: list[dict[str, float]], draws: int) -> dict[str, float]:
    arls = np.array([row["arl"] for row in found])
    return {
        "coverage": float(reaches(arls, ARL).mean()),
        "delay": _median(found, "delay", draws),
        "refused": draws - len(found),
    }
