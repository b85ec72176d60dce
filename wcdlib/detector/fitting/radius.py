"""The default radii, on a learned scale. This rule is measured, not proven.

Only r1 carries the false-alarm promise. The ARL is reached roughly when the true distribution gives
the ratio a mean of at most 1. The sample gives it a mean of about 1 - lambda1 r1, where lambda1 is
the dual's bound on the ratio's slope along the scale. So r1 must cover how far the mean of the
scale can lie above the sample's: by sampling error, and by level drift.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.constants import LEARNING_MARGIN, TIME_SERIES_MARGIN
from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Check

# The excursion that ends in a false alarm takes about a + b / shift**2 rows, for a shift in
# deviations. Autocorrelation over longer spans than that cannot hasten the alarm.
SHORTEST_EXCURSION = 3  # a
EXCURSION_AT_UNIT_SHIFT = 32  # b

CHARTS_OF_ONE_COLUMN = 12  # a bank needs a wider margin only once it has more charts than this
MOST_UNSEEN_FOR_BANK = 3.5  # values that the size of a bank may add to those taken as missed
SHORT_SAMPLE = 50  # rows; a longer sample is taken to have missed fewer values

POST_ERRORS = 0.1  # standard errors that r2 covers; more would only slow detection
LEAST_R2_OVER_R1 = 0.05  # a hypothesised alternative has no sampling error, but needs a ball
MOST_R2_SHARE = 0.25  # of the distance that r1 leaves, so that the balls stay well apart


@dataclass(frozen=True)
class Rule:
    """The part of r1 that is for sampling error. `./run_all.sh bench radius` chooses the default.

    errors: standard errors of the scale's mean, for each sweep of the scale across its range. A
        scale that turns more often can fit more of the sample's accidents.
    optimism: deviations over n. The scale was fitted to this sample, and so flatters it.
    unseen: values at the top of the scale that a sample of any size may have missed.
    """

    errors: float = constants.SAMPLE_ERRORS
    optimism: float = constants.SAMPLE_OPTIMISM
    unseen: float = constants.SAMPLE_UNSEEN

    def radius(self, laws: ScaledLaws, rows: float) -> float:
        """For a pre-change sample that is worth this many independent rows."""
        deviation = laws.deviation(laws.pre)
        top = laws.grid[-1]
        sampling_error = self.errors * laws.sweeps * deviation / np.sqrt(rows)
        bias = (self.optimism * deviation + self.unseen * top) / rows
        return float(sampling_error + bias)


@dataclass(frozen=True)
class WantedRadius:
    """The r1 that the rule asks for, and in `check` the dependence that it allows for."""

    r1: float
    check: Check


def radius_for_sample(pair: ScaledLaws, pre: Sample, task: Task) -> WantedRadius:
    """r1 for a pair of real samples. `pre` is the one column that the pair was built on."""
    noise_over_shift = pair.deviation(pair.pre) / pair.distance
    excursion = SHORTEST_EXCURSION + EXCURSION_AT_UNIT_SHIFT * noise_over_shift**2
    (check,) = _measure_dependence(
        [pair], pre, task, horizon=excursion, drift_margin=constants.SAMPLE_DRIFT_MARGIN
    )
    return _widest_radius([sample_rule(task)], pair, len(pre), check, task)


def radii_for_alternatives(
    pairs: list[ScaledLaws], pre: Sample, task: Task, charts: int
) -> list[WantedRadius]:
    """r1 for each hypothesised alternative to the one column `pre`, in a bank of so many charts."""
    checks = _measure_dependence(
        pairs, pre, task, horizon=np.inf, drift_margin=constants.ALTERNATIVE_DRIFT_MARGIN
    )
    radii = []
    for pair, check in zip(pairs, checks, strict=True):
        rules = _alternative_rules(pair, len(pre), task, charts)
        radii.append(_widest_radius(rules, pair, len(pre), check, task))
    return radii


def sample_rule(task: Task) -> Rule:
    """A time series gets a wider margin. Otherwise a learner, who will correct it, gets less."""
    rule = Rule()
    if task.in_time:
        factor = TIME_SERIES_MARGIN.sample_factor
        return Rule(errors=rule.errors * factor, optimism=rule.optimism * factor)
    if task.options.learn:
        return Rule(errors=rule.errors * LEARNING_MARGIN)
    return rule


def post_radius(laws: ScaledLaws, r1: float, rows: float = np.inf) -> float:
    """r2, for a post-change sample of this many rows.

    Across a gap between the samples it matches r1, which makes the score cross zero in the middle.
    It never takes more than a small share of the distance that r1 leaves.
    """
    sampling_error = POST_ERRORS * laws.deviation(laws.post) / np.sqrt(rows)
    least = r1 if laws.scale.apart else LEAST_R2_OVER_R1 * r1
    most = MOST_R2_SHARE * (laws.distance - r1)
    return float(min(max(sampling_error, least), most))


def _measure_dependence(
    pairs: list[ScaledLaws], pre: Sample, task: Task, horizon: float, drift_margin: float
) -> list[Check]:
    """The variance inflation of `pre` on each pair's scale, and `drift_margin` times its drift."""
    values = pre.rows[:, 0]
    scaled = pre.with_rows(np.column_stack([pair.scale(values) for pair in pairs]))
    inflations = dependence.variance_inflation(scaled, task.in_time, horizon=horizon)
    drifts = drift_margin * dependence.level_drift(scaled, task.in_time)
    return [
        Check(variance_inflation=inflation, level_drift=drift)
        for inflation, drift in zip(inflations.tolist(), drifts.tolist(), strict=True)
    ]


def _widest_radius(
    rules: list[Rule], pair: ScaledLaws, rows: int, check: Check, task: Task
) -> WantedRadius:
    """The most that any of the rules asks for sampling error, plus the level drift."""
    effective_rows: float = rows
    if task.options.allows_for_autocorrelation:
        effective_rows = rows / check.variance_inflation
    sampling_error = max(rule.radius(pair, effective_rows) for rule in rules)
    return WantedRadius(r1=sampling_error + check.level_drift, check=check)


def _alternative_rules(pair: ScaledLaws, rows: int, task: Task, charts: int) -> list[Rule]:
    """The rules that a hypothesised alternative must meet, among so many charts."""
    # A bank is only as quiet as its unluckiest chart, so the margin grows with their number.
    log_bank_size = np.log(max(charts / CHARTS_OF_ONE_COLUMN, 1))

    # A short sample may have missed several values beyond it, at each end where the scale is high.
    missed_if_short = constants.ALTERNATIVE_UNSEEN + min(log_bank_size, MOST_UNSEEN_FOR_BANK)
    missed = missed_if_short * min(np.sqrt(SHORT_SAMPLE / rows), 1)
    at_both_ends = pair.scale.values[0] + pair.scale.values[-1]
    high_ends = at_both_ends / pair.grid[-1]  # 1 for a shift, and about 2 for a wider spread
    for_sampling = Rule(
        errors=constants.ALTERNATIVE_ERRORS * log_bank_size,
        optimism=constants.ALTERNATIVE_OPTIMISM,
        unseen=missed * high_ends,
    )
    if not task.in_time:
        return [for_sampling]

    # A time series may drift too slowly for its sample to show, which a learner will find out.
    errors = TIME_SERIES_MARGIN.alternative_errors
    if task.options.learn:
        errors *= LEARNING_MARGIN
    return [for_sampling, Rule(errors=errors, optimism=0, unseen=0)]
