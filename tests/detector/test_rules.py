"""What each rule of fitting is for. Each test fails when its rule is switched off."""

import numpy as np
import pandas as pd
import pytest
from fitting_directly import fitted_model, options_with_defaults
from oracles import mean_gap

from benchmarks.hard_cases import CASES
from wcdlib import RobustCusum
from wcdlib.case_studies.processes import remembering
from wcdlib.detector.fitting.autoregression import chosen_weights
from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.gaussian_view import fit_gaussian_view
from wcdlib.detector.fitting.limit_charts import column_limits, limit_channel
from wcdlib.detector.fitting.radius import radii_for_alternatives, radius_for_sample
from wcdlib.detector.fitting.relation_charts import plan_level_relations
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, settle
from wcdlib.detector.fitting.views import fit_relations, reduce_columns
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Check
from wcdlib.detector.model.layout import LEVEL, QUICK

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def in_one_line(summary):
    return " ".join(summary.split())


def upper_limits(values, is_random_walk=False):
    return column_limits(0, {LEVEL: Sample.of(values)}, {1: 0.0}, is_random_walk)


@pytest.mark.parametrize(
    "name", ["constant", "random walk", "on and off", "three weeks", "absent rows, with times"]
)
def test_a_hard_case_is_quiet_and_its_change_is_found(name):
    assert CASES[name].trial(0) == (True, True)


@pytest.mark.slow
def test_persistence_is_more_often_overstated_than_understated(rng):
    sums = np.array([chosen_weights([remembering(0.7)(200, rng)]).sum() for _ in range(400)])
    assert 0.64 < np.mean(sums > 0.7) < 0.85  # half a standard error more gives about 0.7


def test_weights_whose_predictions_explode_give_way_to_differences():
    assert chosen_weights([1.3 ** np.arange(60)]).tolist() == [1]


def test_a_pair_of_outliers_has_no_echo_in_a_learned_filter(rng):
    row_filter = fitted_model(remembering(0.8)(500, rng)).filter
    stream = np.zeros((20, 1))
    stream[10:12] = 1_000
    residuals = row_filter.apply(stream, row_filter.no_past())
    assert np.abs(residuals[12:]).max() < 1


def test_a_column_that_reports_on_few_rows_is_filtered_by_its_own_readings(rng):
    rows = np.c_[rng.normal(size=1_500), np.full(1_500, np.nan)]
    rows[::3, 1] = remembering(0.8)(500, rng)
    row_filter = fitted_model(rows).filter
    residuals = row_filter.apply(rows, row_filter.no_past())[::3, 1]
    assert np.nanstd(residuals) < 0.8 * np.nanstd(rows[:, 1])


def test_a_cycle_is_not_removed_if_it_would_use_up_the_post_change_sample(rng):
    pre, post = 3 * np.sin(2 * np.pi * np.arange(500) / 100) + rng.normal([[0], [10]], 1, (2, 500))
    assert fitted_model(pre, post).filter.periods.any()
    assert not fitted_model(pre, post[:120]).filter.periods.any()


def test_a_swing_that_dies_away_is_no_cycle(rng):
    ringing = np.exp(-np.arange(300) / 30) * np.cos(2 * np.pi * np.arange(300) / 20)
    assert find_period([np.convolve(rng.normal(size=3_000), ringing, "valid")]) == 0


def test_a_held_reading_counts_once(rng):
    pre, post = np.repeat(rng.normal([[0], [2]], 1, (2, 200)), 4, axis=1)
    assert fitted_model(pre, post).filter.block == 4


def test_rows_are_averaged_where_no_autoregression_leaves_independent_scores(rng):
    def rows(n):
        loudness = np.exp(0.5 * remembering(0.97)(n, rng))
        return loudness * remembering(0.9)(n, rng)

    summary = in_one_line(RobustCusum().fit(rows(4_000), 5 * rows(2_000)).summary())
    assert "no autoregression could remove the autocorrelation" in summary


def test_a_threshold_is_raised_by_the_variance_inflation_of_its_scores(rng):
    loudness = np.exp(0.5 * remembering(0.9)(2_000, rng))
    pre, post = loudness * rng.normal(size=2_000), 4 * rng.normal(size=500)
    (scenario,) = fitted_model(pre, post).scenarios
    assert scenario.check.raised >= scenario.check.variance_inflation > 1.5


@pytest.mark.parametrize("in_time", [False, True])
def test_one_alarm_in_training_raises_the_threshold_only_for_a_time_series(in_time):
    scores = np.full(300, -1.0)
    scores[100:103] = 2
    task = Task(options_with_defaults(), arl=5_000, in_time=in_time)
    threshold, check = settle(Sample.of(scores), 5.0, Check(), task)
    assert check.alarms == 1
    assert (threshold > 6) if in_time else (threshold == 5)


def test_a_time_series_gets_a_wider_ball_than_its_measured_dependence_calls_for(rng):
    x, y = rng.normal([[0], [1]], 1, (2, 500))
    pair = ScaledLaws.from_samples(learn_scale(x, y), x, y)

    def for_sampling_error(in_time):
        task = Task(options_with_defaults(autoregression=0), arl=5_000, in_time=in_time)
        with_sample = radius_for_sample(pair, Sample.of(x), task)
        (without,) = radii_for_alternatives([pair], Sample.of(x), task, charts=1)
        return np.array([each.r1 - each.check.level_drift for each in (with_sample, without)])

    assert (for_sampling_error(True) > 1.3 * for_sampling_error(False)).all()


def test_a_learner_starts_with_a_narrower_ball(rng):
    pre, post = rng.normal([[0], [1]], 1, (2, 500))
    usual, _ = RobustCusum().fit(pre, post).radius_
    learning, _ = RobustCusum(learn=True).fit(pre, post).radius_
    assert learning < 0.9 * usual


def test_level_drift_does_not_widen_a_ball_until_the_change_is_hidden(rng):
    pre = list(rng.normal(np.linspace(-1, 1, 8)[:, None, None], 1, (8, 100, 1)))
    detector = RobustCusum().fit(pre, rng.normal(1, 1, 300))
    assert mean_gap(detector, rng.normal(1, 1, 10_000)) < 100


def test_across_a_gap_the_scale_rises_evenly_and_the_balls_are_alike(rng):
    x, y = rng.normal([[0], [30]], 1, (2, 200))
    assert np.diff(learn_scale(x, y)(np.array([5.0, 15, 25]))) == pytest.approx(10)
    r1, r2 = RobustCusum().fit(x, y).radius_
    assert r2 == r1


def test_a_learner_does_not_learn_a_new_trend_in_a_random_walk(rng):
    found = 0
    for _ in range(8):
        walk = (rng.normal(size=2_000) + np.repeat([0, 0.2], [500, 1_500])).cumsum()
        found += len(RobustCusum(learn=True).fit(walk[:500]).detect(walk[500:]).alarms) > 0
    assert found >= 5


def test_a_larger_bank_gives_each_chart_a_wider_ball(rng):
    rows = pd.DataFrame(rng.normal(size=(300, 10)), columns=list("abcdefghij"))
    alone = RobustCusum().fit(rows[["a"]]).radius_
    among_many = RobustCusum().fit(rows).radius_
    assert among_many["a up (a lot)"][0] > 1.2 * alone["a up (a lot)"][0]


def test_a_larger_bank_moves_its_control_limits_out(rng):
    limits = upper_limits(rng.normal(size=30))
    task = Task(options_with_defaults(), arl=10**5, in_time=False)
    among_few, among_many = (limit_channel(limits, 1, task, count).knots for count in (2, 200))
    assert (among_many > among_few).all()


def test_the_scenarios_and_the_bank_share_one_promise(rng):
    pre, post = rng.normal([[0], [1]], 1, (2, 2_000))
    assert fitted_model(pre, post, change="any").proven_arl == pytest.approx(5_000)


def test_a_learner_with_a_long_record_aims_higher(rng):
    pre, post = rng.normal([[0], [1]], 1, (2, 2_000))
    assert fitted_model(pre, post, learn=True).proven_arl == pytest.approx(10_000)


def test_a_shift_within_sampling_error_is_still_watched_for(rng):
    thresholds = RobustCusum().fit(rng.normal(size=500), change=0.01).threshold_
    assert any("by 0.01" in name for name in thresholds)


def test_a_rate_is_watched_only_for_shifts(rng):
    minutes = pd.date_range("2024", periods=500, freq="min")
    counter = pd.Series(rng.poisson(20, 500).cumsum(), minutes)
    assert {chart.change for chart in fitted_model(counter).charts} == {"up", "down"}


def test_a_larger_change_than_the_trained_one_scores_no_less(rng):
    scale = learn_scale(rng.normal(0, 1, 500), rng.normal(1.5, 0.4, 500))
    assert scale(np.array([4.0])) >= scale(np.array([1.5]))


def test_a_scale_stops_rising_within_the_post_change_sample(rng):
    x, y = rng.normal([[0], [1]], 1, (2, 500))
    high, highest = learn_scale(x, y)(np.quantile(y, [0.98, 1]))
    assert high == pytest.approx(highest)


def test_a_view_gives_columns_that_do_not_change_little_weight(rng):
    pre, post = rng.normal(size=(2, 100, 30))
    post[:, 0] += 2
    view = fit_gaussian_view(pre, post)
    assert np.linalg.norm(view.linear[1:]) < 0.2 * view.linear[0]
    assert np.linalg.norm(view.quadratic) < 0.05 * view.linear[0]


def test_a_view_is_judged_on_rows_that_it_did_not_see(rng):
    pre, post = (Sample.of(rows) for rows in rng.normal(size=(2, 40, 60)))
    reduced = reduce_columns(pre, post, "auto", None)
    assert abs(reduced.post.rows.mean() - reduced.pre.rows.mean()) < 0.7


def test_outliers_do_not_weaken_a_relation(rng):
    rows = rng.multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], 300)
    spoilt = rows.copy()
    spoilt[::60, 0] = 999
    clean, found = (fit_relations(each, np.arange(2)).precision for each in (rows, spoilt))
    np.testing.assert_allclose(found, clean, rtol=0.1)


def test_levels_whose_difference_drifts_get_no_chart_for_it(rng):
    shared = 10 * rng.normal(size=(1_000, 1))
    drifting = np.c_[remembering(0.95)(1_000, rng), np.zeros(1_000)]

    def plans(own):
        levels = Sample.of(shared + own)
        return plan_level_relations(levels, np.arange(2), 0, hidden=np.ones(2, bool)).plans

    assert plans(rng.permutation(drifting))
    assert not plans(drifting)


def test_a_run_outlasts_the_echo_of_one_shock(rng):
    values = remembering(0.8)(500, rng)
    assert upper_limits(values)[0].run > upper_limits(rng.permutation(values))[0].run


def test_a_short_sample_gets_a_margin_of_well_over_half_its_range():
    (limit,) = upper_limits(np.linspace(0, 1, 19))
    assert limit.margin > 0.6


def test_jumps_in_training_do_not_hide_a_gross_one(rng):
    levels = np.repeat([0, 100, 0, 100], 125) + rng.normal(size=500).cumsum() / 10
    jump_limits = [each for each in upper_limits(levels, True) if each.block == QUICK]
    assert max(each.place for each in jump_limits) < 1.3 * np.ptp(levels)
