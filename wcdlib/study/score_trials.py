"""Trying the CUSUM of a score, with each way of setting its threshold."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from wcdlib.certified import centring_offset, certified_threshold
from wcdlib.late_change import ScoreDistribution, late_share
from wcdlib.markov import CoarseLatticeError, curve_to, is_lumpy, lattice_curve, run_length
from wcdlib.runlength import Score, calibrate_threshold, evaluate, score_law
from wcdlib.scores import BinnedScore
from wcdlib.study.trial import Outcome, Trial
from wcdlib.support.laws import cdf, draw, has_quantiles, is_discrete
from wcdlib.worst_case import greatest_run_length, worst_case_threshold

# With no more values than this a score's ARL rises in visible steps, which a lattice would blur.
FEW_VALUES = 10
# A distribution with no quantiles, as in several dimensions, is replaced by so many draws from it.
STAND_IN_ROWS = 100_000
# Splitting those draws into so many parts shows the error that they leave.
PARTS = 10


def tuned(score: Score, trial: Trial) -> Outcome:
    """With the least thresholds that reach the ARLs under the true distribution."""
    return _on_distributions(score, trial, thresholds=None)


def at_thresholds(score: Score, trial: Trial, thresholds: np.ndarray) -> Outcome:
    return _on_distributions(score, trial, thresholds)


def certified(
    score: Score, trial: Trial, held_out: np.ndarray, post: np.ndarray, confidence: float
) -> Outcome:
    """With certified thresholds. Any score is first given a largest value, and centred."""
    too_few = Outcome(note="too few pre-change readings to certify a threshold")
    if len(held_out) == 0:
        return too_few
    post_scores = evaluate(score, post)
    cap = float(post_scores[np.isfinite(post_scores)].max(initial=0))
    held_out_scores = evaluate(score, held_out).clip(max=cap)
    offset = centring_offset(held_out_scores, post_scores.clip(max=cap), cap, confidence)
    if not offset < cap:
        return too_few

    def centred(x: np.ndarray) -> np.ndarray:
        return evaluate(score, x).clip(max=cap) - offset

    thresholds = [
        certified_threshold(held_out_scores - offset, cap - offset, arl, confidence)
        for arl in trial.arls
    ]
    return at_thresholds(centred, trial, np.array(thresholds))


def worst_case(
    score: Score, trial: Trial, pre: np.ndarray, post: np.ndarray, radii: tuple[float, float]
) -> Outcome:
    """With thresholds that keep each ARL throughout the ball around the sample `pre`."""
    thresholds = np.array([worst_case_threshold(score, pre, radii[0], arl) for arl in trial.arls])
    worst_delays = [
        greatest_run_length(score, post, radii[1], threshold) if threshold < np.inf else np.inf
        for threshold in thresholds
    ]
    outcome = at_thresholds(score, trial, thresholds)
    hopeless = "no threshold keeps the ARL throughout the ball"
    note = np.where(np.isinf(thresholds), hopeless, outcome.note)
    return replace(outcome, worst_delay=worst_delays, note=note)


def score_distribution(score: Score, distribution: Any) -> ScoreDistribution:
    """The bins' probabilities are exact, and far quicker than searching for the score's jumps."""
    if isinstance(score, BinnedScore) and has_quantiles(distribution):
        mass = np.diff(cdf(distribution, score.edges), prepend=0, append=1)
        order = np.argsort(score.values)
        possible = order[mass[order] > 0]
        return score.values[possible], mass[possible]
    return score_law(score, distribution)


def _on_distributions(score: Score, trial: Trial, thresholds: np.ndarray | None) -> Outcome:
    """The outcome at the given thresholds, or for None at tuned ones."""
    try:
        if has_quantiles(trial.pre) and has_quantiles(trial.post):
            return replace(_outcome(score, trial, thresholds), se=0.0)
        return _on_stand_ins(score, trial, thresholds)
    except CoarseLatticeError:  # one misleading draw must not end the whole race
        return Outcome(delay=np.inf, note="the threshold is too high for a delay to be computed")


def _on_stand_ins(score: Score, trial: Trial, thresholds: np.ndarray | None) -> Outcome:
    # From here on the readings are the scores themselves, so that each is computed once.
    before = evaluate(score, _stand_in(trial.pre, trial.seed, 0).copy()).clip(-1e300, 1e300)
    after = evaluate(score, _stand_in(trial.post, trial.seed, 1).copy()).clip(-1e300, 1e300)
    whole = _outcome(np.asarray, replace(trial, pre=before, post=after), thresholds)
    delays_of_parts = [
        _outcome(np.asarray, replace(trial, pre=pre, post=post), thresholds).delay
        for pre, post in zip(np.split(before, PARTS), np.split(after, PARTS), strict=True)
    ]
    with np.errstate(invalid="ignore", over="ignore"):  # a delay may be infinite
        return replace(whole, se=np.std(delays_of_parts, axis=0, ddof=1) / np.sqrt(PARTS))


@lru_cache(maxsize=4)  # every method meets the same draws
def _stand_in(distribution: Any, seed: int, side: int) -> np.ndarray:
    return draw(distribution, STAND_IN_ROWS, np.random.default_rng(seed).spawn(2)[side])


def _outcome(score: Score, trial: Trial, thresholds: np.ndarray | None) -> Outcome:
    before = score_distribution(score, trial.pre)
    after = score_distribution(score, trial.post)
    smooth = _has_smooth_arl(score, before, trial.pre)
    if thresholds is None and smooth:
        # One curve serves every threshold.
        curve = curve_to(*before, trial.arls.max())
        thresholds = curve.threshold_for(trial.arls)
        true_arls = curve.length_at(thresholds)
        delays = lattice_curve(*after, float(curve.thresholds[-1])).length_at(thresholds)
    else:
        if thresholds is None:
            thresholds = _stepped_thresholds(score, trial, before)
        true_arls = _run_lengths(before, thresholds, smooth)
        delays = _run_lengths(after, thresholds, smooth)

    for k in np.flatnonzero(np.isfinite(delays)):
        delays[k] *= late_share(before, after, thresholds[k], trial.change_at)
    return Outcome(threshold=thresholds, true_arl=true_arls, delay=delays)


def _has_smooth_arl(score: Score, before: ScoreDistribution, distribution: Any) -> bool:
    """Whether the ARL rises with the threshold in steps that are too small to matter."""
    values, mass = before
    if values[-1] <= 0:
        return False
    if is_discrete(distribution):
        return not is_lumpy(values, mass)
    # The scores of three or more bins have no common unit, so their sums lie close together.
    few = 2 if isinstance(score, BinnedScore) else FEW_VALUES
    return len(values) > few


def _stepped_thresholds(score: Score, trial: Trial, before: ScoreDistribution) -> np.ndarray:
    values, _ = before
    if values[-1] <= 0:  # it raises no false alarm, so the first positive score may alarm
        return np.full(len(trial.arls), 1e-9)
    return np.array([calibrate_threshold(score, trial.pre, arl) for arl in trial.arls])


def _run_lengths(scores: ScoreDistribution, thresholds: np.ndarray, smooth: bool) -> np.ndarray:
    return np.array([run_length(*scores, h, smooth) if h < np.inf else np.inf for h in thresholds])
