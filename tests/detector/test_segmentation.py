"""The segmentation, against direct likelihoods, brute force, and series whose changes are known."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from benchmarks import segmentation as bench
from wcdlib.detector.segmentation import change_points, classes, cost, level_drift, search, segment
from wcdlib.detector.segmentation.dispersion import overdispersion


def kinds(values):
    return [(change.position, change.kind) for change in change_points(segment(values))]


def outlier_positions(values):
    return [outlier.position for each in segment(values) for outlier in each.outliers]


def gaussian_cost(residuals, shape):
    """Minus twice the log likelihood at the best multiple of this covariance, less a constant."""
    rows = len(residuals)
    scale = residuals @ np.linalg.solve(shape, residuals) / rows
    density = stats.multivariate_normal(np.zeros(rows), scale * shape)
    return -2 * density.logpdf(residuals) - rows * (1 + np.log(2 * np.pi))


def ar_covariance(phi, rows):
    return linalg.toeplitz(phi ** np.arange(rows)) / (1 - phi**2)


@pytest.mark.parametrize("slope", [0, 0.5])
@pytest.mark.parametrize("phi", [0, 0.8])
def test_the_cost_is_the_least_of_four_direct_likelihoods(slope, phi):
    rng = np.random.default_rng(0)
    times = np.sort(rng.choice(120, 80, replace=False)).astype(float)
    values = 7 + slope * times + bench.autoregressive(phi)(80, rng)
    penalties = cost.penalties_for(80, 0.0)
    costs = []
    for degree in (0, 1):
        residuals = values - np.polyval(np.polyfit(times, values, degree), times)
        penalty = degree * penalties.slope + cost.SMALL_SAMPLE / 80
        estimate = 1 - np.sum(np.diff(residuals) ** 2) / (2 * np.sum(residuals**2))
        dependent = gaussian_cost(residuals, ar_covariance(max(estimate, 0), 80))
        costs.append(gaussian_cost(residuals, np.eye(80)) + penalty)
        costs.append(dependent + penalty + cost.AUTOCORRELATION_PENALTY)

    fit = cost.best_fit(cost.moments_of(times, values), penalties)
    assert fit.cost == pytest.approx(min(costs))
    assert (fit.slope != 0, fit.autocorrelation != 0) == (slope != 0, phi != 0)


@pytest.mark.parametrize(("phi", "drift"), [(0.8, 3.0), (0.995, 0.01)])
def test_the_kalman_filter_gives_the_direct_likelihood(phi, drift):
    residuals = np.random.default_rng(0).normal(size=200)
    direct = gaussian_cost(residuals, drift * ar_covariance(phi, 200) + np.eye(200))
    assert level_drift.drifting_cost(residuals, phi, drift, 0.0) == pytest.approx(direct)


def test_joined_moments_are_those_of_the_whole():
    times = np.arange(50.0) ** 1.5
    values = np.random.default_rng(0).normal(size=50)
    left = cost.moments_of(times[:20], values[:20])
    right = cost.moments_of(times[20:], values[20:])
    assert cost.joined(left, right) == pytest.approx(cost.moments_of(times, values))


def least_total_by_brute_force(times, values, penalties):
    least = np.r_[0, np.full(len(values), np.inf)]
    for stop in range(1, len(values) + 1):
        for start in range(stop):
            last = cost.cost(cost.moments_of(times[start:stop], values[start:stop]), penalties)
            least[stop] = min(least[stop], least[start] + last + penalties.cut)
    return least[-1]


@pytest.mark.slow
def test_the_search_nearly_always_finds_the_exact_optimum():
    times = np.arange(120.0)
    penalties = cost.penalties_for(120, 0.05)
    excesses = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        values = bench.steps(120, 3, 1, 6)(rng).values + rng.choice([0, 0.2]) * (times - 70).clip(0)
        edges = search.candidates(times, values, penalties)
        edges = search.best_edges(times, values, edges, penalties)
        parts = [cost.moments_of(times[a:b], values[a:b]) for a, b in pairwise(edges)]
        total = sum(cost.cost(part, penalties) + penalties.cut for part in parts)
        excesses.append(total - least_total_by_brute_force(times, values, penalties))
    assert np.mean(np.abs(excesses) < 1e-6) >= 0.9
    assert -1e-6 < min(excesses) <= max(excesses) < penalties.cut / 2


def test_overdispersion_matches_its_closed_forms():
    rng = np.random.default_rng(0)
    rows = 100_000
    assert overdispersion(rng.normal(size=rows), 1) == pytest.approx(1, abs=0.15)
    laplace = rng.laplace(size=rows) / np.sqrt(2)  # (kurtosis - 1) / 2
    assert overdispersion(laplace, 1) == pytest.approx(2.5, rel=0.15)
    dependent = bench.autoregressive(0.5)(rows, rng)  # (1 + phi) / (1 - phi)
    assert overdispersion(dependent, 1) == pytest.approx(3, rel=0.15)


# With 20 draws, these floors tell a method that is right 9 times in 10 from a broken one.
@pytest.mark.parametrize("name", bench.CASES)
def test_known_changes_are_described_and_no_others(name):
    assert bench.described(bench.CASES[name], draws=20, seed=0)["all right"] >= 0.75


@pytest.mark.parametrize("name", bench.QUIET)
def test_a_quiet_series_seldom_gets_a_change(name):
    shares = [bench.share_with_a_change(bench.QUIET[name], rows, 20, 0) for rows in (30, 300, 2000)]
    assert np.mean(shares) <= 0.1


@pytest.mark.slow
def test_plain_steps_are_found_as_well_as_by_pelt():
    case = bench.CASES["ten steps of 1 to 4"]
    ours = bench.located(bench.our_positions, case, draws=10, seed=0)
    theirs = bench.located(bench.pelt(2), case, draws=10, seed=0)
    assert ours["found"] >= theirs["found"] - 0.02
    assert ours["false a draw"] <= theirs["false a draw"] + 0.2


@pytest.mark.slow
def test_short_histories_lose_few_steps_to_pelt():
    def mean_scores(method):
        scores = [bench.located(method, case, 100, seed=0) for case in bench.PLAIN_STEPS.values()]
        return pd.DataFrame(scores).mean()

    ours = mean_scores(bench.our_positions)
    theirs = mean_scores(bench.pelt(3))
    assert ours["found"] >= theirs["found"] - 0.04
    assert ours["false a draw"] <= theirs["false a draw"] + 0.02
    assert ours["quiet cut"] <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", bench.MISSPECIFIED)
def test_memory_that_no_model_has_does_not_shatter_a_long_column(name):
    columns = [bench.MISSPECIFIED[name](20_000, np.random.default_rng(seed)) for seed in range(5)]
    assert np.mean([len(kinds(column)) for column in columns]) <= 1


def test_plain_steps_cost_their_pooled_likelihood_and_win_only_under_one_variance():
    times = np.arange(300.0)
    noise = np.random.default_rng(0).normal(size=300)
    levels = np.repeat([0, 6, 0], 100)
    penalties = cost.penalties_for(300, 0.0)

    plain = classes.best_explanation(times, levels + noise, penalties)
    pooled = noise.reshape(3, 100).var(axis=1).mean()
    assert plain.edges.tolist() == [0, 100, 200, 300]
    assert plain.penalties.common_variance == pytest.approx(pooled)
    fees = 2 * penalties.cut + classes.STEPS_SMALL_SAMPLE / 300
    assert plain.cost == pytest.approx(300 * np.log(pooled) + fees)

    free = classes.best_explanation(times, levels + noise * np.repeat([1, 1, 3], 100), penalties)
    assert (free.cuts, free.penalties.common_variance) == (2, 0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(-1e12, 1e12) | st.just(np.nan), st.integers(1, 12))))
def test_segments_cover_any_column_with_finite_numbers(runs):
    values = np.array([value for value, length in runs for _ in range(length)])
    segments = segment(values)
    covered = [row for each in segments for row in range(each.start, each.stop)]
    assert covered == ([] if np.isnan(values).all() else list(range(len(values))))
    assert sum(each.rows for each in segments) == np.sum(~np.isnan(values))
    for each in segments:
        assert np.isfinite([*each.fitted(), each.deviation, each.strength]).all()
    for change in change_points(segments):
        assert np.isfinite([change.before, change.after]).all()


@pytest.mark.parametrize("values", [[], [np.nan] * 3])
def test_no_values_make_no_segments(values):
    assert segment(values) == []
    assert change_points([]) == []


@pytest.mark.parametrize("rows", [1, 2, 3, 5, 1_000])
def test_a_constant_is_one_segment(rows):
    (only,) = segment([0.1] * rows)
    assert (only.start_level, only.slope, only.deviation, only.outliers) == (0.1, 0, 0, ())


@pytest.mark.parametrize("slope", [0.1, 1, 1e6])
def test_an_exact_line_is_one_segment(slope):
    (only,) = segment(3 + slope * np.arange(500))
    assert only.fitted() == pytest.approx(3 + slope * np.arange(500))
    assert only.outliers == ()


@pytest.mark.parametrize(
    ("values", "message"), [([1, np.inf], "position 1 is infinite"), ([[1, 2]], "one column")]
)
def test_bad_input_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        segment(values)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e200, 0), (1, 1e9), (-1, 0)])
def test_units_do_not_matter(scale, shift):
    values = bench.CASES["a price crashes twice"](np.random.default_rng(0)).values
    for plain, moved in zip(segment(values), segment(scale * values + shift), strict=True):
        assert moved.start == plain.start
        assert (moved.end_level - shift) / scale == pytest.approx(plain.end_level)
        assert moved.deviation / abs(scale) == pytest.approx(plain.deviation)


def test_missing_rows_keep_positions_and_slopes():
    rng = np.random.default_rng(0)
    values = 0.5 * np.arange(600) + 30 * (np.arange(600) >= 400) + rng.normal(size=600)
    values[np.r_[0:10, 100:200, 250:390:3, 590:600]] = np.nan
    assert kinds(values) == [(400, "up")]
    first, second = segment(values)
    assert (first.start, second.stop) == (0, 600)
    assert [first.slope, second.slope] == pytest.approx([0.5, 0.5], abs=0.01)
    assert [first.start_level, second.start_level] == pytest.approx([0, 230], abs=0.5)


@pytest.mark.parametrize("deviation", [0, 1])
@pytest.mark.parametrize("rows", [[0], [0, 1], [50], [50, 51], [98, 99]])
def test_one_or_two_gross_rows_are_outliers(rows, deviation):
    values = np.random.default_rng(0).normal(10, deviation, 100)
    values[rows] = 1e4
    (only,) = segment(values)
    assert [(each.position, each.value) for each in only.outliers] == [(row, 1e4) for row in rows]
    assert only.outliers[0].expected == pytest.approx(10, abs=0.5)
    assert only.deviation == pytest.approx(deviation, abs=0.2)


@pytest.mark.parametrize(
    "heights", [[50] * 3, [1e9] * 4, [300, 3_400, 1_700], [90, 80, 99, 70, 95]]
)
def test_a_brief_incident_is_a_segment_of_its_true_height(heights):
    values = np.random.default_rng(0).normal(size=1_000)
    values[300 : 300 + len(heights)] = heights
    values[700:] += 5
    assert kinds(values) == [(300, "up"), (300 + len(heights), "down"), (700, "up")]
    assert segment(values)[1].start_level == pytest.approx(np.mean(heights))


def test_a_spike_in_a_random_walk_is_an_outlier():
    values = np.random.default_rng(0).normal(size=1_000).cumsum()
    values[400] += 15
    assert outlier_positions(values) == [400]


@pytest.mark.parametrize("name", ["Gaussian", "Student-t(3)", "lognormal", "Poisson(0.3)"])
def test_quiet_tails_make_few_outliers_and_keep_their_mean(name):
    columns = [bench.QUIET[name](2_000, np.random.default_rng(seed)) for seed in range(10)]
    assert np.mean([len(outlier_positions(column)) for column in columns]) <= 1
    errors = [segment(column)[0].start_level - column.mean() for column in columns]
    assert abs(np.median(errors)) < 0.03


def test_a_climb_is_one_change_and_its_unannounced_end_is_another():
    noise = np.random.default_rng(0).normal(size=900)
    values = np.interp(np.arange(900), [300, 600], [10, 70]) + noise
    (climb,) = change_points(segment(values))
    assert climb.gradual
    assert [climb.position, climb.stop] == pytest.approx([300, 600], abs=15)
    assert [climb.before, climb.after] == pytest.approx([10, 70], abs=0.3)
    assert [climb.slope_before, climb.slope_after] == pytest.approx([0, 0.2], abs=0.005)

    (end,) = change_points(segment(values[350:]))
    assert (end.kind, end.slope_after, end.gradual) == ("flatter", 0, False)


def test_strength_is_the_gain_in_log_likelihood_over_one_line():
    values = np.random.default_rng(0).normal(size=2_000) + np.repeat([0, 0.5], 1_000)
    (change,) = change_points(segment(values))
    parts = np.split(values, [change.position])
    times = np.arange(2_000)
    about_line = values - np.polyval(np.polyfit(times, values, 1), times)
    whole = 2_000 * np.log(about_line.var()) + cost.SLOPE_PENALTY
    gain = (whole - sum(len(x) * np.log(x.var()) for x in parts)) / 2
    assert change.strength == pytest.approx(gain, rel=0.2)


def test_the_benchmark_prints_its_tables(capsys):
    bench.main(["--tables", "cases", "peer", "--draws", "1"])
    printed = capsys.readouterr().out
    assert all(name in printed for name in [*bench.CASES, *bench.PLAIN_STEPS])
