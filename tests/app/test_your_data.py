"""Notebook 10 on files of a user's, run through papermill."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebook_helpers import papermill

import wcdlib

NOTEBOOK = Path(__file__).parents[2] / "notebooks/10_your_data.ipynb"
pytestmark = pytest.mark.slow


@pytest.fixture
def frames(wide):
    frames = [pd.DataFrame(x.round(4), columns=["a", "b", "c", "=d()"]) for x in wide]
    for day, frame in enumerate(frames, start=13):
        frame.insert(0, "Time", pd.date_range(f"2024-01-{day}", periods=len(frame), freq="min"))
    return frames


def test_three_differently_saved_files_give_the_librarys_alarms(tmp_path, frames):
    pre, post, stream = frames
    pre.to_csv(tmp_path / "before.csv")
    post.to_csv(tmp_path / "after.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    stream.iloc[:, ::-1].to_csv(tmp_path / "live.csv", sep="\t", index=False)
    files = {"pre": "before.csv", "post": "after.csv", "stream": "live.csv"}
    done = papermill(tmp_path, NOTEBOOK, **files, output_dir="out", arl="1e3")
    assert done.returncode == 0, done.stderr
    pre, post, stream = (frame.set_index("Time") for frame in frames)
    expected = wcdlib.RobustCusum(1_000, learn=True).fit(pre, post).detect(stream).alarms
    alarms = pd.read_csv(tmp_path / "out/alarms.csv", parse_dates=["time"])
    assert alarms["time"].tolist() == stream.index[expected].tolist() != []
    saved = wcdlib.load(tmp_path / "out/detector.json")
    np.testing.assert_array_equal(saved.detect(stream).alarms, expected)
    assert (tmp_path / "out/alarms.png").read_bytes().startswith(b"\x89PNG")
