"""The default detector on streams that are not independent, and on spoilt training data."""

import numpy as np
import pandas as pd
import pytest
from oracles import mean_gap
from scipy import stats

from wcdlib import RobustCusum, average_run_length
from wcdlib.case_studies import plant
from wcdlib.case_studies.processes import PROCESSES, remembering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "longest"),
    [
        ("AR(1), 0.8", 36),
        ("beside a random walk", 12),
        ("cycle of 100 rows", 10),
        ("8 recordings with offsets", 24),
    ],
)
def test_the_promise_is_kept_at_a_fair_delay(name, longest):
    process, rng = PROCESSES[name], np.random.default_rng(77)
    fitted = [RobustCusum().fit(*process.training(500, rng)) for _ in range(40)]
    arls, delays = np.transpose([process.trial(detector, rng, 100_000) for detector in fitted])
    assert (arls >= 5_000).mean() >= 0.8 and np.median(delays) <= longest


@pytest.mark.slow
def test_the_plant_with_a_sample_of_each_fault():
    alarms, delays = 0, []
    for fault in plant.FAULTS:
        detector = RobustCusum().fit(plant.load("d00"), plant.load(f"d{fault:02}"))
        found = plant.outcome(lambda rows, d=detector: d.detect(rows).alarms, fault)
        alarms += found["false alarms"] + len(detector.detect(plant.load("d00_te")).alarms)
        delays.append(found["delay"])
    assert alarms <= 5 and np.median(delays) <= 25 and np.isinf(delays).sum() <= 2


def test_a_list_of_rows_is_one_recording_and_a_list_of_frames_several(wide):
    pre, post, _ = wide
    whole = RobustCusum().fit(pre, post)
    assert RobustCusum().fit(list(pre), post.tolist()).threshold_ == whole.threshold_
    frames = [pd.DataFrame(x + k / 3, columns=list("abcd")) for k, x in enumerate(np.split(pre, 4))]
    several = RobustCusum().fit([frames[0], *(f[list("dcba")] for f in frames[1:])], [post])
    assert several.radius_ == RobustCusum().fit([f.values for f in frames], post).radius_
    with pytest.raises(ValueError, match=r"pre\[1\] has 3 column"):
        RobustCusum().fit([pre, pre[:, :3]], post)


def test_recordings_that_differ_widen_the_ball(rng):
    pieces, post = rng.normal(size=(8, 100, 1)), rng.normal(2, 1, 200)
    alike = RobustCusum().fit(list(pieces), post)
    unlike = RobustCusum().fit(list(pieces + rng.normal(0, 0.3, (8, 1, 1))), post)
    assert unlike.radius_[0] > 2 * alike.radius_[0] and "widened" in unlike.summary()


def test_a_change_no_larger_than_the_level_drift_is_warned_of_first(rng):
    pre = list(rng.normal(np.linspace(-1, 1, 8)[:, None, None], 1, (8, 100, 1)))
    with pytest.warns(UserWarning, match="varies from one stretch or recording"):
        assert RobustCusum().fit(pre, rng.normal(1, 1, 300)).summary().startswith("Warning")


def test_the_replay_raises_the_threshold_over_bursts_in_training(rng):
    pre, post = remembering(0.3)(2_000, rng), remembering(0.3)(500, rng) + 2
    pre[[*range(500, 512), *range(1_200, 1_212)]] += 3
    detector = RobustCusum(50_000).fit(pre, post)
    assert not len(detector.detect(pre).alarms) and "was raised" in detector.summary()


def test_a_change_in_the_level_of_a_walk_is_watched_as_a_jump(rng):
    pre, post, stream = (rng.normal(size=n).cumsum() for n in (500, 500, 50_000))
    with pytest.warns(UserWarning, match="only in the level.*sudden jump"):
        detector = RobustCusum().fit(pre, post + 100)
    stream[40_000:] += 100
    alarms = detector.detect(stream).alarms
    assert (alarms < 40_000).sum() <= 8 and 40_000 <= alarms[alarms >= 40_000][0] < 40_005


@pytest.mark.parametrize("outliers", [[-999], [999], [8, -9, 12, 30]], ids=str)
@pytest.mark.parametrize("side", [0, 1], ids=["in pre", "in post"])
def test_outliers_in_training_hardly_slow_it(rng, outliers, side):
    def delay(samples):
        detector = RobustCusum().fit(*samples)
        return average_run_length(detector.llr, stats.norm(1), detector.threshold_)

    clean = rng.normal([[0], [1]], 1, (2, 200))
    spoilt = clean.copy()
    spoilt[side, 20 : 20 + 40 * len(outliers) : 40] = outliers
    assert delay(spoilt) < 1.35 * delay(clean)


@pytest.mark.parametrize("radius", ["auto", 0.2])
@pytest.mark.parametrize("n", [50, 500])
def test_across_a_gap_the_score_crosses_zero_near_the_middle(rng, radius, n):
    detector = RobustCusum(radius=radius).fit(*rng.normal([[0], [30]], 1, (2, n)))
    grid = np.linspace(0, 30, 301)
    assert 12 < grid[np.argmax(detector.llr(grid) > 0)] < 18
    assert all(mean_gap(detector, rng.normal(offset, 1, 10**5)) == 10**5 for offset in (3, -3))
