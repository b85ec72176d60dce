"""`Detection.changes`, and its agreement with the episodes and their causes."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.descriptions import CASES, WAYS, WEEK, share_right, timed, usual_orders
from benchmarks.listed_changes import STORIES
from wcdlib import RobustCusum
from wcdlib.case_studies.processes import PROCESSES
from wcdlib.study.laws import PANEL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize("learn", [False, True])
def test_each_change_is_listed_with_its_levels_and_the_return_ends_it(rng, learn):
    levels = np.repeat([100, 105, 130, 80, 100], 150)
    stream = pd.Series(levels + rng.normal(size=750), pd.date_range("2024", periods=750, freq="D"))
    detector = RobustCusum(learn=learn).fit(rng.normal(100, 1, 300))
    changes, episodes = (found := detector.detect(stream)).changes(), found.episodes()
    assert list(changes)[:6] == ["position", "time", "column", "kind", "before", "after"]
    assert changes["position"].tolist() == [150, 300, 450, 600]
    assert changes["time"].tolist() == stream.index[150::150].tolist()
    assert changes["kind"].tolist() == ["up", "up", "down", "up"]
    np.testing.assert_allclose(
        changes[["before", "after"]].T, [levels[:600:150], levels[150::150]], atol=0.3
    )
    assert len(episodes) == (4 if learn else 1) and episodes["end"][0] >= 599
    assert not episodes["still_going"].any()
    assert detector.detect(stream[:600]).episodes()["still_going"].all()


@pytest.mark.slow
def test_five_changes_in_three_columns_are_each_listed_once():
    expected, right = pd.Series(["0 up", "1 down", "2 wider", "0 up", "1 up"]), 0
    for seed in range(100, 130):
        pre, stream = np.split(np.random.default_rng(seed).normal(size=(1_600, 3)), [500])
        stream[500:, 2] *= 4
        for row, column, step in ((200, 0, 3), (350, 1, -3), (650, 0, 3), (800, 1, 3)):
            stream[row:, column] += step
        found = RobustCusum().fit(pre).detect(stream).changes()
        named = (found["column"].str[-1] + " " + found["kind"]).tolist() == expected.tolist()
        right += named and np.abs(found["position"] - np.arange(200, 801, 150)).max() <= 5
    assert right >= 27


@pytest.mark.parametrize("law", ["Gaussian shift", "Student-t shift", "lognormal", "Poisson"])
def test_a_rise_is_never_named_wider(law):
    for draw in range(6):
        before, after = PANEL[law].training(800, 4, draw)
        found = RobustCusum(50_000).fit(before[:500]).detect(np.r_[before[500:], after[:300]])
        assert found.causes()["direction"].tolist() == ["up"]


@pytest.mark.parametrize("name", ["AR(1), 0.95", "beside a random walk", "cycle of 100 rows"])
def test_a_long_episode_invents_nothing_in_a_column_that_wanders_or_cycles(rng, name):
    rows = np.c_[rng.normal(size=10_500), PROCESSES[name].rows(10_500, rng)[:, -1]]
    rows[700:, 0] += 5
    changes = RobustCusum().fit(rows[:500]).detect(rows[500:]).changes()
    assert changes[["position", "column", "kind"]].values.tolist() == [[200, "column 0", "up"]]


def test_spikes_are_listed_and_raise_no_alarm(rng):
    pre, stream = np.split(rng.normal(50, 1, 1_500), [500])
    stream[[100, 400, 401, 700]] = 90, 70, 70, 20
    found = RobustCusum().fit(pre).detect(stream)
    assert not len(found.alarms) and found.episodes().empty and "3 spikes" in repr(found)
    listed = found.changes()[["position", "kind", "after"]].values.tolist()
    assert listed == [[100, "spike", 90], [400, "spike", 70], [700, "spike", 20]]


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("name", ["AR(1), 0.8", "AR(1), 0.95", "moving average of 8"])
def test_two_wild_rows_in_a_column_with_memory_are_a_spike(rng, name, learn):
    at, alarmed, listed = np.arange(100, 2_000, 200), [], []
    for _ in range(5):
        pre, stream = np.split(PROCESSES[name].quiet(2_500, rng), [500])
        stream[np.r_[at, at + 1]] += 30
        found = RobustCusum(learn=learn).fit(pre).detect(stream)
        alarmed += [np.isin(first + np.arange(15), found.alarms).any() for first in at]
        listed += list(np.isin(at, found.changes().query("kind == 'spike'")["position"]))
    assert np.mean(alarmed) <= 0.1 and np.mean(listed) >= 0.9


def test_a_column_that_stops_reporting_is_listed_and_a_few_missing_values_are_not(rng):
    pre, stream = rng.normal(size=(2, 400, 2))
    stream[50:53, 0], stream[250:, 1] = np.nan, np.nan
    changes = RobustCusum().fit(pre).detect(stream).changes()
    assert changes[["position", "column", "kind"]].values.tolist() == [[250, "column 1", "stopped"]]


def test_refilling_the_streams_buffer_changes_nothing(detector, stream):
    expected, found = detector.detect(stream.copy()), detector.detect(stream)
    stream[:] = -5
    assert found.causes().equals(expected.causes()) and found.changes().equals(expected.changes())


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_three_tables_agree_on_any_stream(seed, learn, with_sample):
    rng = np.random.default_rng(seed)
    process, length = rng.choice(list(PROCESSES.values())), int(rng.choice([3, 40, 700]))
    pre, stream = np.split(process.rows(300 + length, rng), [300])
    for row in rng.integers(length, size=rng.integers(4)):
        rows = slice(row, row + rng.choice([2, 30, 999]))
        stream[rows] = stream[rows] * rng.choice([1, 1, 0, 4]) + rng.choice([0, 3, -30, np.nan])
    post = pre[::-1] * 4 + 5 if with_sample else None
    found = RobustCusum(500, learn=learn).fit(pre, post).detect(stream)
    changes, episodes, causes = found.evidence.changes, found.episodes(), found.causes()
    assert episodes["alarms"].sum() == len(found.alarms)
    assert set(changes["episode"].dropna()) == set(causes["episode"]) == set(episodes.index)
    kinds = causes["direction"].where(causes["direction"].isin(changes["kind"]), "other")
    said = zip(causes["episode"], causes["column"], kinds, strict=True)
    assert set(said) <= set(changes[["episode", "column", "kind"]].itertuples(False, None))
    assert (episodes["start"] <= episodes["first_alarm"]).all()
    assert (episodes["end"] >= episodes["first_alarm"]).all()
    for kinds, sign in ((["up", "wider"], 1), (["down", "narrower"], -1)):
        same_trend = changes["slope_before"] == changes["slope_after"]
        moves = changes[changes["kind"].isin(kinds) & same_trend]
        assert (sign * (moves["after"] - moves["before"]) >= 0).all()


def test_a_cycle_that_goes_flat_leaves_no_spikes_and_hides_none(rng):
    times = pd.date_range("2024-01-01", periods=168 * 6, freq="h")
    at_work = (times.hour >= 9) & (times.hour < 17) & (times.day_of_week < 5)
    load = pd.Series(rng.normal(np.where(np.arange(len(times)) < 772, 60 * at_work, 300), 3), times)
    load.iloc[[700, 950]] += np.array([100, 1_000])
    changes = RobustCusum().fit(load[:672]).detect(load[672:]).changes()
    assert changes[["position", "kind"]].values.tolist() == [
        [28, "spike"],
        [100, "up"],
        [278, "spike"],
    ]


@pytest.mark.slow
def test_most_streams_with_known_changes_have_just_those_listed():
    right = [[story.trial([17, k], learn=k == 0) for k in range(4)] for story in STORIES.values()]
    assert np.mean(right) >= 0.85 and np.any(right, axis=1).all()


@pytest.mark.slow
def test_known_changes_are_told_with_their_numbers_in_nine_draws_of_ten():
    shares = [
        [share_right(case, way, draws=2, seed=seed) for seed, way in enumerate(WAYS)]
        for case in CASES.values()
    ]
    assert np.mean(shares) >= 0.9 and np.mean(shares, axis=1).min() >= 0.5


def test_a_cut_that_raised_no_alarm_is_a_segment_and_no_change(rng):
    pre, post, stream = rng.normal([[0], [3], [0]], 1, (3, 400))
    stream[200:] -= 2
    found = RobustCusum().fit(pre, post).detect(stream)
    assert not len(found.alarms) and found.changes().query("kind != 'spike'").empty
    segments = found.segments()
    np.testing.assert_allclose(segments[["start", "stop"]], [[0, 200], [200, 400]], atol=4)
    np.testing.assert_allclose(segments[["end_level", "deviation"]], [[0, 1], [-2, 1]], atol=0.2)


def test_the_curves_follow_the_calendar_and_the_fitted_one_an_outage(rng):
    means = usual_orders(6)
    orders = timed(rng.normal(means, 5)).rename("orders").to_frame()
    orders.iloc[730:736] = 0
    found = RobustCusum().fit(orders[: 4 * WEEK]).detect(orders[4 * WEEK :])
    curves = found.curves("orders")
    assert curves["seen"].equals(orders["orders"][4 * WEEK :]) and curves.equals(found.curves(0))
    assert np.abs(curves["expected"] - means[4 * WEEK :]).mean() < 3
    assert curves["fitted"].iloc[58:64].mean() == pytest.approx(0, abs=5)
    with pytest.raises(ValueError, match="no column 'sales'; the columns are"):
        found.curves("sales")


def test_a_ragged_incident_is_a_rise_and_not_a_wider_spread(rng):
    pre, stream = rng.normal(1, 0.01, (2, 400))
    stream[200:221] += 50 * np.hanning(23)[1:-1] ** 2
    changes = RobustCusum().fit(pre).detect(stream).changes()
    assert changes["kind"].iloc[0] == "up" and changes["position"].iloc[0] == pytest.approx(
        200, abs=2
    )


@pytest.mark.parametrize("rows", range(16))
def test_a_few_values_are_described(rng, rows):
    found = RobustCusum().fit(rng.normal(size=12)).detect(rng.normal(50, 1, rows))
    changes = found.changes().query("kind != 'spike'")
    assert changes["kind"].tolist() == (["up"] if len(found.alarms) else [])
    assert len(found.curves(0)) == rows


def test_a_column_that_is_sampled_more_slowly_skips_no_row(rng):
    rows = rng.normal(size=(1_200, 2))
    rows[::2, 0] = np.nan
    rows[np.arange(1_200) % 10 > 0, 1] = np.nan
    rows[900:, 0] += 4
    detector = RobustCusum().fit(rows[:500])
    is_blank = np.isnan(rows).all(axis=1)
    with warnings.catch_warnings(record=True, action="always") as said:
        found = detector.detect(rows[500:][~is_blank[500:]])
    assert found.skipped == 0 and not any("skipped" in str(each.message) for each in said)
    assert found.changes()["kind"].tolist() == ["up"]
    assert detector.detect(rows[500:]).skipped == is_blank[500:].sum()


def test_a_pickled_detection_tells_the_same_changes(detector, stream):
    found = detector.detect(stream)
    assert len(found.changes())
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).changes(), found.changes())


@pytest.mark.parametrize("seed", range(5))
def test_the_end_of_a_steep_climb_is_no_spike(seed):
    climb = 5 * np.maximum(np.arange(1_000) - 600, 0)
    x = 300 + climb + np.random.default_rng(seed).normal(0, 2, 1_000)
    assert RobustCusum().fit(x[:400]).detect(x[400:]).changes()["kind"].tolist() == ["up"]
