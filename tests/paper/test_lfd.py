import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import rows, worst_law
from scipy import special, stats
from scipy.spatial.distance import cdist

from wcdlib import solve_lfd
from wcdlib.solvers import newton
from wcdlib.transport import wasserstein

METRICS = ["euclidean", "cityblock", "chebyshev"]


def check_certificate(lfd, pre, post, radii, metric="euclidean"):
    """Recompute both bounds from the answer alone."""
    cost = cdist(rows(lfd.support), rows(lfd.support), metric)
    masses = [
        (cdist(rows(lfd.support), rows(sample), "chebyshev") == 0).mean(axis=1)
        for sample in (pre, post)
    ]
    sides = (lfd.pre_plan, lfd.post_plan), (lfd.pre_weights, lfd.post_weights), masses, radii
    for plan, weights, mass, radius in zip(*sides, strict=True):
        plan = plan.toarray()
        assert plan.min() >= 0
        np.testing.assert_allclose(plan.sum(axis=1), mass, atol=1e-12)
        np.testing.assert_allclose(plan.sum(axis=0), weights, atol=1e-12)
        assert (plan * cost).sum() <= radius * (1 + 1e-9)
    d, (m, v) = lfd.dual, (mass[mass > 0] for mass in masses)
    c, a = cdist(d.x, d.y, metric), d.a[:, None]
    assert (d.b <= np.minimum(np.log(a + d.lambda1 * c), np.log(a) + d.lambda2 * c) + 1e-7).all()
    lower = v @ d.b - m @ d.a + 1 - d.lambda1 * radii[0] - d.lambda2 * radii[1]
    upper = special.rel_entr(lfd.post_weights, lfd.pre_weights).sum()
    assert upper == pytest.approx(lfd.kl) and upper - lower == pytest.approx(lfd.gap, abs=1e-9)
    assert -1e-7 <= lfd.gap <= 1e-6


@given(st.floats(1e-4, 0.49), st.floats(1e-4, 0.49))
def test_two_points_match_the_closed_form(r1, r2):
    exact = (1 - r2) * np.log((1 - r2) / r1) + r2 * np.log(r2 / (1 - r1))
    assert solve_lfd([0], [1], (r1, r2)).kl == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(100, 1000, 100))]
)
def test_a_thousand_hard_problems_are_certified(first):
    for seed in range(first, first + 100):
        rng = np.random.default_rng(seed)
        width, metric = rng.choice([1, 1, 2, 5]), METRICS[seed % 3]
        pre, post = (
            rng.standard_t(rng.choice([1.5, 3, 30]), (n, width)) for n in rng.integers(1, 60, 2)
        )
        post += rng.choice([0.5, 2, 50])
        if seed % 4 == 0:
            pre, post = pre.round(), post.round()
        scale = 10 ** rng.uniform(-6, 6)
        pre, post = scale * pre, scale * post
        shares = rng.choice([1e-4, 0.495, *10 ** rng.uniform(-4, -0.31, 4)], 2)
        radii = tuple(shares * wasserstein(pre, post, metric))
        check_certificate(solve_lfd(pre, post, radii, metric), pre, post, radii, metric)


def test_a_long_line_is_certified(rng):
    """Too many points for the dense check, so the balls are measured with SciPy's W1."""
    pre, post = rng.standard_t(3, 12_000), 1 + rng.standard_t(3, 9_000)
    lfd = solve_lfd(pre, post, 0.2)
    for sample, weights in ((pre, lfd.pre_weights), (post, lfd.post_weights)):
        assert stats.wasserstein_distance(sample, lfd.support, None, weights) <= 0.2 + 1e-9
    d = lfd.dual
    assert (d.lower(lfd.support) <= np.log(d.upper(lfd.support)) + 1e-9).all()
    lower = d.b.mean() - d.a.mean() + 1 - 0.2 * (d.lambda1 + d.lambda2)
    assert 0 <= special.rel_entr(lfd.post_weights, lfd.pre_weights).sum() - lower <= 1e-6


def test_generated_pairs_reach_the_optimum_over_all_pairs(rng):
    pre, post = rng.normal(size=(150, 6)), rng.normal(0.7, 1, (120, 6))
    check_certificate(solve_lfd(pre, post, 0.4), pre, post, (0.4, 0.4))


@pytest.mark.parametrize("metric", METRICS)
def test_the_plane_takes_one_run_of_newton_steps(rng, metric, monkeypatch):
    """Solving afresh for each batch of violated pairs would take two or three times as many."""
    steps = []
    factorise = newton.Factoriser.__call__

    def counted(self, system):
        steps.append(len(system.i))
        return factorise(self, system)

    monkeypatch.setattr(newton.Factoriser, "__call__", counted)
    monkeypatch.setattr(newton, "SPARSE_SIZE", 0)  # so that a small problem is factored sparsely
    pre, post = rng.normal(size=(400, 2)), rng.normal(1, 1, (380, 2))
    check_certificate(solve_lfd(pre, post, 0.3, metric), pre, post, (0.3, 0.3), metric)
    assert steps[-1] > steps[0]
    assert len(steps) < 50


points = st.lists(st.integers(-20, 20), min_size=1, max_size=12).map(np.array)


@given(points, points, st.floats(0.01, 0.49))
def test_the_line_solver_agrees_with_the_general_one(pre, post, share):
    radius = share * stats.wasserstein_distance(pre, post)
    assume(radius > 1e-9)
    flat = solve_lfd(np.c_[pre, 0 * pre], np.c_[post, 0 * post], radius)
    assert solve_lfd(pre, post, radius).kl == pytest.approx(flat.kl, abs=2e-6)


@given(points, points, st.floats(0.01, 0.3))
def test_a_larger_ball_holds_a_harder_pair(pre, post, share):
    radius = share * stats.wasserstein_distance(pre, post)
    assume(radius > 1e-9)
    assert solve_lfd(pre, post, 1.5 * radius).kl <= solve_lfd(pre, post, radius).kl + 1e-6


def test_weights_act_as_repeats():
    weighted = solve_lfd([0, 1, 9], [2, 3], 0.2, pre_weights=[3, 1, 0], post_weights=[1, 2])
    assert weighted.kl == pytest.approx(solve_lfd([0, 0, 0, 1], [2, 3, 3], 0.2).kl, abs=1e-6)


def test_both_conditions_hold_between_the_points(samples):
    (pre, post), grid = samples, np.r_[np.linspace(-6, 7, 300), *samples]
    lfd = solve_lfd(pre, post, 0.2)
    assert (lfd.dual.lower(grid) <= np.log(lfd.dual.upper(grid)) + 1e-9).all()
    assert worst_law(pre, 0.2, grid, lfd.dual.upper(grid))[0] == pytest.approx(1, abs=1e-6)
    assert -worst_law(post, 0.2, grid, -lfd.dual.lower(grid))[0] == pytest.approx(lfd.kl, abs=1e-5)


def test_overlap_gives_the_distance_and_a_radius_that_works(samples):
    distance = stats.wasserstein_distance(*samples)
    with pytest.raises(ValueError, match=rf"overlap.*{distance:.4g} apart") as error:
        solve_lfd(*samples, 0.501 * distance)
    assert solve_lfd(*samples, float(str(error.value).split("radius=")[1])).kl > 0
    assert 0 < solve_lfd(*samples, 0.499 * distance).kl < 1e-3


@pytest.mark.parametrize(
    ("pre", "post", "options", "message"),
    [
        ([0, 1], [1, 0], {}, "identical"),
        ([], [1], {}, "pre is empty"),
        ([0, np.nan], [1], {}, "NaN at position 1"),
        ([0], [1, np.inf], {}, "post is infinite at position 1"),
        ([[0, 0]], [1], {}, "2 columns but post has 1"),
        ([0, "n/a"], [1], {}, "'n/a' at row 1"),
        ([0], [1], {"radius": 0}, "radius must be a positive"),
        ([0], [1], {"radius": (0.1, -1)}, "radius must be a positive"),
        ([0], [1], {"radius": np.nan}, "radius must be a positive"),
        ([0], [1], {"metric": "cosine"}, "metric must be one of"),
        ([0], [1], {"pre_weights": [1, 1]}, "one weight for each"),
        (np.zeros((6_001, 2)), [[1, 1]], {}, "limit of 6,000 a side"),
    ],
)
def test_bad_input_is_explained(pre, post, options, message):
    with pytest.raises(ValueError, match=message):
        solve_lfd(pre, post, **{"radius": 0.1} | options)
