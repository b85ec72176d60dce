"""The ablation must really take each rule out, or its table would call the rule worthless."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.ablation import RULES
from benchmarks.hard_cases import CASES
from wcdlib import RobustCusum
from wcdlib.case_studies.processes import remembering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def alarms_in(case_name, rng):
    case = CASES[case_name]
    pre, _, changed = case.draw(rng, 800)
    post = case.spoil(case.quiet(case.trained, rng)) if case.with_sample else None
    return RobustCusum().fit(pre, post).detect(changed).alarms.tolist()


def threshold_under_changing_loudness(rng):
    def rows(n):
        return np.exp(0.5 * remembering(0.97)(n, rng)) * remembering(0.9)(n, rng)

    return RobustCusum().fit(rows(4_000), 5 * rows(2_000)).threshold_


def threshold_over_bursts(rng):
    pre = remembering(0.3)(2_000, rng)
    pre[500:512] += 3
    pre[1_200:1_212] += 3
    return RobustCusum(50_000).fit(pre, remembering(0.3)(500, rng) + 2).threshold_


def radii_for_unlike_recordings(rng):
    recordings = rng.normal(size=(8, 100, 1)) + np.linspace(-0.4, 0.4, 8)[:, None, None]
    return RobustCusum().fit(list(recordings), rng.normal(2, 1, 200)).radius_


def alarms_while_learning(rows):
    return RobustCusum(learn=True).fit(rows[:500]).detect(rows[500:]).alarms.tolist()


def learning_under_a_slow_drift(rng):
    drift = np.r_[np.zeros(500), np.linspace(0, 1.5, 4_000)]
    return alarms_while_learning(rng.normal(size=4_500) + drift)


def learning_under_a_new_trend(rng):
    steps = rng.normal(size=1_500) + np.repeat([0, 0.5], [500, 1_000])
    return alarms_while_learning(steps.cumsum())


def learning_there_and_back(rng):
    """A detector that watches only for a rise must still notice the fall back to normal."""
    stream = rng.normal(size=1_700) + np.repeat([0, 5, 0, 5], [200, 600, 600, 300])
    detector = RobustCusum(learn=True).fit(rng.normal(size=500), change="up")
    return detector.detect(stream).alarms.tolist()


def changes_listed(rows, trained=500):
    return RobustCusum().fit(rows[:trained]).detect(rows[trained:]).changes().to_csv()


def changes_among_outliers(rng):
    return changes_listed(rng.standard_t(1.5, 1_500) + np.repeat([0, 5, 0], [800, 400, 300]))


def changes_on_a_ramp(rng):
    steps = rng.normal(size=1_300) + np.repeat([0, 1], [800, 500])
    steps[1_000] += 15  # a jump that is only a small part of the rise
    return changes_listed(steps.cumsum())


def changes_when_on_and_off(rng):
    case = CASES["on and off"]
    pre, _, changed = case.draw(rng, 800)
    return RobustCusum().fit(pre).detect(changed).changes().to_csv()


def episodes_of_a_slight_change(rng):
    stream = rng.normal(size=2_000) + np.repeat([0, 0.6, 0], [300, 1_500, 200])
    return RobustCusum().fit(rng.normal(size=500)).detect(stream).episodes().to_csv()


# For each rule, something that a user sees and that the rule bears on.
EXAMPLES = {
    "level watches": partial(alarms_in, "coarsely rounded"),
    "running means": partial(alarms_in, "slow ramp"),
    "sharp edges": partial(alarms_in, "on and off"),
    "calendar": partial(alarms_in, "two weeks, with times"),
    "cycles of rows": partial(alarms_in, "three weeks"),
    "autoregression": partial(alarms_in, "memory in 100 rows"),
    "differences": partial(alarms_in, "slow ramp"),
    "cautious weights": partial(alarms_in, "wild pairs under memory"),
    "fitting without spikes": partial(alarms_in, "a walk with spikes in training"),
    "limited reach": partial(alarms_in, "random walk"),
    "forgetting wild rows": partial(alarms_in, "a walk with spikes in training"),
    "blocks": threshold_under_changing_loudness,
    "held rows": partial(alarms_in, "held for four rows"),
    "memory": threshold_under_changing_loudness,
    "wander": radii_for_unlike_recordings,
    "replay": threshold_over_bursts,
    "margin for time series": radii_for_unlike_recordings,
    "relations": partial(alarms_in, "a broken relation"),
    "relations among levels": partial(alarms_in, "parting from others"),
    "unlearning a drift": learning_under_a_slow_drift,
    "waiting out a climb": learning_under_a_new_trend,
    "noticing a return": learning_there_and_back,
    "steps without wild values": changes_among_outliers,
    "no steps in a climb": changes_on_a_ramp,
    "on and off apart": changes_when_on_and_off,
    "ends of slight changes": episodes_of_a_slight_change,
}


@pytest.mark.parametrize("rule", RULES)
def test_taking_a_rule_out_changes_what_the_detector_does(rule):
    """Every example is deterministic, so a stand-in that is never reached changes nothing."""
    name, stand_in = RULES[rule]
    with_rule = EXAMPLES[rule](np.random.default_rng(0))
    with patch(f"wcdlib.detector.{name}", stand_in):
        without_rule = EXAMPLES[rule](np.random.default_rng(0))
    assert without_rule != with_rule
