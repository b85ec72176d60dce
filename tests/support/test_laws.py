"""Every kind of SciPy law, through the two functions that take one: the chain and the simulator."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import integer_arl, simulated_arl
from scipy import stats

from wcdlib import average_run_length, calibrate_threshold
from wcdlib.study.simulate import simulate_glr
from wcdlib.support.laws import atoms, draw, is_law

COUNTS = np.arange(60)
new_style = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def shifted(x):
    return x - 0.5


def test_a_fractional_loc_gives_the_exact_run_length(rng):
    exact = integer_arl(2 * COUNTS - 7, stats.poisson(3).pmf(COUNTS), 12)  # in halves
    assert exact == pytest.approx(49.70, abs=0.005)
    law = stats.poisson(3, loc=0.3)
    assert average_run_length(lambda x: x - 3.8, law, 6) == pytest.approx(exact, rel=1e-5)
    mean, error = simulated_arl(lambda x: x - 3.8, lambda n: draw(law, n, rng), 5.9, 10_000)
    assert abs(mean - exact) < 4 * error


@pytest.mark.parametrize(
    "make",
    [
        lambda loc: stats.poisson(3, loc),
        lambda loc: stats.binom(n=7, p=0.4, loc=loc),
        lambda loc: stats.rv_discrete(values=([0.25, 1.5], [0.3, 0.7]))(loc=loc),
    ],
    ids=["positional", "named", "listed"],
)
@given(loc=st.floats(-50, 50))
def test_loc_shifts_the_values_and_the_draws_and_nothing_else(make, loc):
    (values, mass), (plain, plain_mass) = atoms(make(loc)), atoms(make(0))
    np.testing.assert_allclose(values, plain + loc, atol=1e-12)
    assert mass.tolist() == plain_mass.tolist() and mass.sum() == pytest.approx(1, abs=1e-14)
    drawn = draw(make(loc), 20, np.random.default_rng(0))
    assert np.abs(drawn[:, None] - values).min(axis=1).max() < 1e-12


def two_normals():
    edges = np.linspace(-8, 10, 20_001)
    mass = np.diff(0.9 * stats.norm.cdf(edges) + 0.1 * stats.norm.cdf(edges, 2))
    return stats.rv_histogram((mass, edges), density=False)


TWINS = {
    "normal": lambda: (stats.Normal(), stats.norm()),
    "shifted and scaled": lambda: (2 * stats.Normal() - 1, stats.norm(-1, 2)),
    "uniform": lambda: (stats.Uniform(a=-1, b=1.5), stats.uniform(-1, 2.5)),
    "truncated": lambda: (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
    "transformed": lambda: (stats.exp(stats.Normal()) - 1.5, stats.lognorm(1, loc=-1.5)),
    "binomial": lambda: (stats.Binomial(n=4, p=0.1), stats.binom(4, 0.1)),
    "made": lambda: (stats.make_distribution(stats.poisson)(mu=0.4), stats.poisson(0.4)),
    "mixture": lambda: (
        stats.Mixture([stats.Normal(), stats.Normal(mu=2)], weights=[0.9, 0.1]),
        two_normals(),
    ),
}


@new_style
@pytest.mark.parametrize("name", TWINS)
def test_a_new_style_law_acts_as_its_frozen_twin(name, rng):
    new, frozen = TWINS[name]()
    expected = average_run_length(shifted, frozen, 2)
    assert average_run_length(shifted, new, 2) == pytest.approx(expected, rel=1e-4)
    threshold = calibrate_threshold(shifted, frozen, 100)
    assert calibrate_threshold(shifted, new, 100) == pytest.approx(threshold, rel=1e-3)
    mean, error = simulated_arl(shifted, lambda n: draw(new, n, rng), 2, 2_000)
    assert abs(mean - expected) < 4 * error


def test_a_law_with_no_parameters_to_give_need_not_be_frozen(rng):
    assert average_run_length(shifted, stats.norm, 4) == pytest.approx(335.368, rel=5e-4)
    assert abs(draw(stats.norm, 1_000, rng).mean()) < 0.15


@new_style
def test_samples_are_not_taken_for_laws():
    assert is_law(stats.Normal()) and is_law(stats.poisson(1))
    assert not any(map(is_law, [3.0, "log", [1, 2], pd.DataFrame({"rvs": [1], "icdf": [2]})]))


@new_style
@pytest.mark.parametrize("function", [average_run_length, lambda _, *given: simulate_glr(*given)])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.Normal, "needs its parameters"),
        (lambda: stats.poisson, "needs its parameters"),
        (lambda: stats.Normal(sigma=-1), "invalid parameters"),
        (lambda: stats.poisson(-1), "invalid parameters"),
        (lambda: stats.norm([0, 1]), "it is 2 laws"),
        (lambda: stats.Normal(mu=[0, 1, 2]), "it is 3 laws"),
    ],
)
def test_a_bad_law_is_explained(function, make, message):
    with pytest.raises(ValueError, match=message):
        function(shifted, make(), 1)


def test_a_law_of_several_columns_can_be_drawn_from_but_has_no_chain(rng):
    law = stats.multivariate_normal([0, 0], 0.5)
    sample = draw(law, 200_000, rng)
    found = average_run_length(lambda x: x.sum(axis=1) - 0.5, sample, 2)
    assert found == pytest.approx(38.5475, rel=0.03)  # spc 0.6.7
    with pytest.raises(ValueError, match="passed as a sample"):
        average_run_length(shifted, law, 2)
