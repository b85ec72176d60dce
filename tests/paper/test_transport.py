import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.distance import cdist

from wcdlib.transport import cone_minimum, line_distance, pool, wasserstein

points = st.lists(st.integers(-20, 20), min_size=1, max_size=12).map(np.array)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize("width", [1, 3])
def test_equal_samples_are_as_far_apart_as_their_best_matching(rng, width, metric):
    x, y = rng.normal(size=(2, 12, width))
    cost = cdist(x, y, metric)
    matched = cost[optimize.linear_sum_assignment(cost)].mean()
    assert wasserstein(x, y, metric) == pytest.approx(matched)


def test_too_many_pairs_are_refused_but_long_lines_and_lopsided_samples_are_not():
    many = np.zeros((20_000, 2))
    with pytest.raises(ValueError, match="20,000 by 20,000.*limit of 10,000 a side"):
        wasserstein(many, many)
    assert wasserstein(many[:, :1], many[:, :1] + 2) == pytest.approx(2)
    assert wasserstein(many, np.array([[3.0, 4.0]])) == pytest.approx(5)


@given(points, points)
def test_the_distance_on_a_pooled_support_is_scipys(x, y):
    support, m, v = pool(x, np.full(len(x), 1 / len(x)), y, np.full(len(y), 1 / len(y)))
    assert line_distance(support[:, 0], m, v) == pytest.approx(wasserstein(x, y), abs=1e-12)


@given(points, points, st.floats(0, 5), st.integers(1, 2))
def test_the_lowest_cone_matches_brute_force(x, apex, slope, width):
    x, apex = (np.tile(z[:, None], width) for z in (1.5 * x, np.sort(apex)))
    height = 9 * np.cos(np.arange(len(apex)))
    height.flags.writeable = False
    lowest = (height + slope * cdist(x, apex, "cityblock")).min(axis=1)
    np.testing.assert_allclose(cone_minimum(x, apex, height, slope, "l1"), lowest, atol=1e-10)


def test_tiny_heights_survive_far_from_the_origin():
    apex, height = np.array([1e9, 1e9 + 1]), np.array([1e-12, 2e-12])
    assert cone_minimum(apex, apex, height, 1e3, "l2").tolist() == height.tolist()
