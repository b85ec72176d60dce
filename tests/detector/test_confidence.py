"""`RobustCusum(confidence=...)`: what the proof needs of `fit`, and the ARL that comes of it."""

import numpy as np
import pytest
from scipy import signal, stats

import wcdlib
from wcdlib import RobustCusum, average_run_length, certified_threshold

KINDS = [
    (1, {}),
    (1, {"radius": 0.1}),
    (1, {"method": "bins", "radius": 0.1}),
    (1, {"method": "kernel", "radius": 0.1}),
    (3, {}),
    (2, {"view": None, "radius": 0.1}),
]


def training(rng, width=1, rows=600):
    return rng.normal(size=(rows, width)), rng.normal(1, 1, (100, width))


@pytest.mark.parametrize(("width", "options"), KINDS)
def test_the_held_out_rows_change_the_score_by_a_constant_at_most(rng, width, options):
    pre, post = training(rng, width)
    other = np.r_[pre[:150], rng.normal(0.1, 1.1, (450, width))]
    first, second = (RobustCusum(confidence=0.95, **options).fit(x, post) for x in (pre, other))
    anywhere = rng.standard_cauchy((2_000, width))
    assert np.ptp(first.llr(anywhere) - second.llr(anywhere)) < 1e-9
    assert first.threshold_ != second.threshold_


@pytest.mark.parametrize(("width", "options"), KINDS)
def test_the_threshold_allows_for_the_largest_score_anywhere(rng, width, options):
    pre, post = training(rng, width)
    detector = RobustCusum(500, confidence=0.9, **options).fit(pre, post)
    top = detector.llr(np.r_[pre, rng.standard_cauchy((20_000, width))]).max()
    needed = certified_threshold(detector.llr(pre[150:]), top, 500, 0.9)
    assert 0.995 * needed <= detector.threshold_ < 1.3 * needed
    assert len(detector.detect(post).alarms) > 0


@pytest.mark.slow
def test_the_true_arl_is_reached_under_heavy_tails(rng):
    before, after = stats.t(3), stats.t(3, 1)
    for _ in range(20):
        pre, post = before.rvs(500, random_state=rng), after.rvs(100, random_state=rng)
        detector = RobustCusum(confidence=0.95).fit(pre, post)
        assert average_run_length(detector.llr, before, detector.threshold_) >= 5_000
        assert average_run_length(detector.llr, after, detector.threshold_) < 100


def test_the_summary_gives_this_promise_and_survives_saving(rng, tmp_path):
    detector = RobustCusum(confidence=0.99).fit(*training(rng))
    detector.save(tmp_path / "d.json")
    summary = " ".join(wcdlib.load(tmp_path / "d.json").summary().split())
    assert "99% confidence: at most 1% " in summary and "450 held-out" in summary
    assert "Wasserstein" not in summary and "Replayed" not in summary


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidence": 95}, "between 0 and 1"),
        ({"learn": True}, "learn=True"),
        ({"threshold": "log"}, "threshold='log'"),
        ({"threshold": stats.norm()}, "threshold="),
        ({"autoregression": 1}, "autoregression=1"),
        ({"block": 2}, "block=2"),
        ({"period": 24}, "period=24"),
    ],
)
def test_options_that_the_proof_does_not_cover_are_refused(rng, options, words):
    with pytest.raises(ValueError, match=words):
        RobustCusum(**{"confidence": 0.95} | options).fit(*training(rng))


def test_data_that_the_proof_does_not_cover_are_refused(rng):
    detector, (pre, post) = RobustCusum(confidence=0.95), training(rng)
    for arguments in ({}, {"post": {"a": post, "b": -post}}, {"post": post, "change": "down"}):
        with pytest.raises(ValueError, match="exactly one post-change sample"):
            detector.fit(pre, **arguments)
    with pytest.raises(ValueError, match="30 pre-change rows are too few"):
        detector.fit(pre[:30], post)
    with pytest.raises(ValueError, match="sorted by value"):
        detector.fit(np.sort(pre, axis=0), post)
    dependent = signal.lfilter([0.8], [1, -0.6], pre, axis=0)
    with pytest.raises(ValueError, match="autocorrelated"):
        detector.fit(dependent, post)
    with pytest.warns(UserWarning, match="autocorrelated"):
        detector.set_params(autoregression=0).fit(dependent, post)
