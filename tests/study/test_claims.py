"""The measured claims, on smaller studies than the notebooks' and with other seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from wcdlib import RobustCusum, compare, methods
from wcdlib.case_studies import coverage, simulated_streams
from wcdlib.study import laws, paper

pytestmark = pytest.mark.slow
SEED, ARL, SHIFT = 7, 5000, laws.gaussian_shift(1)
PAPERS = {"kernel": methods.kernel(0.3), "bins": methods.binned(0.3)}
EXACT = {"exact": methods.exact_cusum(SHIFT.pre, SHIFT.post)}


def test_the_papers_detectors_usually_beat_glr_and_never_the_exact_cusum():
    rivals = PAPERS | EXACT | {"GLR": methods.glr(SHIFT.pre)}
    delays = paper.by_draw(compare(SHIFT.pre, SHIFT.post, rivals, draws=50, runs=4_000, seed=SEED))
    for name in PAPERS:
        found = delays.dropna(subset=name)
        assert (found[name] < found["GLR"]).mean() > 0.6
        assert (found[name] > found["exact"]).all()


def test_under_contamination_the_exact_cusum_loses_to_a_minority_and_to_more_if_binned():
    noisy = laws.contaminated(SHIFT.post, 0.5)
    assert (noisy.mean(), noisy.var()) == pytest.approx((0.75, 1 + 0.25 / 12), abs=1e-4)
    binned = methods.exact_cusum(SHIFT.pre, SHIFT.post, bins=20)
    rivals = EXACT | {"binned exact": binned, "bins": PAPERS["bins"]}
    stream = SHIFT.pre, noisy
    table = compare(SHIFT.pre, SHIFT.post, rivals, arl=50_000, draws=60, stream=stream, seed=SEED)
    delays = paper.by_draw(table).dropna()
    wins = delays.gt(delays["bins"], axis=0).mean()
    assert 0 < wins["exact"] < 0.5
    assert wins["exact"] + 0.1 < wins["binned exact"] < 0.7


def test_the_proven_threshold_cuts_the_delay_of_log_gamma_by_a_fifth():
    proven, plain = (
        coverage.scorecard(RobustCusum(ARL, 0.3, threshold=way), SHIFT, 50, SEED, 30)["ratio"]
        for way in ("auto", "log")
    )
    assert proven < 0.8 * plain


def panel(n, draws):
    cards = [coverage.scorecard(RobustCusum(), c, n, SEED, draws) for c in laws.PANEL.values()]
    return pd.DataFrame(cards, index=list(laws.PANEL))


def test_the_defaults_keep_their_promise_at_a_fair_price():
    cards = panel(50, 200)
    assert cards["coverage"].mean() >= 0.9 and cards["coverage"].drop("two modes").min() >= 0.85
    # A known exception: so faint a change of shape is learned largely from accidents.
    assert cards.loc["two modes", "coverage"] >= 0.8
    assert cards.loc["Gaussian shift", "ratio"] <= 1.8 and stats.gmean(cards["ratio"]) <= 2.2


def test_the_price_falls_with_more_data():
    cards = panel(1_000, 40)
    assert cards["coverage"].drop("Student-t shift").mean() >= 0.9
    # A known exception: under heavy tails, more data do not bring nine draws in ten.
    assert cards["coverage"].mean() >= 0.85 and stats.gmean(cards["ratio"]) <= 1.3


@pytest.mark.parametrize("rule", ["cv", "bootstrap"])
def test_the_other_rules_cover_most_draws(rule):
    card = coverage.scorecard(RobustCusum(ARL, rule), SHIFT, 50, SEED, 20)
    assert card["coverage"] >= 0.75 and card["ratio"] < 3


def test_the_view_finds_changes_of_mean_and_spread_in_twenty_columns():
    table = simulated_streams.many_columns(SEED, 30)
    assert (table["matched delay"] <= 1.5 * table["exact delay"]).all()
    assert (table["coverage"] >= 0.9).all()


def test_an_autoregression_restores_the_arl():
    table = simulated_streams.autocorrelated(SEED, 20)
    assert table.loc["no remedy", "median ARL"] < ARL / 10
    assert table.loc["autoregression", "coverage"] >= 0.8
    assert np.isfinite(table.loc["autoregression", "delay"])
