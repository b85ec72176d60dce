import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from wcdlib.study.simulate import simulate_glr


def test_the_simulator_and_its_errors_match_a_geometric_law():
    # With no window, GLR alarms when one |x| reaches 2.
    p, found = 2 * stats.norm.sf(2), simulate_glr(stats.norm(), 2.0, window=0, runs=20_000)
    assert abs(found.lengths[0] - 1 / p) < 4 * found.errors[0]
    assert found.errors[0] == pytest.approx(np.sqrt((1 - p) / p**2 / 20_000), rel=0.05)


def test_glr_matches_brute_force(rng):
    x = rng.normal(0.4, 1, (6_000, 300))
    alarms = np.zeros(x.shape, bool)
    for k in range(1, 7):
        alarms[:, k - 1 :] |= sliding_window_view(x, k, axis=1).sum(axis=2) ** 2 / (2 * k) >= 3
    assert alarms.any(axis=1).all()
    brute = alarms.argmax(axis=1) + 1
    found = simulate_glr(stats.norm(0.4), 3.0, window=5, runs=40_000)
    assert abs(found.lengths[0] - np.mean(brute)) < 4 * np.hypot(stats.sem(brute), found.errors[0])


def test_the_seed_alone_decides_the_numbers():
    def run(seed, threads):
        return simulate_glr(stats.norm(), [2, 4], runs=1_100, seed=seed, threads=threads).lengths

    assert run(0, 1).tolist() == run(0, 3).tolist() != run(1, 3).tolist()


def test_a_run_is_never_cut_short_in_silence():
    with pytest.raises(RuntimeError, match="max_length"):
        simulate_glr(stats.norm(), 30, runs=2, max_length=50_000)
