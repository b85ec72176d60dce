"""`fit(pre)` and `fit(pre, change=...)`."""

import copy

import numpy as np
import pandas as pd
import pytest
from oracles import mean_gap

import wcdlib
from wcdlib import RobustCusum
from wcdlib.case_studies import plant
from wcdlib.case_studies.processes import remembering
from wcdlib.detector.fitting.gaussian_view import fit_gaussian_view
from wcdlib.detector.fitting.views import fit_relations
from wcdlib.study.laws import PANEL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


def pump(n, rng):
    """Two related columns, an autocorrelated one, and a count."""
    flow = rng.normal(size=n)
    level = 0.9 * flow + np.sqrt(0.19) * rng.normal(size=n)
    columns = {"flow": flow, "level": level, "heat": remembering(0.6)(n, rng)}
    return pd.DataFrame(columns | {"knocks": rng.poisson(2, n).astype(float)})


@pytest.fixture(scope="module")
def watching():
    return RobustCusum().fit(pump(1_000, np.random.default_rng(3)))


def plain_bank(scores, thresholds):
    totals, alarms = np.zeros(len(thresholds)), []
    for t, row in enumerate(np.nan_to_num(scores)):
        totals = np.maximum(totals + row, 0)
        if (totals >= thresholds).any():
            totals, alarms = 0 * totals, [*alarms, t]
    return alarms


@pytest.mark.parametrize("with_post", [False, True])
def test_detect_update_and_a_loaded_copy_are_the_cusums_of_llr(rng, tmp_path, with_post):
    pre, stream = pump(400, rng), pump(500, rng)
    stream.iloc[150:300] += [0, 0, 2, 0]
    stream.iloc[350:, 3] *= 2
    stream.iloc[[20, 160, 360], [0, 2]] = np.nan
    post = pump(200, rng) + [0, 0, 2, 0] if with_post else None
    detector = RobustCusum(500).fit(pre, post, change="any")
    result = detector.detect(stream)
    expected = plain_bank(detector.llr(stream), np.array([*detector.threshold_.values()]))
    assert result.alarms.tolist() == expected and len(expected) > 10
    live = []
    for t, row in enumerate(stream.to_dict("records")):
        if t == 155:
            detector.save(tmp_path / "d.json")
            detector = copy.deepcopy(wcdlib.load(tmp_path / "d.json"))
        if detector.update(row if t % 2 else np.array([*row.values()])):
            live.append((t, detector.scenario_))
    assert live == list(zip(expected, result.scenarios, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("law", PANEL)
def test_each_distribution_keeps_the_promise_and_its_change_is_found(law):
    quiet, changed = PANEL[law].training(200_000, 9)
    fitted = [RobustCusum().fit(PANEL[law].training(500, 8, draw)[0]) for draw in range(4)]
    assert np.median([mean_gap(detector, quiet) for detector in fitted]) > 5_000
    assert max(mean_gap(detector, changed[:10_000]) for detector in fitted) < 150


def test_all_the_charts_together_keep_a_short_promise(rng):
    pre = rng.normal(size=300)
    assert 200 < mean_gap(RobustCusum(200, 1e-3).fit(pre), rng.choice(pre, 200_000)) < 1_500


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda x, rng: x.assign(heat=x["heat"] + 3), "heat up"),
        (lambda x, rng: x.assign(knocks=rng.poisson(0.5, len(x))), "knocks down"),
        (lambda x, rng: x.assign(heat=x["heat"] * 3), "heat wider"),
        (lambda x, rng: x.assign(heat=x["heat"] / 4), "heat narrower"),
        (lambda x, rng: x.assign(level=rng.normal(size=len(x))), "level out of step"),
    ],
)
def test_each_kind_of_change_is_one_episode_with_its_column(watching, rng, spoil, said):
    stream = pd.concat([pump(300, rng), spoil(pump(500, rng), rng)], ignore_index=True)
    (episode,) = watching.detect(stream).episodes().to_dict("records")
    assert 300 <= episode["first_alarm"] < 350 and said in episode["columns"]


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.4), (0.5, 0.1), (0.02, 0.2)])
def test_0_1_data(rng, before, after):
    detector = RobustCusum().fit(rng.random(1_000) < before)
    assert mean_gap(detector, rng.random(10**5) < before) > 5_000
    assert mean_gap(detector, rng.random(5_000) < after) < 80


def test_a_column_that_parts_from_those_it_drifts_with(rng):
    def rows(n):
        return 2 * remembering(0.97)(n, rng)[:, None] + rng.normal(0, 0.5, (n, 4))

    detector, stream = RobustCusum().fit(rows(1_000)), rows(2_000)
    stream[1_500:, 2] += 2
    result = detector.detect(stream)
    assert 1_500 <= result.alarms[0] < 1_530 and result.causes()["column"][0] == "column 2"
    thresholds = np.array([*detector.threshold_.values()])
    assert result.alarms.tolist() == plain_bank(detector.llr(stream), thresholds)


def test_a_direction_and_columns_limit_what_alarms(rng):
    detector = RobustCusum().fit(pump(500, rng), change={"direction": "rise", "columns": " Heat"})
    stream = pump(300, rng)
    assert len(detector.detect(stream + [0, 0, 3, 0]).alarms)
    assert not len(detector.detect(stream + [5, -5, -3, 5]).alarms)


@pytest.mark.parametrize("size", [10, 30, 300])
def test_a_size_is_in_the_datas_units_and_much_less_is_let_pass(rng, size):
    detector = RobustCusum().fit(rng.normal(50, 10, 1_000), change=size)
    noise = rng.normal(50, 10, 20_000)
    assert mean_gap(detector, noise + size / 10) > 1_000
    assert max(mean_gap(detector, noise + k * size) for k in (1, -1, 5)) < 30


def test_known_faults_keep_their_names_beside_an_unknown_one(rng):
    known = {"overheating": pump(200, rng) + [0, 0, 3, 0]}
    detector = RobustCusum().fit(pump(500, rng), known, change="any")
    parts = [pump(400, rng) + shift for shift in ([0, 0, 3, 0], 0, [0, 0, 0, 3])]
    result = detector.detect(pd.concat(parts, ignore_index=True))
    assert result.episodes()["scenario"].tolist() == ["overheating", "knocks up"]
    assert result.statistic.columns.tolist() == ["overheating", "other changes"]


def test_units_and_idle_columns_do_not_matter(watching, rng):
    def edit(frame):
        return (frame * [1e-6, 1e6, 1, 1] + [0, 0, 1e6, 0]).assign(one=1.0, again=frame["flow"])

    stream = pump(300, rng) + [0, 0, 1.5, 0]
    other = RobustCusum().fit(edit(pump(1_000, np.random.default_rng(3))))
    assert (
        other.detect(edit(stream)).alarms.tolist() == watching.detect(stream).alarms.tolist() != []
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sideways", "must be one of"),
        (-1, 'direction "down"'),
        ({"colums": 0}, "key 'colums'"),
        ({"columns": ["speed"]}, "column 'speed'"),
        ({"direction": "wider", "size": 2}, "a size goes with"),
        ({"direction": "relation", "columns": 0}, "at least two columns"),
        ([], "empty list"),
    ],
)
def test_a_bad_change_is_explained(rng, change, message):
    with pytest.raises(ValueError, match=message):
        RobustCusum().fit(pump(100, rng), change=change)


def test_what_cannot_work_without_a_sample_is_refused(samples):
    with pytest.raises(ValueError, match="needs a post-change sample"):
        RobustCusum(method="kernel").fit(samples[0])
    for pre, change in (([1.0] * 100, "wider"), ([1, 2, 0], "any")):
        with pytest.raises(ValueError, match="nothing can be watched"):
            RobustCusum().fit(pre, change=change)


@pytest.mark.slow
def test_the_plant_fitted_once():
    detector = RobustCusum().fit(plant.load("d00"))
    found = pd.DataFrame(
        plant.outcome(lambda x: detector.detect(x).alarms, f) for f in plant.FAULTS
    )
    assert found["false alarms"].sum() + len(detector.detect(plant.load("d00_te")).alarms) <= 2
    assert np.isfinite(found["delay"]).sum() >= 18 and found["delay"].median() <= 22
    for fault, cause in {4: "XMV 10", 6: "XMEAS 1", 7: "XMV 4"}.items():
        assert cause in detector.detect(plant.load(f"d{fault:02}_te")).causes()["column"].tolist()
    assert len(detector.summary().splitlines()) < 30


def test_the_derived_columns_are_their_formulas(rng):
    rows, later = pump(300, rng).to_numpy(), pump(20, rng).to_numpy()
    relations, view = fit_relations(rows, np.arange(4)), fit_gaussian_view(rows, 2 * rows + 1)
    z, others = later - rows.mean(axis=0), (rows - rows.mean(axis=0))[:, 1:]
    predicted = z[:, 1:] @ np.linalg.lstsq(others, rows[:, 0])[0]
    distances = np.sqrt(np.sum(z @ np.linalg.inv(np.cov(rows.T, ddof=0)) * z, axis=1))
    np.testing.assert_allclose(relations(later)[:, 0], z[:, 0] - predicted, atol=1e-3)
    np.testing.assert_allclose(relations(later)[:, -1], distances, rtol=1e-3)
    z = later.clip(view.low, view.high) - view.centre
    expected = z @ view.linear + np.sum(z @ view.quadratic * z, axis=1) + view.offset
    assert view.quadratic.any() and view(later)[:, 0] == pytest.approx(expected)


def test_the_bound_for_a_given_threshold_counts_unfiltered_charts_in_rows(rng):
    """Each chart proves exp(8) scores, and a limit chart on the levels scores every row."""
    detector = RobustCusum(threshold=8.0, block=20)
    detector.fit(rng.normal(size=4_000), change={"direction": "up", "size": 3})
    words = detector.summary().split()
    claimed = float(words[words.index("least") + 1].replace(",", ""))
    assert any("level" in name for name in detector.threshold_)
    assert 0 < claimed < np.exp(8)
