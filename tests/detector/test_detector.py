import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import mean_gap, plain_cusum
from scipy import stats
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression

from wcdlib import RobustCusum, average_run_length
from wcdlib.case_studies.simulated_streams import Drifting
from wcdlib.study.laws import PANEL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("method", ["dual", "kernel", "bins"])
def test_detect_is_the_cusum_of_the_scores(samples, stream, method):
    detector = RobustCusum(method=method).fit(*samples)
    result = detector.detect(stream)
    assert result.alarms.tolist() == plain_cusum(detector.llr(stream), detector.threshold_)
    assert 200 <= result.alarms[0] < 280 and abs(result.starts[0] - 200) < 25


def test_it_follows_scikit_learns_conventions(samples, detector, stream):
    copy = clone(detector)
    with pytest.raises(NotFittedError, match="call fit"):
        copy.detect(stream)
    assert copy.fit(*samples) is copy
    assert (copy.radius_, copy.threshold_) == (detector.radius_, detector.threshold_)
    assert copy.set_params(arl=100).fit(*samples).threshold_ < detector.threshold_


def test_a_threshold_can_be_a_number_or_tuned_on_a_law_or_sample(samples, rng):
    assert RobustCusum(threshold=3).fit(*samples).threshold_ == 3
    for law in (stats.norm(), rng.normal(size=5_000)):
        tuned = RobustCusum(200, threshold=law).fit(*samples)
        stream = rng.choice(law, 10**6) if np.ndim(law) else rng.normal(size=10**6)
        assert mean_gap(tuned, stream) == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize("law", ["Gaussian shift", "Student-t shift", "Poisson"])
def test_a_larger_change_is_found_no_later(law):
    change = PANEL[law]
    for draw in range(10):
        detector = RobustCusum().fit(*change.training(50, 0, draw))
        trained, *larger = (
            average_run_length(
                lambda x, d=detector, move=move: d.llr(x + move), change.post, detector.threshold_
            )
            for move in (0, 9, 999)
        )
        assert max(larger) <= trained


def test_a_fall_needs_its_own_scenario(rng):
    pre, up, down = rng.normal([[0], [1], [-1]], 1, (3, 200))
    stream = np.repeat([0, -1, 0, 1], 100) + rng.normal(size=400)
    assert RobustCusum().fit(pre, up).detect(stream).alarms.min() >= 300
    alarms = RobustCusum().fit(pre, {"up": up, "down": down}).detect(stream).to_frame()
    found = alarms.groupby("scenario")["position"]
    assert 100 <= found.min()["down"] <= found.max()["down"] < 220 and found.min()["up"] >= 300


def test_a_passing_change_leaves_no_train_of_alarms(detector, rng):
    alarms = detector.detect(np.repeat([0, 3, 0], [100, 30, 300]) + rng.normal(size=430)).alarms
    assert len(alarms) and alarms.min() >= 100 and (alarms >= 130).sum() <= 1


@pytest.mark.slow
@given(
    st.sampled_from([1, 3]),
    st.sampled_from([None, 0, 2, "auto"]),
    st.sampled_from([1, 4]),
    st.sampled_from(["dual", "kernel", "bins"]),
    st.booleans(),
)
def test_update_raises_the_alarms_of_detect(width, order, block, method, named):
    rng = np.random.default_rng(0)
    pre, up, stream = rng.normal([[[0]], [[1.5]], [[0.8]]], 1, (3, 400, width))
    stream[rng.integers(400, size=8), 0] = np.nan
    detector = RobustCusum(100, method=method, autoregression=order, block=block)
    result = detector.fit(pre, {"up": up, "down": -up} if named else up).detect(stream)
    for _ in range(2):
        live = [
            (t, detector.scenario_) for t, x in enumerate(stream.squeeze()) if detector.update(x)
        ]
        assert live == list(zip(result.alarms, result.scenarios, strict=True)) != []
        detector.reset()


def test_with_no_filter_fit_warns_of_autocorrelation_and_names_the_remedies(rng):
    pre, post = (Drifting(0.8, mean).rvs(500, rng) for mean in (0, 2))
    with pytest.warns(UserWarning, match="assumes independence.*autoregression=.*block="):
        summary = RobustCusum(autoregression=0).fit(pre, post).summary()
    assert summary.startswith("Warning: The pre-change sample is autocorrelated")
    for order in (None, "auto"):
        assert RobustCusum(autoregression=order).fit(pre, post).summary().startswith("Promise")


def test_with_blocks_the_arl_still_counts_rows(rng):
    pre, post = rng.normal([[0], [0.5]], 1, (2, 20_000))
    detector = RobustCusum(1_000, block=10).fit(pre, post)
    assert 1_000 < mean_gap(detector, rng.normal(size=10**6)) < 2_500
    assert (detector.detect(post).alarms % 10 == 9).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "view",
    ["auto", None, LogisticRegression(), RandomForestClassifier(30, min_samples_leaf=5), PCA(2)],
    ids=["auto", "none", "logistic", "forest", "pca"],
)
def test_each_kind_of_view_finds_the_change_and_is_repeatable(wide, view):
    pre, post, stream = wide
    first, second = (RobustCusum(view=view).fit(pre, post).detect(stream) for _ in range(2))
    assert 200 <= first.alarms[0] < 260
    np.testing.assert_array_equal(first.statistic, second.statistic)


def test_the_display_states_the_promise_and_a_fair_delay(detector, samples):
    page = detector._repr_mimebundle_()["text/html"]
    assert "at least 5,000" in page and "given the past" in page
    delay = average_run_length(detector.llr, samples[1], detector.threshold_)
    assert f"about {delay:.0f} observations" in page


def test_the_report_gives_the_chance_of_a_false_alarm(samples, rng):
    result = RobustCusum(500).fit(*samples).detect(rng.normal(size=1_000))
    assert f"{1 - np.exp(-2):.0%}" in repr(result) and "At worst" in repr(result)


def test_names_stay_text(wide):
    pre, post, stream = (pd.DataFrame(x, columns=["$x_", "=cmd()", "$a_$", "_b"]) for x in wide)
    detector = RobustCusum().fit(pre, {"<b>$x_$": post, "_hidden": -post})
    figure = detector.detect(stream).plot()
    figure.canvas.draw()  # would raise on a name taken for mathematics
    assert [ax.get_title("left") for ax in figure.axes[:4]] == list(pre.columns)
    assert {"<b>$x_$", "_hidden"} <= {text.get_text() for text in figure.legends[0].texts}
    assert "&lt;b&gt;" in detector._repr_html_()


def test_importing_loads_no_heavy_or_peer_library():
    code = "import sys, wcdlib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "wcdlib" in loaded
    assert not {"matplotlib", "cvxpy", "river", "changepoint_online", "dask"} & set(loaded)
