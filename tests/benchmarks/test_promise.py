"""The protocol of the promise benchmark."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import promise
from benchmarks.promise import ours, table
from benchmarks.promise.detectors import FixedScore
from benchmarks.promise.trial import Case, Plan, by_chain, by_simulation
from wcdlib import RobustCusum
from wcdlib.study.laws import PANEL

CASE = Case(PANEL["Gaussian shift"], (25, 25))
SMALL = dict(arl=100, run_in=20, draws=3, pilot_draws=1, alarms=10, runs=20, horizon=200)


def test_the_chain_and_the_simulation_agree_on_one_cusum():
    scores = CASE.change.llr(CASE.values)

    def first_alarm(stream):
        sums = np.cumsum(scores[stream[:1_000]])
        alarms = np.flatnonzero(sums - np.minimum.accumulate(sums.clip(max=0)) >= 2.5)
        return alarms[0] + 1 if len(alarms) else 0

    plan = Plan(arl=60, run_in=20, alarms=2_000, runs=3_000, horizon=60)
    exact = by_chain(FixedScore(CASE.change.llr, 2.5), CASE, plan)
    simulated = by_simulation(first_alarm, CASE, plan, np.random.default_rng(0))
    assert simulated == pytest.approx(exact, rel=0.06)
    assert exact.moved_arl < 0.8 * exact.arl and exact.late_delay < 0.93 * exact.early_delay


def test_the_moved_law_lies_its_share_of_the_way_to_the_change():
    sample = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    assert CASE.distance_to_moved(sample) == pytest.approx(0.5 / 25**0.5, abs=1e-3)


@pytest.mark.parametrize(
    "settings, best",
    [
        ([(30, 0), (10, 5), (20, 1), (25, 0)], 2),  # the quickest that misses one draw in ten
        ([(10, 8), (12, 3), (500, 0)], 1),  # none keeps it but a blind one
        ([(10, 7), (12, 4), (14, 4)], 1),  # none keeps it: the quickest that misses the fewest
    ],
)
@pytest.mark.parametrize("last_miss", [2, 9])
def test_the_best_setting_is_the_quickest_that_keeps_the_promise(settings, best, last_miss):
    def trial(setting, draw):
        delay, misses = settings[setting]
        return {
            "arl": 10 if (last_miss - draw) % 10 < misses else 1e4,
            "early_delay": delay,
            "late_delay": delay,
        }

    assert table.best_setting(trial, len(settings), Plan(draws=10)) == best


@pytest.mark.slow
def test_a_filtered_detector_is_not_taken_for_a_fixed_score():
    pre, post = CASE.change.training(200, seed=0)
    fitted = [RobustCusum(autoregression=order).fit(pre, post) for order in (0, 1)]
    assert [ours.has_fixed_score(detector, pre) for detector in fitted] == [True, False]


@pytest.mark.slow
def test_our_detector_has_the_same_delay_when_it_is_simulated(monkeypatch):
    pre, post = CASE.change.training(200, seed=0)
    plan, rng = Plan(**SMALL | {"runs": 300, "horizon": 100}), np.random.default_rng(0)
    exact = by_chain(ours.fit(pre, post, 100, rng), CASE, plan)
    monkeypatch.setattr(ours, "has_fixed_score", lambda *_: False)
    simulated = by_simulation(ours.fit(pre, post, 100, rng).watch(CASE.values), CASE, plan, rng)
    assert simulated.early_delay == pytest.approx(exact.early_delay, rel=0.1)


@pytest.mark.slow
def test_running_some_methods_keeps_the_stored_rows_of_the_others(tmp_path, monkeypatch):
    def run(*methods, seed):
        def small(methods, jobs):
            return table.measure(methods, ["lognormal"], ["500 and 50"], jobs, seed=seed, **SMALL)

        monkeypatch.setattr(promise, "measure", small)
        promise.main(["--output", str(tmp_path), "--jobs", "1", "--methods", *methods])
        return pd.read_csv(tmp_path / "own_threshold.csv", index_col="method")

    first, second = run(*table.METHODS, seed=0), run("ours", seed=1)
    assert first["kept"].notna().all()
    assert list(second.index) == list(table.METHODS)
    assert first["late"].between(0.5, 10).all()
    pd.testing.assert_frame_equal(first.drop("ours"), second.drop("ours"))
    assert first.loc["ours", "late"] != second.loc["ours", "late"]


@pytest.mark.slow
def test_ours_keeps_its_promise_whenever_the_moved_law_is_inside_its_ball():
    row = table.measure(["ours"], ["Poisson"], ["50 and 50"], 1, draws=20).iloc[0]
    assert 0 < row["inside"] < 1
    assert row["kept_inside"] == 1
