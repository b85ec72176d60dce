"""What a detector really delivers under the true distributions, over many training draws.

Run lengths here come from the lattice chain alone, which is the fast one.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from wcdlib.detector.estimator import RobustCusum
from wcdlib.markov import lattice_curve
from wcdlib.runlength import Score, curve_to, score_law
from wcdlib.study.laws import Change
from wcdlib.study.paper import Measure, matched_delays, over_draws

Ways = Callable[[np.ndarray, np.ndarray], dict[tuple[str, str], tuple[Score, float]]]


def true_lengths(llr: Score, threshold: float, laws: Sequence[Any]) -> list[float]:
    """The mean run length under each distribution: the ARL before the change, the delay after."""
    return [float(lattice_curve(*score_law(llr, law), threshold).lengths[-1]) for law in laws]


def true_mean_ratio(llr: Score, law: Any) -> float:
    """E[exp(llr)] under `law`. Theorem 2's bound on the ARL needs only that this is at most 1."""
    scores, mass = score_law(llr, law)
    return float(mass @ np.exp(scores))


def tune(llr: Score, law: Any, arl: float) -> float:
    """The threshold whose ARL is `arl` under `law`, which may be a sample."""
    return float(curve_to(*score_law(llr, law), arl).threshold_for(arl))


def reaches(true_arl: Any, arl: float) -> Any:
    """Allows for the chain's own error, or a threshold tuned on the truth would miss by chance."""
    return true_arl >= 0.998 * arl


def exact_delay(change: Change, arl: float) -> float:
    return float(matched_delays(change.llr, change, [arl])[0])


def arl_with_outliers(
    llr: Score, threshold: float, sample: np.ndarray, z: float, share: float
) -> float:
    """The ARL when each reading is z with probability `share`, and else is drawn from `sample`."""
    mass = np.r_[np.full(len(sample), (1 - share) / len(sample)), share]
    return float(lattice_curve(llr(np.r_[sample, z]), mass, threshold).lengths[-1])


def quiet_draws(change: Change, n: int, seed: int, draws: int, measure: Measure) -> list[Any]:
    """`measure` of each training draw that it does not refuse."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # advice for one user
        return list(over_draws(change, n, seed, draws, measure).values())


def compare(
    ways: Ways, change: Change, n: int, seed: int, draws: int, stream: Change | None = None
) -> pd.DataFrame:
    """True ARL and delay for each draw and each (score, threshold) that `ways` makes of it."""
    live = stream or change

    def measure(x: np.ndarray, y: np.ndarray) -> list[dict[str, Any]]:
        rows = []
        for (score, way), (llr, threshold) in ways(x, y).items():
            true_arl, delay = true_lengths(llr, threshold, [live.pre, live.post])
            rows.append({"score": score, "threshold": way, "true_arl": true_arl, "delay": delay})
        return rows

    rows = [row for rows in quiet_draws(change, n, seed, draws, measure) for row in rows]
    return pd.DataFrame(rows, columns=["score", "threshold", "true_arl", "delay"])


def scorecard(
    detector: RobustCusum, change: Change, n: int, seed: int, draws: int
) -> dict[str, float]:
    """Coverage among the draws not refused, and the spread of delay over the exact CUSUM's."""

    def measure(x: np.ndarray, y: np.ndarray) -> list[float]:
        fitted = clone(detector).fit(x, y)
        return true_lengths(fitted.llr, fitted.threshold_, [change.pre, change.post])

    found = quiet_draws(change, n, seed, draws, measure)
    arls, delays = np.reshape(found, (-1, 2)).T
    refused_delays = np.full(draws - len(found), np.inf)
    ratios = np.r_[delays, refused_delays] / exact_delay(change, detector.arl)
    ratio, q10, q90 = np.quantile(ratios, [0.5, 0.1, 0.9], method="inverted_cdf")
    coverage = float(reaches(arls, detector.arl).mean()) if found else np.nan
    refused = 1 - len(found) / draws
    return {"coverage": coverage, "refused": refused, "ratio": ratio, "q10": q10, "q90": q90}
