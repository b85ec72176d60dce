"""`learn=True`. Its false-alarm bound is tested beside the other proofs, in tests/paper."""

import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wcdlib
from wcdlib import RobustCusum, average_run_length
from wcdlib.case_studies.processes import PROCESSES, remembering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def feed(detector, rows):
    return [t for t, x in enumerate(rows) if detector.update(x)]


@pytest.mark.parametrize("with_sample", [False, True])
@pytest.mark.parametrize("width", [1, 3])
def test_update_and_saved_copies_raise_the_alarms_of_detect(rng, tmp_path, with_sample, width):
    rows = np.column_stack(
        [remembering(0.5 * c)(1_600, rng) if c < 2 else rng.poisson(3, 1_600) for c in range(width)]
    )
    pre, post, stream = np.split(rows, [100, 200])
    stream[:, 0] += np.repeat([0, 3, 8, 0, 0, 4, 0], [400, 200, 200, 200, 200, 20, 180])
    stream[rng.integers(1_400, size=10), 0] = np.nan
    detector = RobustCusum(learn=True).fit(
        pre, post + 3 * (np.arange(width) == 0) if with_sample else None
    )
    expected, live = detector.detect(stream).alarms.tolist(), []
    for t, x in enumerate(stream.squeeze().tolist()):
        if t % 135 == 0:
            detector.save(tmp_path / "d.json")
            detector = pickle.loads(pickle.dumps(wcdlib.load(tmp_path / "d.json")))
        live += [t] * detector.update(x)
    assert live == expected == detector.detect(stream).alarms.tolist()
    assert any(1_200 <= t < 1_220 for t in live)


def test_the_ball_narrows_the_delay_falls_and_reset_forgets(rng, samples):
    def delay(detector):
        return average_run_length(detector.llr, stats.norm(1), detector.threshold_)

    detector = RobustCusum(learn=True).fit(*samples)
    radius, slow = detector.radius_[0], delay(detector)
    feed(detector, rng.normal(size=1_000))
    assert detector.radius_[0] < radius / 3 and delay(detector) < 0.9 * slow
    assert detector.reset().radius_[0] == radius


@pytest.mark.parametrize(
    "spoil", [lambda x: x + 5, lambda x: 4 * x, np.sign], ids=["level", "spread", "shape"]
)
def test_a_lasting_change_becomes_normal_and_the_next_is_heard(rng, spoil):
    detector = RobustCusum(50_000, learn=True).fit(rng.normal(size=500))
    stream = np.r_[rng.normal(size=200), spoil(rng.normal(size=1_000))]
    stream[1_000:] += 30
    alarms = np.array(feed(detector, stream))
    assert 200 <= alarms[0] < 240 and 1_000 <= alarms[alarms > 600][0] < 1_010


def test_a_passing_fault_is_not_learned(rng):
    stream = rng.normal(size=3_000) + 3 * (np.arange(3_000) % 500 >= 470)
    alarms = RobustCusum(learn=True).fit(rng.normal(size=200)).detect(stream).alarms
    assert set(alarms[alarms % 500 >= 470] // 500) == set(range(6))


@pytest.mark.slow
@pytest.mark.parametrize("with_sample", [False, True])
def test_a_slow_drift_is_not_learned(rng, with_sample):
    post = rng.normal(1, 1, 50) if with_sample else None
    detector = RobustCusum(10**6, learn=True).fit(rng.normal(size=500), post)
    found = detector.detect(rng.normal(size=10_000) + np.linspace(0, 1.5, 10_000))
    assert len(found.alarms) >= 3 and "up" in found.changes()["kind"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slow wander under noise", "bursts of noise"])
def test_what_a_short_sample_cannot_show_is_learned(name):
    kept = []
    for seed in range(10):
        rows = PROCESSES[name].rows(30_500, np.random.default_rng([5, seed]))
        kept.append(len(RobustCusum(learn=True).fit(rows[:500]).detect(rows[500:]).alarms) <= 6)
    assert np.mean(kept) >= 0.9


@pytest.mark.slow
def test_memory_stays_bounded(rng):
    detector, sizes = RobustCusum(learn=True).fit(rng.normal(size=5_000)), []
    for _ in range(3):
        feed(detector, (rng.normal(size=50_000) + np.arange(50_000) // 10_000).tolist())
        sizes.append(len(pickle.dumps(detector)))
    assert sizes[2] < 1.2 * sizes[0] < 2e6


def test_what_cannot_be_learned_is_refused(samples):
    with pytest.raises(ValueError, match="learn must be True or False"):
        RobustCusum(learn="yes").fit(*samples)
    with pytest.raises(ValueError, match="cannot be tuned on a fixed distribution"):
        RobustCusum(threshold=stats.norm(), learn=True).fit(*samples)


def test_rows_without_dates_are_still_scored_after_a_refit(rng):
    times = pd.date_range("2024-01-01", periods=900, freq="h")
    load = pd.Series(4 * np.sin(np.arange(900) * np.pi / 12) + rng.normal(0, 0.5, 900), times)
    detector = RobustCusum(learn=True).fit(load[:360], change="up")
    first_radii = detector.radius_
    for time, x in load[360:].items():
        detector.update(x, time)
    assert detector.radius_ != first_radii
    normal, raised = (detector.llr(load.to_numpy()[:200] + rise)[50:] for rise in (0, 3))
    assert normal.mean() < 0 < raised.mean()


def test_a_learner_keeps_no_more_of_a_long_sample_than_it_can_use(rng):
    pre = rng.normal(size=60_000)
    options = {"learn": True, "autoregression": 0, "threshold": "log"}
    long, short = (RobustCusum(**options).fit(rows, change="up") for rows in (pre, pre[:20_000]))
    assert len(pickle.dumps(long)) < 1.1 * len(pickle.dumps(short))


def test_no_call_changes_the_warning_filters_that_all_threads_share(rng, monkeypatch):
    callers = []

    class Spy(warnings.catch_warnings):
        def __enter__(self):
            callers.append(sys._getframe(1).f_globals["__name__"])
            return super().__enter__()

    pre, stream = np.split(rng.normal(size=(700, 2)), [200])
    stream[100:, 0] += 5
    stream[100:, 1] = np.nan  # nothing can be measured of it when the change is adopted
    monkeypatch.setattr(warnings, "catch_warnings", Spy)
    detector = RobustCusum(learn=True).fit(pre, change="shift")
    alarms = detector.detect(stream).alarms.tolist()
    assert feed(detector, stream) == alarms and 100 <= alarms[0] < alarms[-1] < 300
    assert [name for name in callers if name.startswith("wcdlib")] == []
