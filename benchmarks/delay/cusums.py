"""The delay benchmark's CUSUMs. Their scores are fixed, so a Markov chain replaces simulation."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from wcdlib import RobustCusum, average_run_length, calibrate_threshold
from wcdlib.lfd import OverlapError
from wcdlib.runlength import Score, score_law
from wcdlib.study.laws import Change

from ..run_lengths import LONGEST_DELAY, share_left
from .plan import Plan

Fit = Callable[[np.ndarray, np.ndarray], tuple[Score, float]]


def delay_after(llr: Score, change: Change, threshold: float, run_in: int) -> float:
    """The mean delay of a change that follows `run_in` values with no alarm."""
    from_zero = average_run_length(llr, change.post, threshold)
    if from_zero > LONGEST_DELAY:
        return from_zero
    before, after = (score_law(llr, law) for law in (change.pre, change.post))
    return from_zero * share_left(before, after, threshold, run_in)


def _robust(pre: np.ndarray, post: np.ndarray, **options: Any) -> tuple[Score, float]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # advice for one user
        detector = RobustCusum(**options).fit(pre, post)
    return detector.llr, detector.threshold_


def _gaussian(
    pre: np.ndarray, post: np.ndarray, pooled: bool, law: Any, arl: float
) -> tuple[Score, float]:
    variances = np.array([pre.var(ddof=1), post.var(ddof=1)])
    before, after = np.sqrt(np.full(2, variances.mean()) if pooled else variances)
    if (pre.mean(), before) == (post.mean(), after):
        raise OverlapError("the two fitted Gaussians are the same")

    def llr(x: np.ndarray) -> np.ndarray:
        return stats.norm.logpdf(x, post.mean(), after) - stats.norm.logpdf(x, pre.mean(), before)

    return llr, calibrate_threshold(llr, law, arl)


def median_and_error(values: np.ndarray, seed: int) -> tuple[float, float]:
    """The median and its bootstrap standard error, infinite if a resample's median is."""
    if not len(values):
        return np.nan, np.nan
    medians = np.median(np.random.default_rng(seed).choice(values, (2_000, len(values))), axis=1)
    return float(np.median(values)), float(medians.std()) if np.isfinite(medians).all() else np.inf


def over_draws(fit: Fit, change: Change, plan: Plan) -> dict[str, Any]:
    """The medians over training draws. A refused draw has an infinite delay and no ARL."""
    delays = np.full(plan.draws, np.inf)
    arls = np.full(plan.draws, np.nan)
    for draw in range(plan.draws):
        try:
            llr, threshold = fit(*change.training(plan.training, plan.seed, draw))
        except OverlapError:
            continue
        delays[draw] = delay_after(llr, change, threshold, plan.run_in)
        arls[draw] = average_run_length(llr, change.pre, threshold)
    arls = arls[~np.isnan(arls)]
    delay, se = median_and_error(delays, plan.seed)
    arl, arl_se = median_and_error(arls, plan.seed)
    low, high = np.quantile(delays, [0.1, 0.9], method="inverted_cdf")  # never inf - inf
    reached = np.sum(arls >= 0.99 * plan.arl)  # a tuned threshold is only this exact
    return {
        "setting": f"{plan.draws - len(arls)} of {plan.draws} draws refused, "
        f"{reached} reach the ARL",
        "delay": delay,
        "se": se,
        "delay_q10": low,
        "delay_q90": high,
        "arl": arl,
        "arl_se": arl_se,
    }


def _exact(change: Change, plan: Plan) -> dict[str, Any]:
    threshold = calibrate_threshold(change.llr, change.pre, plan.arl)
    return {
        "told": "both true laws",
        "setting": f"threshold {threshold:.3g}",
        "delay": delay_after(change.llr, change, threshold, plan.run_in),
        "se": 0.0,
        "arl": average_run_length(change.llr, change.pre, threshold),
        "arl_se": 0.0,
    }


def _ours(change: Change, plan: Plan) -> dict[str, Any]:
    row = over_draws(partial(_robust, arl=plan.arl, threshold=change.pre), change, plan)
    return row | {"told": f"{plan.training} values a side; tuned on the true law"}


def _ours_with_more_data(change: Change, plan: Plan) -> dict[str, Any]:
    return _ours(change, replace(plan, training=20 * plan.training))


def _fitted_gaussian(change: Change, plan: Plan) -> dict[str, Any]:
    rows = {
        name: over_draws(
            partial(_gaussian, pooled=name == "pooled", law=change.pre, arl=plan.arl), change, plan
        )
        for name in ("pooled", "separate")
    }
    best = min(rows, key=lambda name: rows[name]["delay"])
    return rows[best] | {
        "told": f"{plan.training} values a side, and whether to pool the variances; "
        "tuned on the true law",
        "setting": f"{best} variances; {rows[best]['setting']}",
    }


CUSUMS = {
    "exact CUSUM": _exact,
    "ours": _ours,
    "ours, 20 times the data": _ours_with_more_data,
    "fitted Gaussian CUSUM": _fitted_gaussian,
}


def cusum_row(method: str, change: Change, plan: Plan) -> dict[str, Any]:
    return CUSUMS[method](change, plan) | {"censored": False}
