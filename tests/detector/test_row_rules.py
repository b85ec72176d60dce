"""Each rule by which rows are read and filtered, on a case that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from wcdlib.cusum import EXCURSION, WINNER, advance
from wcdlib.detector.inputs.sample import Sample, outlier_fences, read_sample, running_median
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.timing import Timing

NAN = np.nan
HALF = np.array([[0.5]])  # an autoregression of order 1


def filtered(values, block=1, **fields):
    row_filter = replace(Filter.plain(block, np.zeros(1)), **fields)
    return row_filter.apply(np.array(values, float)[:, None], row_filter.no_past())[:, 0]


def is_shuffled(data):
    width = np.reshape(data, (len(data), -1)).shape[1]
    return not read_sample(data, "pre", None, width)[0].in_order


def test_a_block_needs_half_of_its_values_and_is_shrunk_without_all():
    means = filtered([2, 2, 2, 2, 2, 2, NAN, NAN, 2, NAN, NAN, NAN], block=4)[3::4]
    assert_allclose(means, [2, 2 * np.sqrt(0.5), NAN])


def test_a_spike_echoes_in_the_next_cycle_by_no_more_than_the_limit():
    values = filtered([0, 0, 100, 0, 0], periods=np.array([2]), cycle_limits=np.ones(1))
    assert_allclose(values, [NAN, NAN, 100, 0.5, -0.5])


def test_an_outlier_is_clipped_or_forgotten_until_it_lasts():
    clipping = {"weights": HALF, "residual_limits": np.ones(1)}
    assert_allclose(filtered([0, 100, 0], **clipping), [NAN, 100, -0.5])
    lasting = filtered([0, 100, 100, 100, 100], outliers_forgotten=2, **clipping)
    assert_allclose(lasting, [NAN, 100, 100, 100, 99.5])


def test_a_missing_value_costs_the_next_score_unless_the_column_is_sparse():
    assert_allclose(filtered([2, NAN, 2, 2], weights=HALF), [NAN, NAN, NAN, 1])
    assert_allclose(filtered([2, NAN, 2, 2], weights=HALF, sparse=np.ones(1)), [NAN, NAN, 1, 1])


def test_a_counter_has_no_rate_at_a_restart_and_a_steady_one_despite_rounding():
    timing = Timing(counters=np.array([0]))
    restarting = timing.sample_of_levels(Sample.of([10, 13, 1, 5]))
    assert_allclose(restarting.rows[:, 0], [NAN, 3, NAN, 4])
    steady = timing.sample_of_levels(Sample.of(1_000 + 0.1 * np.arange(50)))
    assert len(set(steady.rows[1:, 0])) == 1


def test_sorted_rows_are_shuffled_but_not_a_counter_a_switch_or_dated_rows(rng):
    rising = np.sort(rng.normal(size=200))
    assert is_shuffled(rising) and is_shuffled(rising[::-1]) and is_shuffled(np.r_[rising, 0])
    assert not is_shuffled(np.r_[rising, 2, 1, 0])
    assert not is_shuffled(rng.poisson(50, 200).cumsum())
    assert not is_shuffled(np.c_[rng.normal(size=200), np.arange(200) > 100])
    assert not is_shuffled(pd.Series(rising, pd.date_range("2024-01-01", periods=200)))


def test_a_long_gap_begins_a_new_recording(rng):
    times = pd.date_range("2024-01-01", periods=100, freq="min").delete(slice(40, 70))
    sample, _ = read_sample(pd.Series(rng.normal(size=70), times), "pre", None, 1)
    assert sample.joins.tolist() == [40]


@pytest.mark.parametrize(
    ("lengths", "whole"), [([30, 35, 35], True), ([50, 50], False), ([80, 10, 10], False)]
)
def test_folds_keep_recordings_whole_if_there_are_enough_and_none_dominates(lengths, whole):
    folds = Sample.of(*map(np.zeros, lengths)).folds()
    assert (len(set(folds[: lengths[0]])) == 1) == whole


def test_a_rare_count_is_no_outlier():
    _, high = outlier_fences(np.r_[np.zeros(99), 1])
    assert high > 1


def test_an_alarm_goes_to_the_cusum_furthest_past_its_threshold_and_restarts_all():
    scores = np.array([[-1, -1], [NAN, 0.5], [12, 2.5]])
    state = np.zeros((2, 2))
    alarms = np.zeros((3, 3), np.int64)
    assert advance(scores, np.array([10.0, 1.0]), state, alarms) == 1
    assert (alarms[0, WINNER], alarms[0, EXCURSION]) == (1, 2)
    assert scores[1, 0] == -1 and not state[0].any()


@pytest.mark.parametrize("length", [1, 2, 5, 15, 40])
def test_a_running_median_mirrors_a_column_that_is_shorter_than_its_window(length, rng):
    x = rng.normal(size=length)
    there_and_back = np.r_[x, x[-2:0:-1]]
    windows = [there_and_back.take(range(k - 16, k + 17), mode="wrap") for k in range(length)]
    assert running_median(x, 33).tolist() == np.median(windows, axis=1).tolist()
