"""The worst case over a ball, against brute force, closed forms and the other run lengths."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from wcdlib import average_run_length, calibrate_threshold, methods, run_length_range, solve_lfd
from wcdlib.dual_score import dual_score
from wcdlib.markov import lattice_curve
from wcdlib.scores import BinnedScore, KernelScore
from wcdlib.study.laws import gaussian_shift
from wcdlib.thresholds import proven_threshold
from wcdlib.worst_case import (
    delay_floor,
    fastest_policy,
    greatest_run_length,
    least_run_length,
    slowest_policy,
    worst_case_threshold,
)


def draw(seed, shift=1.0, n=50):
    rng = np.random.default_rng(seed)
    return rng.normal(size=n), rng.normal(shift, size=n)


def linear(x):
    return x - 0.5


def clipped(x):
    return np.clip(x - 0.5, -2, 2)


def wavy(x):
    return np.sin(3 * x) + 0.3 * np.tanh(x) - 0.2


def coin(x):
    return np.where(x > 0, 1.0, -1.0)


def brute_force(places, scores, sample, radius, threshold, sign):
    """The run length as one linear program a state, for scores that are whole numbers."""
    cost = np.abs(sample[:, None] - places).ravel()
    rows = np.kron(np.eye(len(sample)), np.ones(len(places)))
    mass = np.full(len(sample), 1 / len(sample))
    following = np.clip(np.arange(threshold)[:, None] + scores, 0, threshold)
    value = np.arange(threshold, -1, -1.0)
    for _ in range(20):
        moves = np.zeros((threshold, threshold + 1))
        for state in range(threshold):
            objective = sign * np.tile(value[following[state]], len(sample))
            plan = linprog(objective, [cost], [radius], rows, mass).x
            np.add.at(moves[state], following[state], plan.reshape(len(sample), -1).sum(axis=0))
        before = value
        value = np.append(np.linalg.solve(np.eye(threshold) - moves[:, :-1], [1] * threshold), 0)
        if np.allclose(value, before, rtol=1e-9):
            return value[0]
    raise AssertionError("the brute force did not settle")


@pytest.mark.parametrize("seed", range(4))
def test_a_score_in_steps_matches_linear_programs(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.uniform(-2, 2, 5))
    score = BinnedScore(edges, rng.permutation([-2, -1, -1, 0, 1, 2]))
    # One value lies deep in the best bin, so that the alarm cannot be held off for ever.
    middles = np.concatenate([[-3], (edges[:-1] + edges[1:]) / 2, [3]])
    sample = np.append(rng.uniform(-2, 2, 3), middles[score.values.argmax()])
    places = np.concatenate([sample, edges - 1e-9, edges + 1e-9])
    radius = 0.1 * np.abs(sample[-1] - edges).min()
    expected = [brute_force(places, score(places), sample, radius, 5, sign) for sign in (1, -1)]
    assert run_length_range(score, sample, radius, 5) == pytest.approx(expected, rel=2e-3)


def test_a_sloping_score_matches_linear_programs():
    # At these places the score is a whole number of tenths, and one between them gains nothing.
    sample, places = np.array([-1.0, 0.0, 0.3, 1.5]), np.arange(-20, 31) / 10
    tenths = np.round(10 * clipped(places)).astype(int)
    expected = brute_force(places, tenths, sample, 0.1, 20, 1)
    assert least_run_length(clipped, sample, 0.1, 2.0) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("threshold", [1, 2.5, 7, 60, 200])
def test_a_coin_matches_the_closed_form_however_long_the_run(threshold):
    def closed_form(heads):
        odds, steps = (1 - heads) / heads, np.ceil(threshold)
        return (odds * (odds**steps - 1) / (odds - 1) - steps) / (1 - 2 * heads)

    expected = closed_form(0.25 + 0.05), closed_form(0.25 - 0.05)
    found = run_length_range(coin, [-1, -1, -1, 1], 0.05, threshold)
    assert np.log(found) == pytest.approx(np.log(expected), rel=1e-4)


@pytest.mark.parametrize("score", [linear, clipped, wavy, coin, np.floor])
@pytest.mark.parametrize("radius", [0, 1e-9])
def test_a_ball_of_no_size_gives_the_samples_run_length(score, radius):
    for sample in draw(1):
        expected = average_run_length(score, sample, 4)
        assert run_length_range(score, sample, radius, 4) == pytest.approx([expected] * 2, rel=0.02)


@pytest.mark.parametrize("threshold", [2.0, 3.3, 5.0])
def test_two_values_with_no_common_unit_are_not_blurred(threshold):
    def score(x):
        return np.where(x > 0, np.log(3), np.log(7 / 9))

    def tossed(heads):
        return average_run_length(score, stats.bernoulli(heads), threshold)

    found = run_length_range(score, [-1] * 9 + [1], 0.02, threshold)
    assert found == pytest.approx([tossed(0.12), tossed(0.08)], rel=3e-3)


def test_a_large_sample_gives_the_published_run_length():
    sample = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    assert least_run_length(linear, sample, 0, 4.389130) == pytest.approx(500, rel=0.005)


@pytest.mark.parametrize(("seed", "shift", "radius"), [(0, 0.5, 0.1), (1, 1, 0.3), (2, 1, 0.1)])
def test_the_proven_threshold_keeps_its_promise_with_little_to_spare(seed, shift, radius):
    pre, post = draw(seed, shift)
    score, game = dual_score(solve_lfd(pre, post, radius).dual, pre[:, None], post[:, None], radius)
    proven = proven_threshold(game, 5_000)
    assert 5_000 < least_run_length(score, pre, radius, proven) < 6_000
    assert proven - 0.2 < worst_case_threshold(score, pre, radius, 5_000) < proven


@pytest.mark.parametrize("score", [linear, clipped, wavy, np.floor])
def test_the_range_widens_with_the_radius(score):
    ranges = np.array([run_length_range(score, draw(2)[0], r, 3) for r in (0, 0.01, 0.03, 0.1)])
    assert (np.diff(ranges[:, 0]) < 0).all()
    assert (np.diff(ranges[:, 1]) > 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_fixed_distribution_in_the_ball_lies_in_the_range(seed):
    rng = np.random.default_rng(seed)
    pre, post = draw(seed)
    score = [linear, wavy, np.floor, KernelScore.from_lfd(solve_lfd(pre, post, 0.1), 0.25)][seed]
    least, greatest = run_length_range(score, pre, 0.05, 3)
    for power in (0, 1, 4, 20):  # from moving every value a little to moving one a long way
        for sign in (-1, 1, rng.choice([-1, 1], 50)):
            moves = rng.random(50) ** power
            moved = pre + sign * 0.05 * moves / moves.mean()
            assert least < average_run_length(score, moved, 3) < greatest


@pytest.mark.parametrize("find", [fastest_policy, slowest_policy])
@pytest.mark.slow
def test_playing_the_policy_stays_in_the_ball_and_gives_its_run_length(find):
    sample, rng = draw(3)[1], np.random.default_rng(0)
    policy = find(wavy, sample, 0.05, 2.0)
    for weights in policy.weights[::10]:
        assert stats.wasserstein_distance(policy.places, sample, weights) < 0.05 + 1e-9
    cumulative, statistic, readings = policy.weights.cumsum(axis=1), np.zeros(4_000), 0
    while len(statistic):
        readings += len(statistic)
        # Each state plans to just reach, or just miss, the threshold, so err on that side.
        state = policy.states.searchsorted(statistic, "right" if find is fastest_policy else "left")
        state -= find is fastest_policy
        chosen = (cumulative[state] < rng.random((len(state), 1))).sum(axis=1)
        statistic = np.maximum(statistic + wavy(policy.places[chosen]), 0)
        statistic = statistic[statistic < 2.0 - 1e-9]
    assert readings / 4_000 == pytest.approx(policy.run_length, rel=0.05)


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9), (-1, 0)])
@pytest.mark.parametrize("score", [linear, np.floor])
def test_the_units_of_the_data_do_not_matter(score, scale, shift):
    sample = draw(4)[0]
    found = run_length_range(
        lambda x: score((x - shift) / scale), sample * scale + shift, 0.1 * abs(scale), 4
    )
    assert found == pytest.approx(run_length_range(score, sample, 0.1, 4), rel=2e-3)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_the_score_do_not_matter(unit):
    found = worst_case_threshold(lambda x: unit * clipped(x), draw(4)[0], 0.1, 500)
    assert found == pytest.approx(unit * worst_case_threshold(clipped, draw(4)[0], 0.1, 500))


@pytest.mark.parametrize("distance", [1, 1e3, 1e9])
def test_a_little_mass_is_sent_a_long_way_to_an_infinite_score(distance):
    def score(x):
        return np.where(x < -distance, np.inf, -np.inf)

    assert run_length_range(score, [0], 0.1, 5) == pytest.approx([distance / 0.1, np.inf], rel=1e-3)
    assert worst_case_threshold(score, [0], 0.1, 5) == pytest.approx(1e-6)
    assert worst_case_threshold(lambda x: score(x * distance), [0], 0.1, 20) == np.inf


def test_the_alarm_is_held_off_once_the_radius_can_silence_every_value():
    def score(x):
        return np.maximum(x, 0)

    assert greatest_run_length(score, [-1, 1, 2], 1.001, 3) == np.inf
    assert 100 < greatest_run_length(score, [-1, 1, 2], 0.99, 3) < np.inf
    assert run_length_range(np.zeros_like, [0, 1], 1, 3) == (np.inf, np.inf)


@pytest.mark.parametrize("score", [linear, clipped, wavy])
@pytest.mark.parametrize("arl", [50, 1e4])
def test_the_threshold_just_reaches_the_arl(score, arl):
    threshold = worst_case_threshold(score, draw(5)[0], 0.05, arl)
    assert arl <= least_run_length(score, draw(5)[0], 0.05, threshold) < 1.01 * arl


@pytest.mark.slow
def test_the_threshold_of_a_coin_is_just_past_a_jump():
    expected = calibrate_threshold(coin, stats.bernoulli(0.3), 1_000)
    found = worst_case_threshold(coin, [-1, -1, -1, 1], 0.05, 1_000)
    assert found == pytest.approx(expected, rel=2e-3)
    assert found > np.floor(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample": np.ones((5, 2))}, "2 columns"),
        ({"sample": [0, np.nan]}, "NaN at position 1"),
        ({"sample": []}, "empty"),
        ({"radius": -0.1}, "radius must be"),
        ({"radius": np.nan}, "radius must be"),
        ({"radius": (0.1, 0.2)}, "radius must be one"),
        ({"threshold": 0}, "threshold must be"),
        ({"score": np.log}, "NaN at -"),
        ({"score": np.sum}, "one number for each"),
        ({"score": [1, 2]}, "must be a function"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        run_length_range(
            **{"score": linear, "sample": [1, 2], "radius": 1, "threshold": 3} | change
        )


def test_the_floor_of_a_coin_lies_under_every_detector_that_tosses_one():
    lfd = solve_lfd([0], [1], 1 / 3)
    assert delay_floor(lfd, 2.9) == 1  # alarming at the first step up has an ARL of 3
    for go_on in np.linspace(0.05, 0.95, 7):  # the chance of waiting for a second step up
        arl, delay = ((1 / up + go_on) / (1 - go_on * (1 - up)) for up in (1 / 3, 2 / 3))
        assert 1.499 < delay_floor(lfd, arl) <= delay


def test_the_floor_matches_a_simulation_of_the_lfds_cusum():
    lfd, rng = solve_lfd(*draw(6), 0.1), np.random.default_rng(0)
    kept = lfd.pre_weights > 1e-9
    scores = np.log(lfd.post_weights[kept].clip(1e-300) / lfd.pre_weights[kept])

    def simulated(weights):
        statistic, readings = np.zeros(20_000), 0
        while len(statistic):
            readings += len(statistic)
            steps = rng.choice(scores, len(statistic), p=weights[kept] / weights[kept].sum())
            statistic = np.maximum(statistic + steps, 0)
            statistic = statistic[statistic < 2.5]
        return readings / 20_000

    floor = delay_floor(lfd, simulated(lfd.pre_weights))
    assert floor == pytest.approx(simulated(lfd.post_weights), rel=0.02)


def over_the_floor(learn, pre, post, radius, arl):
    score = learn(pre, post)
    delay = greatest_run_length(score, post, radius, worst_case_threshold(score, pre, radius, arl))
    return delay / delay_floor(solve_lfd(pre, post, radius), arl)


def clipped_gaussian(pre, post):
    score = methods.fitted_gaussian()(pre, post)
    return lambda x: np.clip(score(x), -2, 2)


@pytest.mark.slow
@pytest.mark.parametrize(("shift", "radius"), [(0.5, 0.1), (1.0, 0.3)])
class TestTheMinimaxClaim:
    """What notebook 06a says, on draws that it does not use."""

    def test_only_the_dual_score_is_near_the_floor(self, shift, radius):
        learners = {
            "dual": methods.dual(radius),
            "kernel": methods.kernel(radius),
            "bins": methods.binned(radius),
            "Gaussian": methods.fitted_gaussian(),
            "clipped": clipped_gaussian,
        }
        samples = [gaussian_shift(shift).training(50, 1, number) for number in range(3)]
        ratios = {
            name: np.array([over_the_floor(learn, *pair, radius, 5_000) for pair in samples])
            for name, learn in learners.items()
        }
        dual = ratios.pop("dual")
        assert ((dual > 1) & (dual < 1.35)).all()
        assert all((dual < rival).all() for rival in ratios.values())
        assert np.median(ratios["kernel"]) > 1.4
        assert np.median(ratios["bins"]) > 3
        assert np.median(ratios["Gaussian"]) > 10 * np.median(ratios["clipped"])

    def test_the_dual_score_tends_to_the_floor(self, shift, radius):
        pair = gaussian_shift(shift).training(50, 1)
        ratios = [over_the_floor(methods.dual(radius), *pair, radius, a) for a in (1e2, 1e5, 1e9)]
        assert 1 < ratios[2] < ratios[1] < ratios[0]
        assert ratios[2] < 1.08

    def test_a_fixed_distribution_harms_the_kernel_nearly_as_much(self, shift, radius):
        pre, post = gaussian_shift(shift).training(50, 1)
        score = methods.kernel(radius)(pre, post)

        def frozen(policy):
            middle = policy.weights[len(policy.states) // 3]
            return lattice_curve(score(policy.places), middle, policy.states[-1])

        threshold = worst_case_threshold(score, pre, radius, 5_000)
        lower = float(frozen(fastest_policy(score, pre, radius, threshold)).threshold_for(5_000))
        fixed = frozen(slowest_policy(score, post, radius, lower)).lengths[-1]
        assert 0.75 < fixed / greatest_run_length(score, post, radius, threshold) < 1
