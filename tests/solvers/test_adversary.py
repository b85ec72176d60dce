import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from wcdlib import average_run_length
from wcdlib.solvers.adversary import STATES, Game, solve_game
from wcdlib.solvers.lattice import MOST_FAR_CELLS, lay_out
from wcdlib.solvers.shortfall import shortfall
from wcdlib.thresholds import closed_form_threshold, proven_threshold


def random_game(rng, n, budget, spread=1.0):
    a = rng.lognormal(0, spread, n)
    a *= (1 - budget) / a.mean()
    return Game(a, np.full(n, 1 / n), budget, 1.5 * max(a.max(), 1))


def priced_margin(game, nodes, value, w, price):
    """1 + E V(next state) - V(w) by brute force, with a price in place of the budget."""
    places = np.r_[game.a, nodes / w, game.cap]
    places = places[places <= game.cap]
    lifts = places - game.a[:, None]
    totals = np.interp(w * places, nodes, value) + price * w * lifts
    least = np.where(lifts >= 0, totals, np.inf).min(axis=1)
    return 1 + game.mass @ least - price * w * game.budget - np.interp(w, nodes, value)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(1, 30), st.floats(0.01, 0.5), st.floats(0.05, 8), st.integers(0, 10**6))
def test_the_value_meets_the_proofs_inequality_between_the_nodes(n, budget, threshold, seed):
    rng = np.random.default_rng(seed)
    game = random_game(rng, n, budget)
    solution = solve_game(game, threshold)
    nodes, allowed = (
        np.exp(np.linspace(0, threshold, STATES + 1)),
        solution.value[0] / solution.bound,
    )
    for w in np.exp(threshold * rng.beta(1, 0.5, 8)):
        best = optimize.minimize_scalar(
            lambda log_price, w: -priced_margin(game, nodes, solution.value, w, np.exp(log_price)),
            bounds=(-25, 15),
            args=(w,),
            method="bounded",
            options={"xatol": 1e-9},
        )
        assert 1 + best.fun <= allowed + 1e-4


@pytest.mark.parametrize("n", [1, 40])
def test_the_shortfall_of_a_jagged_value_is_bounded_closely_and_never_from_below(rng, n):
    game, threshold, price = random_game(rng, n, 0.1), 3.0, 20.0
    game = Game(game.a, game.mass, game.budget, np.exp(threshold))  # so no cap is rounded up
    nodes = np.exp(np.linspace(0, threshold, STATES + 1))
    value = np.r_[np.sort(rng.uniform(0, 500, STATES))[::-1], 0]
    found = shortfall(lay_out(game, threshold), value, np.full(STATES, price))
    for k in range(0, STATES, 7):
        # The margin is straight between the states from which a ratio leads onto a node.
        corners = np.outer(nodes[1] ** np.arange(-400, 400), 1 / game.a).ravel()
        states = np.r_[nodes[k : k + 2], corners[(nodes[k] < corners) & (corners < nodes[k + 1])]]
        seen = max(-priced_margin(game, nodes, value, w, price) for w in states)
        assert seen - 1e-9 <= found[k] < seen + 1


@pytest.mark.parametrize("threshold", [1, 4, 8])
def test_with_no_budget_the_bound_is_just_below_the_chains_run_length(rng, threshold):
    a = random_game(rng, 5_000, 0).a
    exact = average_run_length(np.log, a, threshold)
    bound = solve_game(Game(a, np.full(len(a), 1 / len(a)), 0.0, a.max()), threshold).bound
    assert 0.95 * exact < bound < exact


def test_many_small_ratios_are_grouped_in_the_adversarys_favour(rng, monkeypatch):
    game, threshold = random_game(rng, 4_000, 0.01, spread=2), 0.1
    lattice, grouped = lay_out(game, threshold), solve_game(game, threshold).bound
    monkeypatch.setattr("wcdlib.solvers.lattice.MOST_FAR_CELLS", 10**9)
    assert (
        len(lattice.passed) < 2 * (MOST_FAR_CELLS + STATES) < len(lay_out(game, threshold).passed)
    )
    exact = solve_game(game, threshold).bound
    assert 0.98 * exact < grouped < exact


@pytest.mark.parametrize("arl", [20, 5_000, 1e7])
def test_the_proven_threshold_reaches_the_arl_with_little_to_spare(rng, arl):
    game = random_game(rng, 200, 0.05)
    threshold = proven_threshold(game, arl)
    assert threshold < closed_form_threshold(game, arl) < np.log(arl)
    assert 0.999 * arl < solve_game(game, threshold).bound < 1.01 * arl
