"""The default radii, on a learned scale. This rule is measured, not proven.

Only r1 carries the false-alarm promise. The ARL is reached roughly when the true law gives the
ratio a mean of at most 1. The sample gives it a mean of 1 - lambda1 r1, so r1 must cover how far
the mean of the scale can lie above the sample's: by sampling error, and by wander.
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
        deviation, top = laws.deviation(laws.pre), laws.grid[-1]
        chance = self.errors * laws.sweeps * deviation / np.sqrt(rows)
        return float(chance + (self.optimism * deviation + self.unseen * top) / rows)


def wanted_radii(
    laws: list[ScaledLaws], pre: Sample, task: Task, charts: int = 0
) -> list[tuple[float, Check]]:
    """r1 for each pair of laws, with the memory and wander that it allows for.

    `pre` is the one column that they were built on. Made-up laws are among so many `charts`.
    """
    scaled = pre.with_rows(np.column_stack([each.scale(pre.rows[:, 0]) for each in laws]))
    # Memory matters over the rows that a false alarm takes to climb: few, for a large change.
    excursion = (
        np.inf if charts else 3 + 32 * (laws[0].deviation(laws[0].pre) / laws[0].distance) ** 2
    )
    inflations = dependence.variance_inflation(scaled, task.in_time, horizon=excursion).tolist()
    margin = constants.ALTERNATIVE_DRIFT_MARGIN if charts else constants.SAMPLE_DRIFT_MARGIN
    drifts = (margin * dependence.level_drift(scaled, task.in_time)).tolist()
    found = []
    for each, inflation, level_drift in zip(laws, inflations, drifts, strict=True):
        worth = len(pre) / inflation if task.options.allows_for_autocorrelation else len(pre)
        rules = _alternative_rules(each, len(pre), task, charts) if charts else [sample_rule(task)]
        r1 = max(rule.radius(each, worth) for rule in rules) + level_drift
        found.append((r1, Check(inflation, level_drift)))
    return found


def sample_rule(task: Task) -> Rule:
    """A time series gets a wider margin, and a learner, who will correct it, a narrower one."""
    rule = Rule()
    if task.in_time:
        factor = TIME_SERIES_MARGIN.sample_factor
        return Rule(rule.errors * factor, rule.optimism * factor)
    return Rule(rule.errors * LEARNING_MARGIN) if task.options.learn else rule


def _alternative_rules(laws: ScaledLaws, rows: int, task: Task, charts: int) -> list[Rule]:
    # A bank is only as quiet as its unluckiest watch, so the margin grows with their number.
    crowd = np.log(max(charts / 12, 1))
    # A short sample may have missed several values beyond it, on each side where a scale is high.
    missed = (constants.ALTERNATIVE_UNSEEN + min(crowd, 3.5)) * min(np.sqrt(50 / rows), 1)
    sides = laws.scale.values[[0, -1]].sum() / laws.grid[-1]
    # A time series may wander too slowly for its sample to show, which a learner will find out.
    unseen_drift = (
        task.in_time
        * TIME_SERIES_MARGIN.alternative_errors
        * (LEARNING_MARGIN if task.options.learn else 1)
    )
    return [
        Rule(constants.ALTERNATIVE_ERRORS * crowd, constants.ALTERNATIVE_OPTIMISM, missed * sides),
        Rule(unseen_drift, 0, 0),
    ]


def post_radius(laws: ScaledLaws, r1: float, rows: float = np.inf) -> float:
    """r2, for a post-change sample of this many rows.

    A larger r2 slows detection, so it covers only a tenth of the sampling error. Across a gap it
    matches r1, which makes the score cross zero in the middle.
    """
    error = 0.1 * laws.deviation(laws.post) / np.sqrt(rows)
    least = r1 if laws.scale.apart else 0.05 * r1
    return float(min(max(error, least), (laws.distance - r1) / 4))
