"""The detector among scikit-learn's own parts, and among other libraries' tables."""

import pickle

import joblib
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from wcdlib import RobustCusum


@pytest.fixture
def frames(wide):
    return [pd.DataFrame(x, columns=list("abcd")) for x in wide]


def test_a_pipeline_that_would_leave_post_unscaled_is_refused(wide):
    pre, post, stream = (100 + 5 * x for x in wide)
    with pytest.raises(ValueError, match="transforms pre but not post.*call the detector directly"):
        make_pipeline(StandardScaler(), RobustCusum()).fit(pre, post)
    pipeline = make_pipeline(StandardScaler(), RobustCusum()).fit(pre)
    assert 200 <= pipeline[-1].detect(pipeline[:-1].transform(stream)).alarms[0] < 230
    assert make_pipeline(RobustCusum()).fit(pre, post)[-1].n_features_in_ == 4


def test_the_features_are_recorded(frames, samples):
    detector = RobustCusum().fit(*frames[:2])
    assert detector.n_features_in_ == 4 and detector.feature_names_in_.tolist() == list("abcd")
    assert detector.fit(*samples).n_features_in_ == 1 and not hasattr(detector, "feature_names_in_")
    assert not hasattr(RobustCusum(), "scenario_")


def test_a_view_gets_named_columns_and_its_splitter_a_seed(frames):
    by_name = make_column_transformer((StandardScaler(), ["a", "b"]))
    shuffled = CalibratedClassifierCV(LogisticRegression(), cv=KFold(3, shuffle=True))
    view = make_pipeline(by_name, shuffled)
    first, second = (RobustCusum(view=view).fit(*frames[:2]).detect(frames[2]) for _ in range(2))
    assert first.statistic.equals(second.statistic) and 200 <= first.alarms[0] < 230
    assert shuffled.cv.random_state is None


def test_a_pickled_detector_goes_on_alone(detector, stream):
    expected = detector.detect(stream).alarms.tolist()
    cut = expected[0] - 2
    assert not any(detector.update(x) for x in stream[:cut])
    for twin in (pickle.loads(pickle.dumps(detector)), detector):
        assert [cut + t for t, x in enumerate(stream[cut:]) if twin.update(x)] == expected


def test_polars_and_xarray_keep_their_names_and_times(frames):
    polars, xarray = pytest.importorskip("polars"), pytest.importorskip("xarray")
    pre, post, stream = frames
    stream.index = pd.date_range("2024-01-01", periods=len(stream), freq="h", name="time")
    expected = RobustCusum().fit(pre, post).detect(stream).to_frame()["time"].tolist()
    detector = RobustCusum().fit(polars.from_pandas(pre), polars.from_pandas(post[list("badc")]))
    backwards = stream[list("dcba")]
    for other in (polars.from_pandas(backwards.reset_index()), xarray.Dataset(backwards)):
        assert detector.detect(other).to_frame()["time"].tolist() == expected != []


def test_doubts_about_the_data_are_warned_of_and_kept(rng, samples):
    with pytest.warns(UserWarning, match="holds -999 in 1 row"):
        detector = RobustCusum().fit([*samples[0], -999], samples[1])
    assert "-999" in detector.summary()
    with pytest.warns(UserWarning, match="may be stuck"):
        assert len(detector.detect([0.25] * 60).doubts) == 1
    assert detector.detect(rng.normal(size=500)).doubts == []


def test_a_nested_pipeline_is_refused_too(wide):
    with pytest.raises(ValueError, match="transforms pre but not post"):
        make_pipeline(StandardScaler(), make_pipeline(RobustCusum())).fit(*wide[:2])


@pytest.mark.parametrize("learn", [False, True])
def test_a_detector_on_read_only_arrays_goes_on(wide, tmp_path, learn):
    pre, _, stream = wide
    detector = RobustCusum(learn=learn).fit(pre)
    expected = detector.detect(stream).alarms.tolist()
    detector.update(stream[0])
    joblib.dump(detector, tmp_path / "d.pkl")
    mapped = joblib.load(tmp_path / "d.pkl", mmap_mode="r")
    assert [t for t, x in enumerate(stream) if t and mapped.update(x)] == expected != []


def test_the_advice_on_too_many_columns_works(rng):
    pre, post = rng.normal([[[0]], [[1]]], 1, (2, 40, 501))
    with pytest.raises(ValueError, match="split them among detectors") as refusal:
        RobustCusum().fit(pre)
    assert "view" not in str(refusal.value)
    with pytest.raises(ValueError, match="pass an estimator as view"):
        RobustCusum().fit(pre, post)
    assert len(RobustCusum(view=LogisticRegression()).fit(pre, post).detect(post).alarms)


def test_names_match_as_they_do_in_the_reader(frames):
    pre, post, stream = (frame.rename(columns={"a": "Flow Rate"}) for frame in frames)
    detector = RobustCusum().fit(pre, post)
    renamed = stream.rename(columns={"Flow Rate": "flow_rate"}).iloc[:, ::-1]
    assert detector.detect(renamed).alarms.tolist() == detector.detect(stream).alarms.tolist()
