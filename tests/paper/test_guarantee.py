"""The proven claims, each against an adversary that shares no code with the proof."""

import numpy as np
import pytest
from fitting_directly import fitted_model
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import mean_gap, rows, worst_law
from scipy import stats

from wcdlib import RobustCusum, average_run_length, solve_lfd
from wcdlib.dual_score import dual_score
from wcdlib.solvers.adversary import STATES, solve_game
from wcdlib.study.laws import PANEL
from wcdlib.thresholds import closed_form_threshold
from wcdlib.transport import wasserstein

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def places_around(pre, post):
    both = np.r_[pre, post]
    far = np.ptp(both) * np.array([1, 3, 10, 100])
    return np.r_[both, np.linspace(both.min(), both.max(), 300), both.min() - far, both.max() + far]


def worst_ratio(detector, pre, places, metric="euclidean"):
    return worst_law(pre, detector.radius_[0], places, np.exp(detector.llr(places)), metric)


@pytest.mark.parametrize("law", PANEL)
def test_no_law_in_the_ball_lifts_the_mean_ratio_above_one(law):
    pre, post = PANEL[law].training(50, 0)
    detector = RobustCusum().fit(pre, post)
    mean, weights = worst_ratio(detector, pre, places := places_around(pre, post))
    assert 0.8 < mean <= 1 + 1e-8  # the ball on the scale is larger, and there the bound is tight
    kept = weights > 1e-12
    worst = stats.rv_discrete(values=(range(kept.sum()), weights[kept] / weights[kept].sum()))
    arl = average_run_length(
        lambda k: detector.llr(places[kept][k.astype(int)]), worst, detector.threshold_
    )
    assert arl >= 0.998 * 5000


def worst_drift(detector, post, places):
    return -worst_law(post, detector.radius_[1], places, -detector.llr(places))[0]


@pytest.mark.parametrize("law", PANEL)
@pytest.mark.parametrize("draw", range(2))
def test_no_law_in_the_second_ball_drifts_less_than_was_proven(law, draw):
    pre, post = PANEL[law].training(50, 0, draw)
    detector = RobustCusum().fit(pre, post)
    proven = fitted_model(pre, post).scenarios[0].drift
    assert worst_drift(detector, post, places_around(pre, post)) >= proven - 1e-7 > 0


@pytest.mark.parametrize("seed", [74, 75, 76])
def test_with_a_given_radius_both_bounds_are_the_papers(seed):
    rng = np.random.default_rng(seed)  # 74 has an outlier where the change points
    pre, post = rng.standard_t(3, 50), rng.standard_t(3, 50) + 1
    detector, places = RobustCusum(radius=0.3).fit(pre, post), places_around(pre, post)
    assert worst_drift(detector, post, places) >= solve_lfd(pre, post, 0.3).kl - 1e-5
    assert 0.98 < worst_ratio(detector, pre, places)[0] <= 1 + 1e-8


@pytest.mark.parametrize("law", ["Student-t shift", "Poisson"])
def test_every_watch_without_a_sample_keeps_the_bound_too(law):
    pre = PANEL[law].training(60, 0)[0]
    detector = RobustCusum(threshold="log").fit(pre, change=["any", 20])
    places = places_around(pre, np.r_[pre - 20, pre + 20])[::2]
    places = np.r_[pre, places]
    for ratios, (r1, _) in zip(
        np.exp(detector.llr(places)).T, detector.radius_.values(), strict=True
    ):
        assert 0.5 < worst_law(pre, r1, places, ratios)[0] <= 1 + 1e-8


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize("width", [2, 3])
def test_the_same_in_several_dimensions(rng, width, metric):
    pre, post = rng.normal(size=(20, width)), rng.normal(1.5, 1, (20, width))
    detector = RobustCusum(radius=0.3, view=None, metric=metric).fit(pre, post)
    grid = np.stack(np.meshgrid(*[np.linspace(-4, 6, round(1500 ** (1 / width)))] * width), -1)
    places = np.r_[pre, post, grid.reshape(-1, width)]
    assert 0.98 < worst_ratio(detector, pre, places, metric)[0] <= 1 + 1e-8


counts = st.lists(st.integers(0, 9), min_size=1, max_size=15).map(np.array)


@given(counts, counts, st.floats(1e-3, 0.49))
def test_the_same_for_any_small_samples(pre, post, share):
    radius = share * stats.wasserstein_distance(pre, post)
    assume(radius > 1e-9)
    detector = RobustCusum(radius=radius, threshold="log").fit(pre, post)
    places = np.arange(-30, 40, 0.25)
    assert worst_ratio(detector, pre, places)[0] <= 1 + 1e-8
    assert worst_drift(detector, post, places) >= solve_lfd(pre, post, radius).kl - 1e-5


@pytest.mark.parametrize(
    ("pre", "post"),
    [([0] * 18 + [1, 2], [0, 1, 1, 2, 2, 3] * 3), ([0] * 45 + [1] * 5, [0] * 20 + [1] * 30)],
)
def test_ties_keep_the_guarantee(pre, post):
    detector = RobustCusum().fit(pre, post)
    assert np.isfinite(detector.llr(places := places_around(pre, post))).all()
    assert worst_ratio(detector, pre, places)[0] <= 1 + 1e-8


def test_kernel_smoothing_does_not_keep_it(samples):
    detector = RobustCusum(radius=0.3, method="kernel", bandwidth=0.25).fit(*samples)
    assert worst_ratio(detector, samples[0], places_around(*samples))[0] > 1.001
    assert "None is proven" in detector.summary()


def adversary_runs(pre, radius, places, scores, threshold, value, rng, runs=4_000):
    """Run lengths when each reading comes from the law in the ball that `value` rates worst."""
    nodes = np.linspace(0, threshold, STATES + 1)
    states, laws = nodes[:-1:2], []
    for s in states:
        ahead = np.interp(np.exp(s + scores), np.exp(nodes), value)
        laws.append(worst_law(pre, radius, places, -ahead)[1].cumsum())
    laws, s, lengths = np.array(laws), np.zeros(runs), np.zeros(runs)
    while len(live := np.flatnonzero(s < threshold)):
        below = laws[np.searchsorted(states, s[live], "right") - 1]
        drawn = (below[:, :-1] < rng.random((len(live), 1))).sum(axis=1)
        s[live] = (s[live] + scores[drawn]).clip(0)
        lengths[live] += 1
    return lengths


# The bound allows for the score log U. On the line the score stays below that, so it has room.
@pytest.mark.parametrize(("width", "most"), [(1, 130), (2, 112)])
def test_the_adversarys_own_policy_comes_close_to_the_bound_but_not_below(rng, width, most):
    def padded(x):
        return np.pad(rows(x), [(0, 0), (0, width - 1)])

    pre, post, radius = padded(rng.normal(size=12)), padded(rng.normal(1.5, 1, 12)), 0.2
    detector = RobustCusum(100, radius, view=None).fit(pre, post)
    game = dual_score(solve_lfd(pre, post, radius).dual, pre, post, radius)[1]
    solution = solve_game(game, detector.threshold_)
    assert 100 <= solution.bound < 102
    places = np.r_[pre, padded(np.linspace(-3, 5, 120))]
    lengths = adversary_runs(
        pre, radius, places, detector.llr(places), detector.threshold_, solution.value, rng
    )
    assert 100 - 3 * stats.sem(lengths) < lengths.mean() < most


@pytest.mark.parametrize("draw", range(3))
def test_each_proof_gives_a_lower_threshold_than_the_last(draw):
    pre, post = PANEL["Gaussian shift"].training(50, 0, draw)
    radius = 0.3 * wasserstein(pre, post)
    game = dual_score(solve_lfd(pre, post, radius).dual, rows(pre), rows(post), radius)[1]
    proven, plain = (RobustCusum(5000, radius, threshold=t).fit(pre, post) for t in ("auto", "log"))
    assert proven.threshold_ < closed_form_threshold(game, 5000) < plain.threshold_ == np.log(5000)


def test_scenarios_share_one_promise(rng):
    pre, up, down = rng.normal([[0], [1], [-1]], 1, (3, 200))
    both = RobustCusum(300, 0.01).fit(pre, {"up": up, "down": down})
    assert both.threshold_["up"] == RobustCusum(600, 0.01).fit(pre, up).threshold_
    assert 300 < mean_gap(both, rng.choice(pre, 500_000)) < 1_500
