import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import integer_arl, plain_cusum, simulated_arl
from scipy import stats

from wcdlib import average_run_length, calibrate_threshold
from wcdlib.cusum import cusum
from wcdlib.scores import BinnedScore

# (threshold, mean): the ARL of the score x - 0.5 under N(mean, 1), from the R package spc 0.6.7.
PUBLISHED = {
    (2, 0): 38.5475,
    (2, 2): 1.99052,
    (4, 0): 335.368,
    (4, 1): 8.38320,
    (5, 0.25): 141.688,
    (8, 0): 18965.7,
    (8, 0.5): 84.0008,
    (12, 0): 1036578,
    (12, 0.25): 5713.64,
}


def shifted(x):
    return x - 0.5


@pytest.mark.parametrize(("threshold", "mean"), PUBLISHED)
def test_the_chain_matches_published_values(threshold, mean):
    found = average_run_length(shifted, stats.norm(mean), threshold)
    assert found == pytest.approx(PUBLISHED[threshold, mean], rel=5e-4)


@pytest.mark.parametrize(("arl", "threshold"), [(500, 4.38913), (5e3, 6.669267), (5e4, 8.968762)])
def test_calibration_matches_published_values(arl, threshold):
    assert calibrate_threshold(shifted, stats.norm(), arl) == pytest.approx(threshold, abs=1e-3)


@given(st.lists(st.integers(-5, 4), min_size=1, max_size=8), st.integers(1, 12), st.floats(0.01, 9))
def test_a_sample_of_lattice_scores_is_exact(steps, threshold, unit):
    steps = [*steps, 1, -2]
    exact = integer_arl(steps, np.full(len(steps), 1 / len(steps)), threshold)
    found = average_run_length(lambda x: unit * x, steps, unit * threshold)
    assert found == pytest.approx(exact, rel=2e-3)


def test_a_discrete_law_is_exact_and_calibrates_to_the_next_step():
    law, counts = stats.poisson(2), np.arange(60)
    exact = [integer_arl(counts - 3, law.pmf(counts), h) for h in (6, 7)]
    assert average_run_length(lambda x: x - 3, law, 7) == pytest.approx(exact[1], rel=1e-4)
    threshold = calibrate_threshold(lambda x: x - 3, law, 1.1 * exact[0])
    assert 6 < threshold < 6.01


@pytest.mark.parametrize("bins", [2, 20])
@pytest.mark.parametrize("law", [stats.norm(), stats.t(3, loc=1)], ids=["calm", "shifted"])
def test_binned_scores_agree_with_simulation(samples, bins, law, rng):
    score = BinnedScore.from_samples(*samples, 0.1, bins)
    threshold = calibrate_threshold(score, stats.norm(), 200)
    mean, error = simulated_arl(score, lambda n: law.rvs(n, random_state=rng), threshold, 40_000)
    assert abs(average_run_length(score, law, threshold) - mean) < 4 * error


def siegmund_arl(drift, threshold):
    """Siegmund's corrected diffusion approximation, for normal scores of variance 1."""
    height = threshold + 1.166
    if drift == 0:
        return height**2
    return (np.expm1(-2 * drift * height) + 2 * drift * height) / (2 * drift**2)


@pytest.mark.parametrize(("drift", "threshold"), [(0, 1e3), (1, 1e9), (-0.01, 500)])
def test_a_high_threshold_matches_the_diffusion_limit(drift, threshold):
    found = average_run_length(lambda x: x + drift, stats.norm(), threshold)
    assert found == pytest.approx(siegmund_arl(drift, threshold), rel=5e-3)


def test_a_score_with_no_drift_calibrates_to_the_diffusion_limit():
    threshold = calibrate_threshold(lambda x: x, stats.norm(), 1e6)
    assert siegmund_arl(0, threshold) == pytest.approx(1e6, rel=2e-3)


@pytest.mark.parametrize(
    ("law", "threshold"),
    [
        (stats.norm(), 1e5),
        (stats.norm(-0.001), 1e4),
        (stats.norm(1), 1e20),
        ([-1, 1], 1e5),
        ([-1.001, 1], 1e5),
    ],
)
def test_a_threshold_too_high_for_the_lattice_is_refused(law, threshold):
    with pytest.raises(ValueError, match="times the typical score.*too coarse"):
        average_run_length(lambda x: x, law, threshold)


def test_an_arl_that_needs_such_a_threshold_is_refused():
    with pytest.raises(ValueError, match="an ARL of 1e.09 needs.*too coarse"):
        calibrate_threshold(lambda x: x, stats.norm(), 1e9)


def test_a_falling_score_never_reaches_a_huge_threshold():
    assert average_run_length(shifted, stats.norm(), 1e300) == np.inf


def test_a_score_that_never_rises_never_alarms():
    assert average_run_length(lambda x: -np.abs(x), stats.norm(), 1) == np.inf
    with pytest.raises(ValueError, match="never positive"):
        calibrate_threshold(lambda x: -np.abs(x), stats.norm(), 100)


@pytest.mark.parametrize(
    ("llr", "law", "threshold", "message"),
    [
        (shifted, stats.norm(), 0, "threshold must be a positive"),
        (shifted, [], 1, "law is empty"),
        (shifted, stats.norm(0, -1), 1, "invalid parameters"),
        (lambda x: x * np.nan, stats.norm(), 1, "llr returned NaN"),
        (lambda x: 1.0, stats.norm(), 1, "one score for each"),
    ],
)
def test_bad_input_is_explained(llr, law, threshold, message):
    with pytest.raises(ValueError, match=message):
        average_run_length(llr, law, threshold)


@given(st.lists(st.floats(-3, 3), max_size=60), st.floats(0.1, 5))
def test_the_recursion_matches_a_plain_loop(scores, threshold):
    assert cusum(scores, threshold)[1].tolist() == plain_cusum(scores, threshold)
