"""No filter may blind the detector, and no short sample may break its promise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import mean_gap

from benchmarks.hard_cases import CASES
from wcdlib import RobustCusum
from wcdlib.case_studies.processes import PROCESSES, remembering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.mark.slow
def test_the_hard_cases_are_quiet_and_their_changes_are_found():
    names = [name for name in CASES if name != "step on a trend"]
    outcomes = {n: [CASES[n].trial([11, k], learn=k == 0) for k in range(5)] for n in names}
    assert (np.mean(list(outcomes.values()), axis=(0, 1)) >= 0.9).all()
    assert [name for name in names if np.sum(outcomes[name], axis=0).min() < 3] == []


def test_a_trend_alone_raises_no_alarm_and_a_large_step_on_it_does(rng):
    """A known weak spot: a step of three deviations is found in only about half of the draws."""
    rows = np.arange(5_400) / 50 + rng.normal(size=5_400)
    detector = RobustCusum().fit(rows[:400])
    assert len(detector.detect(rows[400:]).alarms) <= 1
    assert 300 <= detector.detect(rows[400:900] + 6 * (np.arange(500) >= 300)).alarms[0] < 310


@given(
    st.sampled_from(list(PROCESSES)), st.integers(0, 99), st.sampled_from([1, -1]), st.booleans()
)
def test_twice_the_range_is_found_within_ten_rows(name, seed, side, with_sample):
    rng, process = np.random.default_rng(seed), PROCESSES[name]
    rows, moved = process.rows(400, rng), side * np.array(process.shift)
    post = process.rows(300, rng) + moved if with_sample else None
    try:
        detector = RobustCusum(threshold="log").fit(rows[:300], post)
    except ValueError:  # the sample's own change was too slight
        assert with_sample
        return
    stream = rows[300:] + np.outer(
        np.arange(100) >= 60, 2 * np.ptp(rows[:300], axis=0) * np.sign(moved)
    )
    alarms = detector.detect(stream).alarms
    assert ((alarms >= 60) & (alarms < 70)).any()


def test_a_limit_chart_alarms_in_its_scenarios_name(rng):
    """The sample differs most in spread, so its score need not rise with a gross move."""
    noise = remembering(0.9)
    detector = RobustCusum().fit(noise(1_000, rng), {"calm": noise(1_000, rng) / 5 + 1})
    stream = noise(200, rng) + 40 * (np.arange(200) >= 100)
    found = detector.detect(stream)
    assert 100 <= found.alarms[0] < 105 and set(found.scenarios) == {"calm"}
    assert (found.to_frame()["statistic"] >= detector.threshold_["calm"]).all()
    assert detector.llr(stream).shape == (200, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "columns", "draws"), [(20, 1, 30), (50, 10, 10), (20, 100, 2)])
def test_short_and_wide_samples_keep_the_promise_and_find_a_shift(rng, rows, columns, draws):
    quiet, kept = rng.normal(size=(20_000, columns)), []
    for _ in range(draws):
        detector = RobustCusum().fit(rng.normal(size=(rows, columns)))
        kept.append(mean_gap(detector, quiet) >= 5_000)
        assert len(detector.detect(quiet[:200] + 3 * (np.arange(columns) == 0)).alarms)
    assert np.mean(kept) >= 0.9


def test_the_summary_names_what_is_not_watched(rng):
    rows = np.c_[rng.normal(size=500), np.ones(500)]
    said = " ".join(RobustCusum().fit(rows).summary().split())
    assert "Not watched: In column 1: a rise within its range" in said and "a wider spread" in said
    assert "Not watched" not in RobustCusum().fit(rows[:, 0]).summary()


def test_a_short_random_walk_opens_with_a_warning(rng):
    assert "too few to tell" in RobustCusum().fit(rng.normal(size=100).cumsum()).summary()[:80]


def test_a_weak_fault_is_not_put_down_to_a_sensor_that_drifted(rng):
    def rows(n, fault, warmth):
        return np.c_[rng.normal(fault, 1, n), warmth + rng.normal(size=n).cumsum()]

    detector = RobustCusum().fit(rows(500, 0, 0), rows(500, 0.4, 200))
    assert "sudden jump" not in " ".join(detector.summary().split())
    assert len(detector.detect(rows(2_000, 0.4, 0)).alarms) > 3


def test_a_given_radius_covers_the_relations_too(rng):
    """Columns that nearly repeat each other: a tiny move of a row is a huge one of a relation."""
    pre = rng.multivariate_normal([0, 0], [[1, 0.999], [0.999, 1]], 500)
    inside = rng.choice(pre, 100_000) + np.array([0.05, -0.05]) / np.sqrt(2)
    assert mean_gap(RobustCusum(radius=0.05).fit(pre), inside) >= 5_000
