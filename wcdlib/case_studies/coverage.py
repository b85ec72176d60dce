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

# From a pre-change and a post-change sample to the CUSUMs to try. Each is a score and a threshold,
# under a pair of names: that of the score, and that of the way in which its threshold was set.
Ways = Callable[[np.ndarray, np.ndarray], dict[tuple[str, str], tuple[Score, float]]]

_CHAIN_ERROR = 0.002  # as a share of an ARL


def true_lengths(llr: Score, threshold: float, laws: Sequence[Any]) -> list[float]:
    """The mean run length under each distribution: the ARL before the change, the delay after.

    A sample may stand for a distribution.
    """
    return [float(lattice_curve(*score_law(llr, law), threshold).lengths[-1]) for law in laws]


def true_mean_ratio(llr: Score, law: Any) -> float:
    """E[exp(llr)] under `law`. Theorem 2's bound on the ARL needs only that this is at most 1."""
    scores, mass = score_law(llr, law)
    return float(mass @ np.exp(scores))


def tune(llr: Score, law: Any, arl: float) -> float:
    """The threshold whose ARL is `arl` under `law`, which may be a sample."""
    return float(curve_to(*score_law(llr, law), arl).threshold_for(arl))


def reaches(true_arl: Any, arl: float) -> Any:
    """Whether each true ARL reaches `arl`, to within the chain's own error.

    Without that allowance, a threshold that was tuned on the truth would miss by chance.
    """
    return true_arl >= (1 - _CHAIN_ERROR) * arl


def exact_delay(change: Change, arl: float) -> float:
    """The delay at this ARL of the exact CUSUM, which knows both distributions."""
    return float(matched_delays(change.llr, change, [arl])[0])


def arl_with_outliers(
    llr: Score, threshold: float, sample: np.ndarray, z: float, share: float
) -> float:
    """The ARL when each reading is z with probability `share`, and else is drawn from `sample`."""
    mass = np.r_[np.full(len(sample), (1 - share) / len(sample)), share]
    return float(lattice_curve(llr(np.r_[sample, z]), mass, threshold).lengths[-1])


def quiet_draws(change: Change, n: int, seed: int, draws: int, measure: Measure) -> list[Any]:
    """`measure` of each training draw whose balls do not overlap. It is quiet: nothing warns."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # advice for one user
        return list(over_draws(change, n, seed, draws, measure).values())


def compare(
    ways: Ways, change: Change, n: int, seed: int, draws: int, stream: Change | None = None
) -> pd.DataFrame:
    """True ARL and delay for each draw and each (score, threshold) that `ways` makes of it.

    The samples come from `change`. So does the stream, unless `stream` gives other distributions.
    """
    live = stream or change

    def measure(x: np.ndarray, y: np.ndarray) -> list[dict[str, Any]]:
        rows = []
        for (score, way), (llr, threshold) in ways(x, y).items():
            true_arl, delay = true_lengths(llr, threshold, [live.pre, live.post])
            rows.append({"score": score, "threshold": way, "true_arl": true_arl, "delay": delay})
        return rows

    rows_by_draw = quiet_draws(change, n, seed, draws, measure)
    rows = [row for rows_of_draw in rows_by_draw for row in rows_of_draw]
    return pd.DataFrame(rows, columns=["score", "threshold", "true_arl", "delay"])


def scorecard(
    detector: RobustCusum, change: Change, n: int, seed: int, draws: int
) -> dict[str, float]:
    """How a detector fares over many training draws.

    coverage: the share that reach the ARL, among the draws that `fit` accepts.
    refused: the share of all draws that it refuses.
    ratio, q10, q90: the median, 10% and 90% points of the delay over the exact CUSUM's. A refused
        draw counts as infinitely slow.
    """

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
