"""Training rows that hold an incident or a step, and ordinary ones that must be left alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from fitting_directly import fitted_model
from scipy import stats

import wcdlib
from benchmarks import cleaning as bench
from benchmarks.cleaning import left_out
from wcdlib import RobustCusum
from wcdlib.detector.fitting.cleaning import MOST_JUDGED
from wcdlib.support.messages import Position, spelled


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def raised(rows, start, stop, height=20):
    rows = np.array(rows, float)
    rows[start:stop] += height
    return rows


def spans(pre, **options):
    return [(each.start, each.stop, each.kind) for each in left_out(pre, **options)]


def hourly(values, first="2024-01-01"):
    """The default first day is a Monday."""
    return pd.Series(values, pd.date_range(first, periods=len(values), freq="h"))


def fitted(pre, post=None, **options):
    """The detector, and what it said of its training rows."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        detector = RobustCusum(**options).fit(pre, post)
    said = [each.message.args[0] for each in caught]
    return detector, [text for text in said if getattr(text, "topic", "") == "training rows"]


@pytest.mark.parametrize("seed", range(10))
def test_an_incident_is_left_out_wherever_it_is_and_in_any_units(seed):
    rng = np.random.default_rng(seed)
    start = int(rng.integers(10, 300))
    stop = start + int(rng.integers(3, 80))
    pre = raised(rng.normal(size=400), start, stop, rng.choice([-1, 1]) * rng.uniform(15, 1_000))
    assert spans(pre) == [(start, stop, "incident")]
    assert spans(1e6 - 1e-3 * pre) == [(start, stop, "incident")]


def test_the_detector_is_the_one_that_the_other_rows_give():
    pre = raised(noise(400), 200, 230)
    blanked = raised(pre, 200, 230, np.nan)
    stream = raised(noise(300, seed=1), 200, 300, 3)
    detector, _ = fitted(pre)
    assert detector.threshold_ == fitted(blanked)[0].threshold_
    assert 200 <= detector.detect(stream).alarms[0] < 215
    assert not len(bench.fit_as_given(pre).detect(stream).alarms)


def test_the_warning_names_the_rows_and_the_column_and_is_saved(tmp_path):
    pre = pd.DataFrame({"flow": noise(400), "load": raised(noise(400, seed=1), 200, 230)})
    detector, (said,) = fitted(pre)
    assert "position 200 to position 229 of load (a passing incident)" in said
    assert [part for part in said.parts if isinstance(part, Position)] == [
        Position(200),
        Position(229),
    ]
    assert "position 1200 to" in spelled(said, positions=range(1_000, 1_400))
    detector.save(tmp_path / "detector.json")
    assert "position 229" in " ".join(wcdlib.load(tmp_path / "detector.json").summary().split())
    missing = np.isnan(fitted_model(pre).normal.rows).sum(axis=0)
    assert missing.tolist() == [0, 30]


@pytest.mark.parametrize("learn", [False, True])
def test_after_a_step_the_later_level_is_normal(learn):
    pre = raised(noise(300), 0, 200, -8)
    detector, (said,) = fitted(pre, learn=learn)
    assert "position 0 to position 199 (the rows before a lasting step" in said
    assert 300 <= detector.detect(raised(noise(400, seed=1), 300, 400, -8)).alarms[0] < 305
    if learn:
        np.testing.assert_array_equal(
            fitted_model(pre, learn=True).training.pre.rows[:, 0], pre[200:]
        )


def test_two_steps_and_an_outage():
    pre = raised(raised(raised(noise(600), 0, 150, 6), 0, 300, 6), 400, 420, -100)
    assert spans(pre) == [(0, 300, "earlier level"), (400, 420, "incident")]


def test_a_step_with_too_few_rows_after_it_is_left_to_alarm():
    pre = raised(noise(400), 385, 400)
    assert spans(pre) == [(385, 400, "unfinished")]
    assert fitted(pre)[0].detect(20 + noise(50, seed=1)).alarms[0] < 5


def test_an_outage_on_a_trend_takes_no_other_rows_with_it():
    pre = raised(100 + np.arange(400) / 20 + noise(400), 200, 220, -110)
    assert spans(pre) == [(200, 220, "incident")]


def test_a_state_that_fills_much_of_the_sample_is_no_incident():
    assert spans(raised(noise(200), 60, 120)) == [(60, 120, "incident")]
    assert not spans(raised(noise(200), 60, 140))


def test_a_stuck_reading_is_no_new_level():
    assert spans(np.r_[50 + noise(300), np.zeros(100)]) == [(300, 400, "unfinished")]


def test_a_new_level_must_hold_two_cycles():
    day = np.resize(3 * np.sin(2 * np.pi * np.arange(48) / 48), 480) + noise(480) / 3
    assert spans(raised(day, 410, 480)) == [(410, 480, "unfinished")]
    assert spans(raised(day, 300, 480)) == [(0, 300, "earlier level")]


def test_a_step_into_the_sampled_change_is_not_taken_as_normal():
    pre = raised(noise(400), 300, 400, 6)
    _, (said,) = fitted(pre, 6 + noise(100, seed=1))
    assert "position 300 to position 399" in said
    _, (said,) = fitted(pre, 9 + noise(100, seed=1))
    assert "position 0 to position 299" in said


@pytest.mark.parametrize("rows", [1, 2])
def test_a_lone_gross_spike_goes_but_one_that_recurs_stays(rows):
    pre = raised(noise(200), 50, 50 + rows, -999)
    assert spans(pre) == [(50, 50 + rows, "incident")]
    assert not spans(raised(pre, 150, 151, -999))


def test_what_recurs_stays_even_if_the_sample_cuts_a_visit_short():
    once = raised(noise(400), 100, 160)
    assert not spans(raised(once, 300, 340, 15))
    assert not spans(raised(once, 395, 400))


@pytest.mark.parametrize("levels", [(-40, -40, 60, 0, 0), (-10, -40, 60, 0, 0), (50, 60, 60, 0, 0)])
def test_a_slow_swing_that_rests_for_a_while_is_no_step(levels):
    path = np.interp(np.arange(750), [0, 200, 400, 600, 750], levels)
    assert not spans(path + noise(750))


@pytest.mark.parametrize("dated", [False, True])
def test_an_incident_within_the_range_of_a_cycle(dated):
    day = np.resize(np.r_[np.zeros(12), np.full(12, 20.0)], 336) + noise(336)
    pre = raised(day, 206, 212, -20)
    assert spans(hourly(pre) if dated else pre) == [(206, 212, "incident")]


def test_the_only_weekend_stays():
    pre = raised(noise(240), 120, 168, -20)
    assert not spans(hourly(pre))
    assert spans(hourly(pre, first="2024-01-04")) == [(120, 168, "incident")]


def test_a_recording_may_differ_but_an_incident_in_one_goes():
    recordings = [noise(100, 1, seed=seed) for seed in range(4)]
    for odd in range(4):
        assert not spans([each + 20 * (k == odd) for k, each in enumerate(recordings)])
    recordings[2] = raised(recordings[2], 10, 30)
    assert spans(recordings) == [(210, 230, "incident")]


def test_a_counter_is_judged_by_its_rate():
    rates = raised(100 + noise(400), 200, 230, 100)
    assert spans(hourly(rates.cumsum())) == [(200, 230, "incident")]


def test_positions_count_missing_rows():
    pre = raised(noise(400), 200, 230)
    pre[::3] = np.nan
    assert spans(pre) == [(200, 230, "incident")]


def test_a_long_absence_changes_neither_a_columns_pace_nor_its_held_rows():
    held = np.repeat(noise(300), 4)
    model = fitted_model(raised(held, 400, 800), 2 + held)
    assert [getattr(text, "topic", "") for text in model.cautions].count("training rows") == 1
    assert not model.filter.sparse.any()
    assert model.filter.block == 4


def test_a_long_column_is_judged_in_blocks():
    ((start, stop, _),) = spans(raised(noise(3 * MOST_JUDGED), 100_000, 100_500))
    assert 100_000 - 6 < start <= 100_000
    assert 100_500 <= stop < 100_500 + 6


@pytest.mark.parametrize(
    "options",
    [{"autoregression": 0}, {"radius": 0.1}, {"confidence": 0.9}],
    ids=lambda options: next(iter(options)),
)
def test_some_options_take_the_rows_as_given(options):
    assert not spans(raised(noise(400), 200, 230), **options)


def test_so_do_sorted_rows_a_short_sample_and_a_threshold_tuned_on_a_distribution():
    pre = raised(noise(400), 200, 201, 999)
    assert spans(pre)
    assert not spans(np.sort(pre))
    assert not spans(pre[190:210])
    assert not fitted(pre, 2 + noise(100), threshold=stats.norm(), arl=100)[1]


def test_rows_are_kept_if_the_rest_cannot_be_fitted():
    pre = raised(noise(300), 0, 200)
    assert spans(pre, period=120)
    assert not fitted(pre, period=120)[1]


def test_many_heavy_tailed_columns_lose_nothing():
    assert not spans(np.random.default_rng(0).standard_t(3, (200, 100)))


@pytest.mark.slow
def test_under_one_clean_sample_in_a_hundred_is_touched():
    kinds = bench.clean_kinds()
    hit = [
        bool(left_out(bench.clean_draw(name, case, 400, seed, bench.AT + 1)[0]))
        for name, case in kinds.items()
        for seed in range(5)
    ]
    assert np.mean(hit) < 0.01
