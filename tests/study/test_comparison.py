"""`compare` and its picture, against closed forms, published values and plain simulation."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

from wcdlib import average_run_length, compare, methods, plot_comparison, run_length_range
from wcdlib.methods import Recursion, Untrained
from wcdlib.study.laws import Change

PRE, POST = stats.norm(), stats.norm(1)
EXACT = {"exact": methods.exact_cusum(PRE, POST)}
CUSUM = Recursion(0.0, lambda s, x: np.maximum(s, 0) + x - 0.5)


def test_there_is_a_row_for_each_method_draw_and_arl_even_where_balls_overlap():
    rivals = EXACT | {"wide": methods.kernel(0.5)}
    table = compare(PRE, POST, rivals, arl=[500, 5_000], draws=6)
    assert len(table) == len(table.drop_duplicates(["method", "draw", "arl"])) == 24
    # The thresholds that the R package spc gives.
    assert table["threshold"][:2].tolist() == pytest.approx([4.389130, 6.669267], rel=1e-3)
    overlaps = table["note"] == "the balls overlap"
    assert 0 < overlaps.sum() < 12 and overlaps.equals(table["delay"].isna())


def test_every_method_meets_the_same_samples_whatever_another_does_to_them():
    seen = []

    def vandal(pre, post):
        seen.append((len(pre), len(post), pre.sum(), post.sum()))
        pre[:] = post[:] = 0
        return lambda x: x - 0.5

    compare(PRE, POST, {"a": vandal, "b": vandal}, n=7, n_post=3, draws=2, arl=100)
    assert seen[:2] == seen[2:] and seen[0] != seen[1] and seen[0][:2] == (7, 3)


@pytest.mark.parametrize("change_at", [0, 3, 100])
def test_a_simulated_cusum_agrees_with_its_markov_chain(change_at):
    rivals = EXACT | {"simulated": Untrained(CUSUM)}
    table = compare(PRE, POST, rivals, arl=[50, 200], draws=1, change_at=change_at, runs=20_000)
    chain, simulated = table[:2].reset_index(), table[2:].reset_index()
    assert (abs(simulated["delay"] - chain["delay"]) < 3.5 * simulated["se"]).all()
    assert (simulated["se"] < 0.02 * chain["delay"]).all() and (chain["se"] == 0).all()


@pytest.mark.slow
def test_the_standard_error_is_the_spread_over_seeds():
    rivals = {"simulated": Untrained(CUSUM)}
    rows = [compare(PRE, POST, rivals, arl=60, draws=1, runs=200, seed=s) for s in range(200)]
    delays, errors = np.array([[row["delay"][0], row["se"][0]] for row in rows]).T
    assert errors.mean() == pytest.approx(delays.std(), rel=0.15)


def test_a_shewhart_chart_has_its_closed_form():
    chart = {"chart": Untrained(Recursion(0.0, lambda _, x: x))}
    row = compare(PRE, POST, chart, arl=100, draws=1, runs=20_000, change_at=20).iloc[0]
    assert row["threshold"] == pytest.approx(PRE.isf(0.01), abs=0.02)
    assert row["delay"] == pytest.approx(1 / POST.sf(PRE.isf(0.01)), abs=3.5 * row["se"])


def test_scores_with_few_values_get_a_threshold_that_really_reaches_the_arl():
    """Three steps of a coin's walk give an ARL of 33 and a delay of 51/8, by hand."""
    walk = Recursion(0.0, lambda s, x: np.maximum(s, 0) + 2 * x - 1)
    rivals = {"score": Untrained(lambda x: 2 * x - 1), "state": Untrained(walk)}
    coins = stats.bernoulli(1 / 3), stats.bernoulli(2 / 3)
    table = compare(*coins, rivals, arl=20, draws=1, runs=20_000)
    assert table["threshold"].between(2, 3, inclusive="right").all()
    assert table["true_arl"].tolist() == pytest.approx([33, 33], rel=0.05)
    assert table["delay"].tolist() == pytest.approx([51 / 8, 51 / 8], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pre", "post"),
    [
        (stats.t(3), stats.t(3, 1)),
        (stats.laplace(100, 5), stats.laplace(105, 5)),
        (stats.norm(), stats.norm(0, 2)),
        (stats.poisson(2), stats.poisson(4)),
        (stats.uniform(), stats.uniform(0.2)),
        (stats.Normal(), stats.Normal(mu=1)),
        (stats.multivariate_normal([0, 0]), stats.multivariate_normal([1, 1])),
    ],
)
def test_nothing_beats_the_exact_cusum_on_its_own_distributions(pre, post):
    rivals = {
        "exact": methods.exact_cusum(pre, post),
        "GLR": methods.glr(pre, 20),
        "dual": methods.dual(0.02),
        "Gaussian": methods.fitted_gaussian(same_spread=False),
    }
    table = compare(pre, post, rivals, arl=200, draws=1)
    assert (table["delay"][1:] > 0.97 * table["delay"][0]).all()


@pytest.mark.parametrize("columns", [1, 2])
def test_the_compiled_glr_agrees_with_its_recursion(columns):
    pre, post = (stats.multivariate_normal(np.full(columns, mean), 4) for mean in (10, 12))
    glr = methods.glr(pre, window=5)
    rivals = {"compiled": glr, "plain": Untrained(glr.detector.as_recursion())}
    table = compare(pre, post, rivals, arl=100, draws=1, runs=8_000)
    assert np.ptp(table["threshold"]) < 0.12
    assert np.ptp(table["delay"]) < 3.5 * np.hypot(*table["se"])


def test_in_several_columns_the_error_of_the_stand_in_sample_is_given():
    pre, post = stats.multivariate_normal([0, 0]), stats.multivariate_normal([0.6, 0.8])
    row = compare(pre, post, {"exact": methods.exact_cusum(pre, post)}, draws=1).iloc[0]
    on_the_line = average_run_length(lambda x: x - 0.5, POST, 6.669267)
    assert abs(row["delay"] - on_the_line) < 3.5 * row["se"] < 0.5


def test_a_change_that_a_detector_cannot_see_gives_an_infinite_delay():
    rivals = {"GLR": methods.glr(PRE, 5), "state": Untrained(CUSUM)}
    table = compare(PRE, stats.norm(0, 0.01), rivals, arl=50, draws=1, runs=40)
    assert np.isinf(table["delay"]).all() and (table["note"] == "some runs never alarmed").all()


def test_a_score_whose_run_length_cannot_be_computed_gets_a_note():
    rivals = EXACT | {"tiny": Untrained(lambda x: 1e-5 * x)}
    table = compare(PRE, POST, rivals, threshold="log", draws=1)
    assert np.isfinite(table["delay"]).tolist() == [True, False] and "too high" in table["note"][1]


def test_the_stream_may_differ_from_the_training_samples():
    row = compare(PRE, POST, EXACT, stream=(PRE, stats.norm(2)), draws=1).iloc[0]
    expected = average_run_length(lambda x: x - 0.5, stats.norm(2), row["threshold"])
    assert row["delay"] == pytest.approx(expected, rel=1e-3)


def test_the_log_threshold_overshoots_the_arl():
    row = compare(PRE, POST, EXACT, threshold="log", arl=500, draws=1).iloc[0]
    assert row["threshold"] == np.log(500) and 6 * 500 < row["true_arl"] < 7 * 500


def test_certified_thresholds_hold_out_rows_and_keep_the_arl_of_an_unbounded_score():
    sizes = []

    def line(pre, post):
        sizes.append(len(pre))
        return lambda x: x

    pre, post = stats.t(3), stats.t(3, 1.5)
    table = compare(pre, post, {"line": line}, threshold="certified", n=400, draws=5, arl=500)
    assert sizes == [100] * 5 and (table["true_arl"] >= 500).all() and table["delay"].max() < 100
    few = compare(pre, post, {"line": line}, threshold="certified", n=5, draws=1)
    assert few["note"][0].startswith("too few") and np.isnan(few["delay"][0])


@pytest.mark.slow
def test_worst_case_thresholds_keep_the_arl_throughout_the_ball():
    dual = methods.dual(0.2)
    row = compare(PRE, POST, {"": dual}, threshold="worst case", radius=(0.2, 0.1), draws=1).iloc[0]
    pre, post = Change(PRE, POST).training(50, seed=0)
    score, threshold = dual(pre, post), row["threshold"]
    assert run_length_range(score, pre, 0.2, threshold).least == pytest.approx(5_050, rel=0.01)
    assert row["worst_delay"] == run_length_range(score, post, 0.1, threshold).greatest


def test_the_exact_cusum_on_two_bins_has_the_ratios_of_their_chances():
    score = methods.exact_cusum(PRE, POST, bins=2)(None, None)
    assert np.exp(score(np.array([-1, 1]))) == pytest.approx([2 * POST.cdf(0), 2 * POST.sf(0)])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pre": [0, 1]}, "pre must be a scipy.stats distribution"),
        ({"post": stats.t}, "needs its parameters"),
        ({"post": stats.multivariate_normal([0, 0])}, "post has 2"),
        ({"methods": []}, "dictionary"),
        ({"methods": {"mine": CUSUM}}, "Untrained"),
        ({"methods": {"mine": lambda x, y: 3}}, "(?s)must return a score.*'mine'"),
        ({"methods": {"": Untrained(Recursion(0, max))}}, "a row for each run"),
        ({"methods": {"": Untrained(Recursion(0, lambda s, x: x * np.nan))}}, "NaN"),
        ({"methods": {"": Untrained(CUSUM)}, "threshold": "log"}, "with state"),
        ({"threshold": "best"}, "one of"),
        ({"threshold": "worst case"}, "radius"),
        ({"arl": []}, "empty"),
        ({"stream": POST}, "pair"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, words):
    with pytest.raises(ValueError, match=words):
        compare(**{"pre": PRE, "post": POST, "methods": EXACT, "draws": 1} | options)


@pytest.mark.parametrize("arl", [100, [100, 200]])
def test_the_picture_shows_every_name_as_text(arl):
    names = ["$x_", "$a$ and $b^$", "_hidden", 7, "GLR"]
    rivals = dict.fromkeys(names, EXACT["exact"]) | {"none": methods.kernel(9)}
    figure = plot_comparison(compare(PRE, POST, rivals, arl=arl, draws=2))
    figure.canvas.draw()
    texts = figure.legends[0].texts if figure.legends else figure.axes[0].get_yticklabels()
    shown = [text.get_text().replace("\\$", "$").strip() for text in texts]
    assert shown == [*map(str, names), "none (no detector in 100%)"]
    assert len({line.get_color() for line in figure.axes[0].lines}) == 6
    plt.close(figure)
