"""Running a filter, against plain NumPy, and choosing one, against streams whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fitting_directly import fitted_model
from hypothesis import given
from hypothesis import strategies as st
from oracles import mean_gap

from wcdlib import RobustCusum
from wcdlib.case_studies.processes import PROCESSES, remembering
from wcdlib.detector.fitting.cycles import find_period
from wcdlib.detector.fitting.dependence import level_drift, variance_inflation
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.filters import Filter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def built(block=1, weights=(), period=0, limit=0.0):
    plain = Filter.plain(block, np.zeros(1))
    weights = np.reshape(weights, (-1, 1)).astype(float)
    return replace(
        plain, weights=weights, periods=np.array([period]), residual_limits=np.array([limit])
    )


def run(row_filter, x):
    return row_filter.apply(np.reshape(x, (-1, 1)).astype(float), row_filter.no_past())[:, 0]


def chosen(pre, post=None, **options):
    return fitted_model(pre, post, threshold="log", **options).filter


@given(st.integers(1, 4), st.lists(st.floats(0.1, 0.5), max_size=3), st.sampled_from([0, 2, 7]))
def test_the_filter_is_its_three_formulas(block, weights, period):
    x = np.random.default_rng(0).normal(size=120)
    y = pd.Series(x.reshape(-1, block).mean(axis=1))
    if period:
        y = y - y.shift(period) + y.rolling(period).mean().shift()
    y = y - sum(weight * y.shift(k) for k, weight in enumerate(weights, start=1))
    np.testing.assert_allclose(run(built(block, weights, period), x)[block - 1 :: block], y)


def test_one_missing_row_costs_a_cycle_filter_one_row():
    x = np.tile([0.0, 5, 1, -6], 10)
    x[20] = np.nan
    out = run(built(period=4), x)[4:]
    assert np.flatnonzero(np.isnan(out)).tolist() == [16] and np.nanmax(np.abs(out)) < 1e-12


def test_an_outlier_leaves_little_echo_and_a_jump_lasts():
    differences = built(weights=[1], limit=4)
    assert run(differences, [0, 0, -999, 0, 0])[1:].tolist() == [0, -999, 4, 0]
    assert run(differences, [0, 0, 10, 10, 10, 10])[1:].tolist() == [0, 10, 6, 2, 0]


def test_two_outliers_are_forgotten_and_a_third_is_followed():
    differences = replace(built(weights=[1], limit=4), outliers_forgotten=2)
    assert run(differences, [0, 0, 99, 99, 0, 0])[1:].tolist() == [0, 99, 99, 0, 0]
    assert run(differences, [0] + [13] * 7)[1:].tolist() == [13, 13, 13, 9, 5, 1, 0]
    # Up to twice the limit of 4, the whole limit is kept. From there it falls to nothing.
    assert [run(differences, [0, x, x])[2] for x in (5, 8, 10, 12)] == [1, 4, 8, 12]


@given(st.lists(st.floats(0.05, 0.3), min_size=1, max_size=3), st.integers(5, 40), st.booleans())
def test_the_size_of_a_spike_leaves_no_trace_on_other_rows(weights, at, pair):
    row_filter = replace(built(weights=weights, limit=8), outliers_forgotten=2)
    spike = np.isin(np.arange(50), [at, at + pair])
    x = np.random.default_rng(0).normal(size=50)
    high, low = (run(row_filter, x + size * spike)[~spike] for size in (30, -999))
    np.testing.assert_array_equal(high, low)


def test_forgetting_adds_few_false_alarms_where_heavy_shocks_do_linger(rng, monkeypatch):
    rows = remembering(0.9, lambda n, rng: rng.standard_t(3, n))
    quiet, samples = rows(100_000, rng), [rows(500, rng) for _ in range(20)]

    def false_alarms():
        return sum(len(RobustCusum().fit(pre).detect(quiet).alarms) for pre in samples)

    forgetting = false_alarms()
    monkeypatch.setattr("wcdlib.detector.fitting.filter_choice.OUTLIERS_FORGOTTEN", 0)
    assert forgetting < 1.25 * false_alarms()


@pytest.mark.parametrize("width", [1, 6])
def test_independent_rows_get_no_filter(width):
    draws = [np.random.default_rng(seed).standard_t(4, (2, 150, width)) for seed in range(40)]
    assert sum(not chosen(pre, post + 2).idle for pre, post in draws) <= 1


def test_sorted_samples_are_no_time_series(samples, detector):
    ordered = RobustCusum().fit(*map(np.sort, samples))
    assert ordered.threshold_ == pytest.approx(detector.threshold_)
    assert "sorted rows" in ordered.summary()


def test_each_column_gets_its_own_filter(rng):
    def rows(n=600):
        sine = 2 * np.sin(2 * np.pi * np.arange(n) / 50) + rng.normal(size=n)
        return np.c_[
            rng.normal(size=n), remembering(0.7)(n, rng), rng.normal(size=n).cumsum(), sine
        ]

    row_filter = chosen(rows(), rows() + [3, 0, 0, 0])
    assert row_filter.gains == pytest.approx([1, 0.3, 0, 1], abs=0.08)
    assert row_filter.periods == pytest.approx([0, 0, 0, 50], abs=1)


@pytest.mark.parametrize("period", [7, 24, 37.5, 100])
def test_a_cycle_is_found_through_noise_and_a_trend(rng, period):
    time = np.arange(700)
    x = np.sin(2 * np.pi * time / period) + rng.normal(0, 0.5, 700) + time / 300
    assert find_period([x]) == pytest.approx(period, rel=0.05)


def test_a_week_is_preferred_to_the_days_in_it(rng):
    hours = 2 * np.pi * np.arange(700)
    x = 2 * np.sin(hours / 24) + np.sin(hours / 168) + rng.normal(0, 0.5, 700)
    assert find_period([x]) == 168


def test_a_counter_is_set_aside_and_a_switch_is_not(rng):
    def rows(n, first, switch):
        return np.c_[first + 0.1 * np.arange(n), remembering(0.7)(n, rng), np.full(n, switch)]

    pre, post = rows(300, 0, 0), rows(300, 500, 1)
    detector = RobustCusum().fit(pre, post)
    assert fitted_model(pre, post).scenarios[0].columns.tolist() == [1, 2]
    assert not len(detector.detect(rows(20_000, 1e4, 0)).alarms)
    assert detector.detect(rows(50, 1e4, 1)).alarms[0] < 10


def test_a_slow_swing_is_no_cycle():
    series = [remembering(0.95)(500, np.random.default_rng(seed)) for seed in range(100)]
    assert sum(find_period([x]) > 0 for x in series) <= 2


def test_a_period_can_be_given_or_ruled_out(rng):
    pre, post = PROCESSES["cycle of 100 rows"].training(500, rng)
    assert chosen(pre, post, period=200).periods.tolist() == [200]
    assert not chosen(pre, post, period=0).periods.any()
    assert chosen(pre, post, autoregression=0).idle


def test_a_code_for_no_reading_does_not_steer_the_weights(rng):
    pre, post = remembering(0.8)(500, rng), remembering(0.8)(500, rng) + 2
    spoilt = pre.copy()
    spoilt[[100, 300, 301, 302]] = -999
    assert chosen(spoilt, post).gains == pytest.approx(chosen(pre, post).gains, abs=0.02)


def test_no_filter_reaches_across_a_join_or_a_long_gap(rng):
    walks = [(rng.normal(size=200).cumsum() + 500 * k)[:, None] for k in range(4)]
    detector = RobustCusum(threshold="log").fit(walks)
    knots = fitted_model(walks, threshold="log").bank.channels[0].knots
    assert np.abs(knots).max() < 6  # no step of 500 among them
    minutes = np.r_[:200, 10_000:10_200]
    stream = pd.Series(np.r_[walks[0], walks[3]][:, 0], pd.to_datetime(minutes, unit="m"))
    assert not len(detector.detect(stream).alarms) and len(detector.detect(stream.values).alarms)


def test_a_block_with_missing_rows_is_scored_as_no_noisier(rng):
    detector = RobustCusum(block=10).fit(*rng.normal([[0], [0.5]], 1, (2, 5_000)))
    stream = rng.normal(size=10**6)
    stream[::2] = np.nan
    assert mean_gap(detector, stream) > 5_000
    assert len(detector.detect(stream[:1_000] + 0.7).alarms)


def test_a_stream_that_the_filter_cannot_score_raises_a_doubt(rng):
    detector = RobustCusum().fit(remembering(0.8)(500, rng), remembering(0.8)(500, rng) + 2)
    stream = remembering(0.8)(200, rng)
    stream[::40] = np.nan
    assert not detector.detect(stream).doubts
    stream[::2] = np.nan
    assert "100% of the stream" in detector.detect(stream).doubts[0]


def one_recording(x):
    return Sample.of(x)


def test_variance_inflation_is_the_long_run_variance_of_an_autoregression(rng):
    found = variance_inflation(one_recording(remembering(0.5)(10**5, rng)), False, horizon=20)
    assert found[0] == pytest.approx((1 + 0.5) / (1 - 0.5), rel=0.1)


def test_level_drift_is_the_deviation_of_the_recordings_levels(rng):
    levels = rng.normal(0, 0.5, 60)
    sample = Sample.of(*rng.normal(levels[:, None], 1, (60, 50)))
    assert level_drift(sample, True)[0] == pytest.approx(levels.std(), rel=0.15)


def test_independent_rows_show_neither():
    samples = [one_recording(np.random.default_rng(seed).normal(size=500)) for seed in range(200)]
    assert (
        sum(variance_inflation(s, False)[0] > 1 or level_drift(s, False)[0] > 0 for s in samples)
        <= 5
    )


def test_a_long_sample_is_not_averaged_for_a_trace_of_autocorrelation(rng):
    samples = [PROCESSES["moving average of 8"].training(20_000, rng) for _ in range(4)]
    blocks = [fitted_model(pre, post).filter.block for pre, post in samples]
    assert blocks == [1] * 4
