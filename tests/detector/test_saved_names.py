"""The code's names may change, but files and pickles from a release must go on as they would have.

The fixtures were written at 05f0dc0, in mid-stream. `expected.json` holds what each did next.
"""

import json
import pickle
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import wcdlib
from wcdlib.detector.saved_names import KINDS, PICKLED_ONLY

FIXTURES = Path(__file__).parents[1] / "fixtures"
PICKLES = FIXTURES / "pickles_05f0dc0"
EXPECTED = json.loads((PICKLES / "expected.json").read_text())
LEARNER = FIXTURES / "calendar_learner_v4"


def unpickled(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("kind", KINDS + PICKLED_ONLY, ids=lambda kind: kind.name)
def test_every_field_has_one_saved_name(kind):
    assert sorted(kind.fields.values()) == sorted(field.name for field in fields(kind.cls))
    assert set(kind.renamed) <= set(kind.fields)
    if not kind.cls.__module__.startswith("wcdlib.detector."):
        assert not kind.renamed  # its pickles do not go through the table


def test_a_released_file_is_saved_again_with_only_the_new_key_added(tmp_path):
    wcdlib.load(LEARNER / "learner.json").save(tmp_path / "again.json")
    again = (tmp_path / "again.json").read_text().replace(', "confidence": null', "")
    released = (LEARNER / "learner.json").read_text()
    assert again.partition('"detector": ')[2] == released.partition('"detector": ')[2] != ""


def test_a_saved_learner_with_a_calendar_goes_on():
    expected = json.loads((LEARNER / "expected.json").read_text())
    times = pd.date_range(expected["start"], periods=len(expected["stream"]), freq=expected["step"])
    detector = wcdlib.load(LEARNER / "learner.json")
    alarms = [t for t, x in enumerate(expected["stream"]) if detector.update(x, times[t])]
    assert alarms == expected["alarms"]


@pytest.mark.parametrize("name", ["sample", "no_sample", "learner"])
@pytest.mark.parametrize("pickled_again", [False, True])
def test_a_pickled_detector_goes_on(name, pickled_again):
    detector = unpickled(name)
    if pickled_again:
        detector = pickle.loads(pickle.dumps(detector))
    expected = EXPECTED[name]
    assert detector.detect(expected["stream"]).alarms.tolist() == expected["fresh"]
    assert [t for t, x in enumerate(expected["stream"]) if detector.update(x)] == expected["alarms"]


def test_a_pickled_detection_tells_the_same():
    found = unpickled("detection")
    expected = EXPECTED["detection"]
    assert found.alarms.tolist() == expected["alarms"]
    assert found.changes()[["position", "kind"]].to_numpy().tolist() == expected["changes"]
    assert found.verdict == "change"
    assert "1 episode" in repr(found)


@pytest.mark.parametrize("release", ["85fb0a4", "5d54fa9"])
def test_an_early_pickle_opens_unfitted_and_names_the_way_out_if_fitted(release, samples):
    folder = FIXTURES / f"pickles_{release}"
    detector = pickle.loads((folder / "unfitted.pickle").read_bytes())
    assert detector.arl == 700 and detector.learn is False and detector.period is None
    fresh = wcdlib.RobustCusum(**detector.get_params())
    assert detector.fit(*samples).threshold_ == fresh.fit(*samples).threshold_
    with pytest.raises((ValueError, ImportError), match=r"call detector\.save.*wcdlib\.load"):
        pickle.loads((folder / "fitted.pickle").read_bytes())
