"""The certified threshold: each step of its proof by itself, and then the whole."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wcdlib import average_run_length, calibrate_threshold, certified_threshold
from wcdlib.certified import centring_offset, dominating_distribution, lower_band


def exact_coverage(band):
    """Bolshev's recursion in whole fractions: split by the last rank that falls below the band."""
    band = [Fraction(value) for value in band]
    above = []  # above[k]: the chance that the ranks from k on stay above, given that k fell below
    count = len(band)
    for k in range(count, -1, -1):
        # The volume of band[k] <= u[k] <= ... <= 1, as an alternating sum over the next ranks.
        terms = [
            (-1) ** (j - 1) * (1 - band[k + j - 1]) ** j / math.factorial(j) * above[-j]
            for j in range(1, count - k + 1)
        ]
        above.append(sum(terms) if terms else Fraction(1))
    return float(math.factorial(count) * above[-1])


@pytest.mark.parametrize(("count", "confidence"), [(1, 0.95), (2, 0.5), (12, 0.95), (40, 0.99)])
def test_the_band_has_its_coverage_in_exact_arithmetic(count, confidence):
    assert confidence <= exact_coverage(lower_band(count, confidence)) < confidence + 1e-3


@pytest.mark.parametrize("count", [375, 3_000])
def test_the_band_covers_sorted_uniforms_as_often_as_it_says(count, rng):
    uniforms = np.sort(rng.random((4_000, count)))
    covered = (uniforms >= lower_band(count, 0.9)).all(axis=1).mean()
    assert covered == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 4_000))


def test_the_common_level_is_far_below_the_risk():
    band = lower_band(375, 0.95)
    levels = stats.beta.cdf(band, np.arange(1, 376), np.arange(375, 0, -1))
    assert np.ptp(levels) < 1e-9 and 0.001 < levels[0] < 0.0025


def test_with_ties_the_staircase_dominates_at_least_as_often(rng):
    truth, support = stats.binom(4, 0.3), np.arange(5)
    dominated = []
    for sample in truth.rvs((2_000, 60), random_state=rng):
        values, mass = dominating_distribution(sample, 4, 0.8)
        staircase = [mass[values <= x].sum() for x in support]
        dominated.append((staircase <= truth.cdf(support) + 1e-12).all())
    assert 0.8 <= np.mean(dominated) < 1


@pytest.mark.slow
@given(
    st.lists(st.integers(-6, 2), min_size=30, max_size=80),
    st.sampled_from([1e-6, 0.1, 1 / 3, 1e6]),
    st.sampled_from([3, 50, 2_000]),
)
def test_rounding_never_costs_the_arl_of_the_staircase(whole, unit, arl):
    """Whole scores have an exact chain, in which every sum ties with many others."""
    whole = np.array(whole) - 2
    threshold = certified_threshold(whole * unit, 2 * unit, arl, 0.5)
    values, mass = dominating_distribution(whole, 2, 0.5)
    levels = np.arange(math.ceil(threshold / unit - 1e-9))
    moves = np.zeros((len(levels), len(levels) + 2))
    for value, chance in zip(values.astype(int), mass, strict=True):
        moves[levels, np.maximum(levels + value, 0)] += chance
    lengths = np.linalg.solve(np.eye(len(levels)) - moves[:, :-2], np.ones(len(levels)))
    assert lengths[0] >= arl


def test_it_is_little_above_the_threshold_tuned_on_the_staircase(rng):
    scores = rng.normal(-0.5, 1, 1_000).clip(max=2)
    values, mass = dominating_distribution(scores, 2)
    distinct, where = np.unique(values, return_inverse=True)
    staircase = stats.rv_discrete(values=(distinct, np.bincount(where, mass)))
    tuned = calibrate_threshold(lambda x: x, staircase, 5_000)
    assert tuned <= certified_threshold(scores, 2, 5_000) < 1.02 * tuned


@pytest.mark.slow
@pytest.mark.parametrize("truth", [stats.t(2), stats.poisson(1)], ids=["heavy", "tied"])
def test_the_true_arl_is_reached(truth, rng):
    def score(x):
        return np.clip(x - truth.mean() - 0.7, -2, 1.5)

    samples = truth.rvs((30, 300), random_state=rng)
    thresholds = [certified_threshold(score(sample), 1.5, 500) for sample in samples]
    assert average_run_length(score, truth, np.quantile(thresholds, 0.05)) >= 500


def test_more_confidence_or_fewer_scores_cost_a_higher_threshold(rng):
    scores = rng.normal(-1, 1, 1_000).clip(max=2)
    usual = certified_threshold(scores, 2, 500)
    assert certified_threshold(scores, 2, 500, 0.5) < usual
    assert usual < certified_threshold(scores, 2, 500, 0.999)
    assert usual < certified_threshold(scores[:100], 2, 500)


def test_if_every_score_is_the_top_it_waits_for_the_arl():
    assert 99 <= certified_threshold([1.0], 1, 100) < 100


def test_minus_infinity_is_a_score_like_any_that_returns_to_zero():
    infinite, large = (certified_threshold([low] * 20, 1, 100) for low in (-np.inf, -1e6))
    assert infinite == large


def test_the_offset_puts_zero_between_the_band_and_the_change(rng):
    before, after = rng.normal(0, 1, (2, 500)).clip(max=3) + [[0], [1]]
    values, mass = dominating_distribution(before, 4)
    assert mass @ values < centring_offset(before, after, 4) < after.mean()
    assert centring_offset(before - 2, after - 2, 2) == 0
    assert np.isnan(centring_offset(before[:5], after, 4))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], 1, 100), "one or more"),
        (([[0, 1], [0, 1]], 1, 100), "one column"),
        (([0, np.nan], 1, 100), "NaN at position 1"),
        (([0, 2], 1, 100), "above top"),
        (([0], np.inf, 100), "cap it"),
        (([-1], 0, 100), "never positive"),
        (([0], 1, 0.5), "arl must"),
        (([0], 1, 100, 95), "confidence must"),
        ((np.zeros(1_000_001), 1, 100), "limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        certified_threshold(*arguments)
