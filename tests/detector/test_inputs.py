"""What users really pass to the detector."""

import numpy as np
import pandas as pd
import pytest

from wcdlib import RobustCusum

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def alarms(pre, post, stream, **options):
    found = RobustCusum(**options).fit(pre, post).detect(stream).alarms.tolist()
    assert found
    return found


@pytest.mark.parametrize("missing", [np.nan, None, pd.NA])
def test_missing_values_are_skipped_and_keep_their_positions(detector, stream, missing):
    with pytest.warns(UserWarning, match="skipped 2 of the stream's 402 rows") as caught:
        result = detector.detect([*stream[:50], missing, missing, *stream[50:]])
    assert len(caught) == 1 and result.skipped == 2
    assert result.alarms.tolist() == (detector.detect(stream).alarms + 2).tolist() != []


def test_missing_training_rows_are_dropped(samples, detector):
    with pytest.warns(UserWarning, match="dropped 1 of the 51 rows of pre"):
        other = RobustCusum().fit(np.r_[samples[0], np.nan], samples[1])
    assert other.threshold_ == detector.threshold_


def test_infinity_is_refused_with_its_position(samples, detector):
    with pytest.raises(ValueError, match="post is infinite at position 50"):
        RobustCusum().fit(samples[0], np.r_[samples[1], np.inf])
    with pytest.raises(ValueError, match="stream is infinite at position 1"):
        detector.detect([0, -np.inf])


@pytest.mark.parametrize(
    ("bad", "message"),
    [(np.inf, "infinite"), ("high", "must hold numbers"), (np.zeros(8_000), r"8,000.*detect\(")],
)
def test_a_refused_update_changes_nothing(detector, stream, bad, message):
    live = []
    for t, x in enumerate(stream):
        with pytest.raises(ValueError, match=message):
            detector.update(bad)
        live += [t] * detector.update(x)
    assert live == detector.detect(stream).alarms.tolist() != []


@pytest.mark.parametrize(
    ("pre", "cause"), [([2.0] * 30, "is constant"), ([2.0], "one observation")]
)
def test_a_sample_without_spread_needs_an_explicit_radius(pre, cause):
    with pytest.raises(ValueError, match=f"{cause}, so no radius can be estimated"):
        RobustCusum().fit(pre, [3, 4, 5])
    assert alarms(pre, [3, 4, 5], [2] * 50 + [4] * 50, radius=0.1)[0] >= 50
    with pytest.raises(ValueError, match="pre is empty"):
        RobustCusum(radius=0.1).fit([], [3, 4, 5])


def test_a_handful_of_values_gives_a_detector_and_a_caution():
    with pytest.warns(UserWarning, match="only 3 observations is unreliable"):
        assert alarms([0, 1, 2], [3, 4, 5, 6, 7], [1, 0] * 25 + [5, 4] * 25)[0] >= 50


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e9), (-1, 0)])
def test_units_do_not_matter(samples, stream, wide, scale, offset):
    for data in ((*samples, stream), wide):
        assert alarms(*(x * scale + offset for x in data)) == alarms(*data)


@pytest.mark.parametrize(
    "edit",
    [
        lambda x: x * [1, 1000, 1, 1],
        lambda x: np.c_[x, np.ones(len(x))],
        lambda x: np.c_[x, x[:, 0]],
    ],
    ids=["rescaled", "constant", "duplicated"],
)
def test_a_column_that_adds_nothing_changes_nothing(wide, edit):
    assert alarms(*map(edit, wide)) == alarms(*wide)


def test_samples_that_are_too_close_are_refused_with_a_way_out(samples, wide):
    for pre in (samples[0], wide[0]):
        with pytest.raises(ValueError, match="distance is 0.*identical"):
            RobustCusum().fit(pre, pre)
    with pytest.raises(ValueError, match="distance is 0.01.*More data.*radius below 0.005"):
        RobustCusum().fit(samples[0], samples[0] + 0.01)
    with pytest.raises(ValueError, match=r"overlap.*r1 \+ r2 <"):
        RobustCusum(radius=2).fit(*samples)


@pytest.mark.parametrize("method", ["dual", "kernel", "bins"])
@pytest.mark.parametrize(("shift", "radius"), [(0, 1e-6), (50, 1e-6), (50, "auto")])
def test_extreme_problems_give_finite_scores(samples, method, shift, radius):
    detector = RobustCusum(radius=radius, method=method).fit(samples[0], samples[1] + shift)
    assert np.isfinite(detector.llr([-1e300, -50, 0, 25, 50, 1e300])).all()
    assert len(detector.detect(np.tile(samples[1] + shift, 4)).alarms)


@pytest.mark.parametrize(
    "options",
    [
        *({"radius": bad} for bad in (0, -1, np.nan, "best", (1, 2, 3))),
        *({"arl": bad} for bad in (1, np.inf, "5000")),
        {"threshold": -1},
        {"threshold": "tight"},
        {"method": "spline"},
        {"view": "pca"},
        {"block": 0},
        {"autoregression": 1.5},
        {"period": 1},
        {"period": 45},
        {"period": 25, "block": 10},
    ],
    ids=str,
)
def test_a_bad_option_is_named(samples, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        RobustCusum(**options).fit(*samples)


def test_columns_are_counted_and_matched_by_name(wide):
    pre, post, stream = (pd.DataFrame(x, columns=list("abcd")) for x in wide)
    detector, expected = RobustCusum().fit(pre, post[list("badc")]), alarms(*wide)
    assert detector.detect(stream[list("dcba")].assign(note="x")).alarms.tolist() == expected
    backwards = stream[list("dcba")].to_dict("records")
    assert [t for t, row in enumerate(backwards) if detector.update(row)] == expected
    with pytest.raises(ValueError, match=r"3 column.*shape \(n, 4\)"):
        detector.detect(wide[2][:, :3])
    with pytest.raises(ValueError, match="lacks the column 'd'"):
        detector.detect(stream[list("abc")])


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: x[:, None],
        pd.Series,
        lambda x: pd.Series(x).astype("Int64"),
        lambda x: pd.DataFrame({"x": x}, dtype="Float64"),
    ],
)
def test_containers_do_not_matter(samples, stream, convert):
    data = [(10 * x).round() for x in (*samples, stream)]
    assert alarms(*map(convert, data)) == alarms(*data)


def test_alarms_carry_the_labels_of_an_irregular_zoned_index(detector, stream, rng):
    seconds = pd.to_timedelta(rng.integers(0, 3_600, len(stream)).cumsum(), "s")
    index = pd.Timestamp("2024-03-27", tz="Europe/Berlin") + seconds
    result = detector.detect(pd.Series(stream, index))
    frame = result.to_frame()
    assert frame["time"].tolist() == index[detector.detect(stream).alarms].tolist() != []
    assert str(frame["start_time"].dt.tz) == "Europe/Berlin"
    assert result.statistic.index.equals(index)
    assert result.plot().axes[-1].get_xlabel() == "time"


def test_a_generator_is_refused_with_what_would_do(detector, stream):
    with pytest.raises(ValueError, match="must be a list, array.*not a generator"):
        detector.detect(x for x in stream)


def test_an_empty_stream_has_no_alarms(detector):
    assert detector.detect([]).to_frame().empty


def test_large_inputs_work_or_are_refused_with_the_way_round(rng, detector):
    pre, post = rng.normal([[[0]], [[0.5]]], 1, (2, 20_000, 5))
    assert alarms(pre, post, post[:100])[0] < 50
    with pytest.raises(ValueError, match="limit of 6,000 a side; subsample"):
        RobustCusum(view=None).fit(pre, post)
    stream = rng.uniform(-1, 0, 10**7)
    stream[-100:] += 3
    assert detector.detect(stream).alarms[0] >= 10**7 - 100
