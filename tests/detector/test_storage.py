import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

import wcdlib
from wcdlib import RobustCusum

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(
    ("width", "options"),
    [
        (1, {}),
        (1, {"method": "kernel", "radius": (0.1, 0.05)}),
        (1, {"method": "bins", "threshold": stats.norm()}),
        (1, {"threshold": np.linspace(-2, 2, 99), "arl": np.int64(500)}),
        (4, {}),
        (4, {"view": None, "radius": 0.3}),
        (4, {"block": 3, "autoregression": 1}),
    ],
)
def test_a_loaded_detector_goes_on_as_if_unbroken(tmp_path, wide, width, options):
    pre, post, stream = (x[:, :width] for x in wide)
    detector = RobustCusum(**options).fit(pre, post)
    whole, live = detector.detect(stream), []
    for t, x in enumerate(stream.squeeze()):
        if 195 < t < 225:
            detector.save(tmp_path / "d.json")
            detector = wcdlib.load(tmp_path / "d.json")
        live += [t] * detector.update(x)
    assert live == whole.alarms.tolist() != []
    np.testing.assert_array_equal(detector.detect(stream).statistic, whole.statistic)


def test_a_detector_saved_amid_outliers_goes_on_as_if_unbroken(tmp_path, rng):
    pre, stream = np.split(rng.normal(size=560).cumsum(), [500])
    stream[20:] += 40
    detector, live = RobustCusum().fit(pre), []
    for t, x in enumerate(stream):
        detector.save(tmp_path / "d.json")
        detector = wcdlib.load(tmp_path / "d.json")
        live += [t] * detector.update(x)
    assert live == detector.detect(stream).alarms.tolist() != []


def test_the_options_saved_are_those_of_the_fit(tmp_path, detector):
    detector.set_params(arl=10, block=3).save(tmp_path / "d.json")
    assert wcdlib.load(tmp_path / "d.json").get_params() == RobustCusum().get_params()


def test_a_tilde_means_the_home_folder(tmp_path, detector, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    detector.save("~/d.json")
    assert (tmp_path / "d.json").exists()
    assert wcdlib.load("~/d.json").threshold_ == detector.threshold_


def test_names_and_options_survive(tmp_path, wide):
    pre, post, _ = (pd.DataFrame(x, columns=["kind", "é", "=1", "d"]) for x in wide)
    detector = RobustCusum(300, (0.1, 0.05)).fit(pre, {"kind": post, 7: -post})
    detector.save(tmp_path / "d.json")
    loaded = wcdlib.load(tmp_path / "d.json")
    assert loaded.get_params() == detector.get_params() and loaded.summary() == detector.summary()
    assert loaded.threshold_ == detector.threshold_ and list(loaded.radius_) == ["kind", 7]


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(FIXTURES.glob("detector_v*/*")) if path.stem != "expected"],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_every_version_still_opens_and_saves_again(path, tmp_path):
    """Each file was saved in an excursion; `expected.json` holds what its detector did next."""
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    wcdlib.load(path).save(tmp_path / "again.json")
    detector, stream = wcdlib.load(tmp_path / "again.json"), expected["stream"]
    assert detector.summary() == wcdlib.load(path).summary()
    np.testing.assert_allclose(detector.llr(stream), expected["llr"], atol=1e-9)
    assert [t for t, x in enumerate(stream) if detector.update(x)] == expected["alarms"]
    assert detector.detect(stream).alarms.tolist() != expected["alarms"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: b"\x80\x04pickle", "not a saved wcdlib detector"),
        (lambda text: b'{"cells": []}', "not a saved wcdlib detector"),
        (lambda text: text.replace(b'"version": 5', b'"version": 6'), "version 6.*upgrade"),
        (lambda text: text.replace(b"5000", b"6000"), "damaged"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, detector, damage, message):
    detector.save(path := tmp_path / "d.json")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        wcdlib.load(path)


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, detector, wide, monkeypatch):
    detector.save(path := tmp_path / "d.json")
    before = path.read_bytes()
    with pytest.raises(ValueError, match="your own estimator"):
        RobustCusum(view=LogisticRegression()).fit(*wide[:2]).save(path)

    def full(_):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", full)
    detector.update(2.0)
    with pytest.raises(OSError, match="disk full"):
        detector.save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
