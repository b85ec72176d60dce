"""The false-alarm bound of a learning detector, against an adversary who sees every refit."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wcdlib import RobustCusum
from wcdlib.detector.learning import learner

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ARL, RADIUS, TRAINED = 60, 0.1, 30
GRID = np.linspace(-12, 12, 49)


def worst_law_near(sample, radius, places, ratios):
    """The law on `places` with the largest mean ratio, by bisecting on the Lagrange multiplier.

    The linear program of `oracles.worst_law` would be too slow for hundreds of refits.
    """
    distances = np.abs(sample[:, None] - places)

    def moved(multiplier):
        ends = np.argmax(ratios - multiplier * distances, axis=1)
        law = np.bincount(ends, minlength=len(places)) / len(ends)
        return law, np.abs(places[ends] - sample).mean()

    low, high = 1e-9, 1e9
    for _ in range(25):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if moved(middle)[1] > radius else (low, middle)
    (far, more), (near, less) = moved(low), moved(high)
    share = np.clip((radius - less) / (more - less), 0, 1) if more > less else 0
    law = share * far + (1 - share) * near
    assert stats.wasserstein_distance(sample, places, v_weights=law) <= radius + 1e-9
    return law


def risk(statistics, thresholds):
    return np.minimum(np.expm1(np.maximum(statistics, 0)) / np.expm1(thresholds), 1)


@pytest.fixture
def centres(monkeypatch):
    """The rows of each refit that succeeded, which are the centre of its ball."""
    found, fit = [], learner.fit_model

    def watched(training):
        model = fit(training)
        found.append(training.pre.rows[:, 0].copy())
        return model

    monkeypatch.setattr(learner, "fit_model", watched)
    return found


def thresholds_of(detector):
    found = detector.threshold_
    return np.array(list(found.values()) if isinstance(found, dict) else [found])


def attack(detector, pre, radius, centres, rng):
    """Play until the first alarm, or for two ARLs. Yields what happened at each row.

    The adversary knows the worst law for each CUSUM's ratio, in the ball of this radius around the
    latest centre. At each row it picks the one that raises the total risk most.
    """
    detector.reset()
    centres[:], fits, statistics = [pre], 0, 0.0
    for _ in range(2 * ARL):
        if fits < len(centres):
            fits, thresholds = len(centres), thresholds_of(detector)
            places = np.union1d(centre := centres[-1], GRID)
            scores = detector.llr(places).reshape(len(places), -1)
            laws = np.array([worst_law_near(centre, radius, places, np.exp(f)) for f in scores.T])
        outcomes = np.maximum(statistics, 0) + scores
        totals = risk(outcomes, thresholds).sum(axis=1)
        law = laws[np.argmax(laws @ totals)]
        gain = law @ totals - risk(statistics, thresholds).sum()
        place = rng.choice(len(places), p=law)
        alarm = detector.update(places[place])
        assert alarm == (outcomes[place] >= thresholds).any()
        # The proof is about the statistics that a refit carries over, which nothing public shows.
        statistics = detector._live.run.state.cusums[0].copy()
        yield SimpleNamespace(
            alarm=alarm,
            gain=gain,
            refit=fits < len(centres),
            before=totals[place],
            after=risk(statistics, thresholds_of(detector)).sum(),
        )
        if alarm:
            return


def play(kind, radius, runs, centres):
    rng = np.random.default_rng(0)
    pre, up, down = (rng.normal(mean, 1.5, TRAINED) for mean in (0, 3, -3))
    post = {"one sample": up, "two samples": {"up": up, "down": down}, "no sample": None}[kind]
    detector = RobustCusum(ARL, RADIUS, autoregression=0, learn=True)
    detector.fit(pre, post, change="up" if post is None else None)
    return [row for _ in range(runs) for row in attack(detector, pre, radius, centres, rng)]


KINDS = ["one sample", "two samples", "no sample"]


@pytest.mark.parametrize("kind", KINDS)
def test_an_adversary_inside_the_moving_ball_cannot_break_the_bound(kind, centres):
    rows = play(kind, RADIUS, 25, centres)
    refits = [row for row in rows if row.refit]
    assert len(refits) >= 25
    assert sum(row.alarm for row in rows) <= len(rows) / ARL
    # A count can hide a small breach, so the proof's two steps are checked exactly as well.
    if kind == "one sample":
        assert any(row.alarm for row in rows)
        assert all(row.before == row.after == 0 for row in refits)
    else:
        assert 0.3 / ARL < max(row.gain for row in rows) <= 1 / ARL
        assert all(row.after <= row.before + 1e-9 for row in refits)
        assert any(row.after > 0.01 for row in refits)  # excursions are carried over


@pytest.mark.parametrize("kind", KINDS)
def test_an_adversary_outside_it_can(kind, centres):
    rows = play(kind, 10 * RADIUS, 20, centres)
    assert sum(row.alarm for row in rows) > 1.5 * len(rows) / ARL


def bank(thresholds):
    keys = list(thresholds)
    return SimpleNamespace(keys=keys, cusums=keys, thresholds=np.array([*thresholds.values()]))


banks = st.dictionaries(st.integers(0, 5), st.floats(0.01, 40), min_size=1).map(bank)


@given(banks, banks, st.lists(st.floats(-1, 0.999), min_size=6, max_size=6))
def test_carrying_climbs_never_raises_a_risk(old, new, shares):
    statistics = old.thresholds * shares[: len(old.keys)]
    carried = learner.carry_excursions(old, new, np.array([statistics, np.ones(len(statistics))]))[
        0
    ]
    before = dict(zip(old.keys, risk(statistics, old.thresholds), strict=True))
    for key, now, threshold in zip(new.keys, carried, new.thresholds, strict=True):
        assert risk(now, threshold) <= before.get(key, 0) * (1 + 1e-9) + 1e-300
        if key in old.keys and threshold <= old.thresholds[old.keys.index(key)]:
            assert risk(now, threshold) == pytest.approx(before[key])
