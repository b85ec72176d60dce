import numpy as np
import pytest
from scipy import stats

from wcdlib import solve_lfd
from wcdlib.scores import BinnedScore, KernelScore


@pytest.mark.parametrize("width", [1, 2])
def test_the_kernel_score_is_the_ratio_of_two_mixtures(rng, width):
    lfd = solve_lfd(rng.normal(size=(20, width)), rng.normal(1.5, 1, (20, width)), 0.2)
    score, x = KernelScore.from_lfd(lfd, 0.5), rng.normal(0.5, 1, (30, width))
    bumps = stats.norm.pdf(x[:, None], lfd.support, 0.5).prod(axis=2)
    exact = np.log(bumps @ lfd.post_weights / (bumps @ lfd.pre_weights))
    np.testing.assert_allclose(score(x), exact, atol=1e-3)
    assert np.isfinite(score(np.outer([1e3, -1e9, 1e300], np.ones(width)))).all()


@pytest.mark.parametrize("bandwidth", [1e-20, 1e-300, 5e-324])
def test_a_vanishing_kernel_gives_the_nearest_points_score(bandwidth):
    score = KernelScore.from_lfd(solve_lfd([0], [1], (0.1, 0.2)), bandwidth)
    ratios = np.exp(score(np.array([-1e300, 0, 0.49, 0.51, 1, 7])))
    np.testing.assert_allclose(ratios, [2 / 9] * 3 + [8] * 3, rtol=1e-3)


@pytest.mark.parametrize("bandwidth", [1e4, 1e308])
def test_a_kernel_too_wide_to_tell_the_points_apart_is_refused(bandwidth):
    with pytest.raises(ValueError, match="bandwidth=.*times the range of the training values"):
        KernelScore.from_lfd(solve_lfd([0], [1], (0.1, 0.2)), bandwidth)


def test_bins_share_the_pre_change_sample_equally(rng):
    pre = rng.normal(size=100)
    score = BinnedScore.from_samples(pre, rng.normal(3, 1, 30), 0.2, 20)
    assert np.bincount(np.searchsorted(score.edges, pre)).tolist() == [5] * 20
    assert np.isfinite(score.values).all()  # most bins have no post-change value


def test_two_bins_are_the_two_point_problem():
    score = BinnedScore.from_samples([0, 0], [1], (0.1, 0.2), 2)
    np.testing.assert_allclose(np.exp(score(np.array([0, 1]))), [0.2 / 0.9, 8], rtol=1e-3)
