"""`find_changes`, and the look back behind it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.descriptions import QUIET, share_with_a_row, timed, usual_orders
from wcdlib import find_changes
from wcdlib.case_studies.processes import PROCESSES
from wcdlib.detector.findings.history import look_back

pytestmark = pytest.mark.filterwarnings("error")


def told(changes):
    return changes[["position", "column", "kind"]].values.tolist()


def test_it_has_the_columns_of_a_detection_and_promises_no_arl(detector, stream):
    changes = find_changes(stream)
    pd.testing.assert_series_equal(changes.dtypes, detector.detect(stream).changes().dtypes)
    assert "no ARL" in changes.attrs["note"]


def test_each_column_is_told_from_the_first_row_on(rng):
    table = pd.DataFrame(rng.normal(size=(600, 3)), columns=["flow", "heat", "load"])
    table.loc[15:, "flow"] += 10
    table.loc[300, "heat"] = 40
    table.loc[500:, "load"] = np.nan
    table.loc[rng.random(600) < 0.02, "load"] = np.nan
    table.index = pd.date_range("2024", periods=600, freq="min", tz="UTC")
    changes = find_changes(table)
    assert told(changes) == [[15, "flow", "up"], [300, "heat", "spike"], [500, "load", "stopped"]]
    assert changes["time"].tolist() == table.index[[15, 300, 500]].tolist()


def test_a_counter_is_read_as_its_rate(rng):
    history = look_back(timed(rng.poisson(np.repeat([100, 200], 150)).cumsum(), "min"))
    (change,) = history.changes().itertuples()
    assert (change.position, change.kind) == (150, "up")
    assert (change.before, change.after) == pytest.approx((100, 200), abs=4)
    assert history.rate_units == {"value": "minute"}
    assert history.curves("value")["seen"].mean() == pytest.approx(150, abs=3)


def test_a_step_is_found_under_a_cycle_of_rows(rng):
    values = PROCESSES["working day of 120 rows"].quiet(1_500, rng)
    values[1_000:] += 2
    (change,) = find_changes(values).itertuples()
    assert change.position == pytest.approx(1_000, abs=3)
    assert change.after - change.before == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(("slope", "kind"), [(0.4, "up"), (0.02, "down")])
def test_a_change_of_slope_goes_the_way_of_the_slope(rng, slope, kind):
    values = np.repeat([0.1, slope], [500, 400]).cumsum() + rng.normal(0, 0.1, 900)
    (change,) = find_changes(values).itertuples()
    assert (change.kind, change.end) == (kind, 899)
    assert change.position == pytest.approx(500, abs=10)
    assert (change.slope_before, change.slope_after) == pytest.approx((0.1, slope), abs=0.002)
    assert (change.before, change.after) == pytest.approx((50, 50 + 400 * slope), abs=1)


def test_several_spikes_do_not_hide_each_other(rng):
    values = rng.normal(size=1_000)
    values[[100, 400, 700]] = 20, -20, 21
    assert told(find_changes(values)) == [[row, "value", "spike"] for row in (100, 400, 700)]


@pytest.mark.parametrize(
    "data",
    [
        [],
        [1.0],
        [1, 5],
        [np.nan] * 30,
        [3] * 100,
        np.arange(100) / 7,
        np.resize([0.1, 5, 1, 7, 2], 200),
        timed(usual_orders(5)),
        timed(np.where(np.arange(900) % 24 == 2, 5_000 + 200 * np.sin(np.arange(900) ** 2), 0)),
    ],
    ids=["empty", "one", "two", "blank", "constant", "line", "cycle", "calendar", "nightly job"],
)
def test_what_is_regular_or_too_short_has_no_change(data):
    history = look_back(data)
    assert history.changes().empty
    assert history.last_steady_stretch() == slice(0, len(data))


def test_bad_data_is_refused():
    with pytest.raises(ValueError, match="position 2"):
        find_changes([1, 2, np.inf])
    with pytest.raises(ValueError, match="repeat"):
        find_changes(pd.DataFrame(np.eye(2), columns=["a", "a"]))


def test_the_last_steady_stretch_follows_the_last_change_in_any_column(rng):
    rows = rng.normal(size=(900, 2))
    rows[200:, 0] += 10
    rows[800, 0] += 50
    assert look_back(rows).last_steady_stretch() == slice(200, 900)
    rows[:, 1] += np.interp(np.arange(900), [300, 600], [0, 100])
    assert look_back(rows).last_steady_stretch().start == pytest.approx(600, abs=10)
    assert look_back(rows[:550]).last_steady_stretch().start == pytest.approx(300, abs=10)


@pytest.mark.slow
def test_fewer_than_one_quiet_series_in_ten_gets_a_row():
    shares = [share_with_a_row(name, rows=700, draws=20, seed=0) for name in QUIET]
    assert np.mean(shares) < 0.1 and max(shares) < 0.3


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1e6]))
def test_levels_lie_in_the_columns_range_and_follow_its_units(seed, unit):
    rng = np.random.default_rng(seed)
    values = rng.choice(list(PROCESSES.values())).rows(500, rng)[:, -1]
    start = rng.integers(500)
    values[start : start + rng.choice([2, 30, 500])] += rng.choice([5, -30, np.nan])
    history = look_back(values)
    changes = history.changes()
    levels = changes.query("kind in ['up', 'down', 'spike']")[["before", "after"]].to_numpy()
    assert np.all((np.nanmin(values) <= levels) & (levels <= np.nanmax(values)))
    scaled = find_changes(unit * values)
    assert told(scaled) == told(changes)
    np.testing.assert_allclose(scaled["after"], unit * changes["after"], rtol=1e-5)
    segments = history.segments()
    assert [0, *segments["stop"]] == [*segments["start"], 500]
