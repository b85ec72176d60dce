"""`wcdlib detect` from files to results, run as a user runs it."""

import io
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wcdlib
from wcdlib.app.analysis import search
from wcdlib.app.command import main

RESULTS = [
    "alarms.csv",
    "alarms.png",
    "changes.csv",
    "detector.json",
    "episodes.csv",
    "report.html",
    "summary.json",
]
NAMES = ["=cmd()", "温度\x1b[2J (size=2.5)"]


@pytest.fixture
def logs(tmp_path, rng):
    """Two recordings of normal running, and a stream whose second column rises at row 200."""
    frames = {}
    for day, name in enumerate(["may", "june", "live"], start=13):
        times = pd.date_range(f"2024-01-{day}", periods=300, freq="min", name="time")
        frames[name] = pd.DataFrame(rng.normal(size=(300, 2)).round(4), times, NAMES)
    frames["live"].iloc[200:, 1] += 4
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv")
    return frames


@pytest.fixture
def detect(tmp_path, monkeypatch, capsys):
    """Run the command in this process. Gives its status, its output unwrapped, and its errors."""

    def run(line):
        status = main(["detect", *line.split()])
        printed, errors = capsys.readouterr()
        return status, " ".join(printed.split()), errors

    monkeypatch.chdir(tmp_path)
    return run


def summary(folder="results"):
    with open(f"{folder}/summary.json") as file:
        return json.load(file)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def old_results(folder):
    (folder / "results").mkdir()
    for name in RESULTS:
        (folder / "results" / name).write_text("old")
    return contents(folder / "results")


def test_it_agrees_with_the_library_and_its_detector_can_be_used_again(tmp_path, logs, detect):
    status, printed, errors = detect("live.csv --pre may.csv --pre june.csv --arl 1e5 -o first")
    assert (status, errors) == (0, "") and "\x1b" not in printed
    assert printed.startswith(r"Change found: 温度\x1b[2J (size=2.5) rose from")
    assert sorted(contents(tmp_path / "first")) == RESULTS
    fitted = wcdlib.RobustCusum(1e5, learn=True).fit([logs["may"], logs["june"]])
    expected = fitted.detect(logs["live"])
    alarms = pd.read_csv("first/alarms.csv")
    assert alarms["position"].tolist() == expected.alarms.tolist() != []
    assert list(pd.read_csv("first/episodes.csv")) == list(expected.episodes())
    changes = pd.read_csv("first/changes.csv", parse_dates=["time", "end_time"])
    pd.testing.assert_frame_equal(changes, expected.changes(), check_dtype=False)
    counts = {"rows": 300, "alarms": len(alarms), "first_alarm": expected.alarms[0], "doubts": 0}
    assert summary("first").items() >= (counts | {"verdict": "change", "episodes": 1}).items()

    # Newest first and with its columns swapped, the stream gives the same times.
    logs["live"].iloc[::-1, ::-1].to_csv("turned.csv")
    assert detect("turned.csv --detector first/detector.json")[0] == 0
    for name, table in (("alarms", alarms), ("changes", changes)):
        again = pd.read_csv(f"results/{name}.csv")
        assert again["time"].tolist() == table["time"].astype(str).tolist()
        np.testing.assert_array_equal(again["position"], 299 - table["position"])


def test_a_saved_detector_keeps_its_choice_not_to_learn(logs, detect):
    assert detect("live.csv --pre may.csv --no-learn -o first")[0] == 0
    assert detect("live.csv --detector first/detector.json")[0] == 0
    frozen = wcdlib.RobustCusum().fit(logs["may"]).detect(logs["live"])
    assert pd.read_csv("results/alarms.csv")["position"].tolist() == frozen.alarms.tolist()
    assert wcdlib.load("results/detector.json").learn is False


def test_a_doubt_is_given_once_with_its_flag_and_no_change_is_no_failure(tmp_path, logs, detect):
    logs["may"].iloc[[20, 90, 150], 0] = -999
    logs["may"].to_csv("may.csv")
    status, printed, _ = detect("june.csv --pre may.csv")
    assert status == 0 and printed.startswith("No change found; but see the doubts")
    page = (tmp_path / "results/report.html").read_text("utf-8")
    assert printed.count("--missing -999") == page.count("--missing -999") == 1
    assert pd.read_csv("results/changes.csv").empty and summary()["verdict"] == "none"


def test_a_stream_too_short_to_judge_is_unchecked(logs, detect):
    status, printed, _ = detect("june.csv --pre-rows 298")
    assert status == 0 and printed.startswith("Could not check june.csv")
    assert summary()["verdict"] == "unchecked"


def test_a_bad_file_is_one_line_that_names_the_flag(tmp_path, detect):
    (tmp_path / "x.csv").write_text("date,a\n03/04/2024,1\n04/04/2024,5\n05/04/2024,2\n")
    status, _, error = detect("x.csv --pre x.csv")
    assert status == 1 and error.count("\n") == 1
    assert error.startswith("wcdlib: error: x.csv") and "--dayfirst true" in error
    assert not (tmp_path / "results").exists()


def test_a_dash_reads_standard_input(tmp_path, logs, detect, monkeypatch):
    from_file = detect("live.csv --pre may.csv")[1]
    piped = io.TextIOWrapper(io.BytesIO((tmp_path / "live.csv").read_bytes()))
    monkeypatch.setattr(sys, "stdin", piped)
    assert detect("- --pre may.csv")[1] == from_file.replace("live.csv", "standard input")


@pytest.mark.slow
def test_a_disk_that_fills_leaves_the_old_results_whole(tmp_path, logs):
    resource = pytest.importorskip("resource")
    old = old_results(tmp_path)
    # Fill the caches of compiled code first, or they would be the files that hit the limit.
    wcdlib.RobustCusum(learn=True).fit(logs["may"]).detect(logs["live"]).episodes()

    def limit():  # room for the tables, and not for the picture
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    command = [sys.executable, "-B", "-m", "wcdlib", "detect", "live.csv", "--pre", "may.csv"]
    done = subprocess.run(command, cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True)
    assert done.returncode == 1 and "Cannot write the results to results" in done.stderr
    assert contents(tmp_path / "results") == old


@pytest.mark.skipif(sys.platform == "win32", reason="there it cannot be caught")
def test_a_request_to_stop_leaves_the_old_results_whole(tmp_path, logs, detect, monkeypatch):
    old = old_results(tmp_path)
    # The detector is the last file to be written.
    monkeypatch.setattr(wcdlib.RobustCusum, "save", lambda *_: os.kill(os.getpid(), signal.SIGTERM))
    assert detect("live.csv --pre may.csv")[0] == 130
    assert contents(tmp_path / "results") == old


def test_one_labelled_file_gives_named_scenarios(logs, detect):
    states = {"normal": logs["may"], "=cmd()": logs["june"] + [0, 4], "leak": logs["june"] - 4}
    history = pd.concat([rows.assign(label=name) for name, rows in states.items()])
    history.to_csv("history.csv", index=False)
    assert "most like =cmd()" in detect("live.csv --labelled history.csv")[1]
    alarms = pd.read_csv("results/alarms.csv")
    assert set(alarms["scenario"]) == {"'=cmd()"} and alarms["position"].min() >= 200


def test_a_bad_cell_stops_it_before_anything_is_written(tmp_path, detect):
    (tmp_path / "x.csv").write_text("a,b\n1,2\n3,oops\n5,6\n7,9\n")
    status, _, error = detect("x.csv --pre x.csv")
    assert status == 1 and all(words in error for words in ("x.csv", "row 3", "'oops'"))
    assert not (tmp_path / "results").exists()


def test_the_advice_to_keep_one_series_can_be_followed(logs, detect):
    logs["live"].assign(host=["a", "b"] * 150).to_csv("live.csv")
    assert detect("live.csv --pre-rows 150 --series-column false")[0] == 0
    assert summary()["rows"] == 150


class TestLookBack:
    def test_it_lists_the_librarys_changes_and_leaves_a_detector_for_what_follows(
        self, tmp_path, logs, detect
    ):
        status, printed, errors = detect("live.csv -o first")
        assert (status, errors) == (0, "") and printed.startswith("Change found")
        assert "look back" in printed and "no ARL" in printed
        assert "the 100 rows from 2024-01-15 03:20" in printed
        assert sorted(contents(tmp_path / "first")) == RESULTS
        changes = pd.read_csv("first/changes.csv")
        expected = wcdlib.find_changes(logs["live"])
        assert changes["position"].tolist() == expected["position"].tolist() == [200]
        counts = {"verdict": "change", "rows": 300, "changes": 1, "alarms": 0, "look_back": True}
        assert summary("first").items() >= counts.items()

        # The new level is its normal, so the old one is a change.
        assert detect("june.csv --detector first/detector.json")[1].startswith("Already different")
        assert wcdlib.load("first/detector.json").detect(logs["june"] + [0, 4]).verdict == "none"
        assert list(summary("first")) == list(summary()) and not summary()["look_back"]
        for name in ("alarms", "episodes", "changes"):
            assert list(pd.read_csv(f"first/{name}.csv")) == list(
                pd.read_csv(f"results/{name}.csv")
            )

    def test_too_short_a_last_stretch_gives_no_detector(self, tmp_path, logs, detect):
        logs["live"][:210].to_csv("live.csv")
        status, printed, _ = detect("live.csv")
        assert status == 0 and "has 10 rows, which is too short" in printed
        assert set(RESULTS) - set(contents(tmp_path / "results")) == {"detector.json"}

    def test_the_detectors_options_reach_only_the_detector(self, logs, detect):
        printed = detect("live.csv --arl 1e5 --change down --no-learn")[1]
        assert "rose" in printed and "--change, --arl and --no-learn apply only to" in printed
        saved = wcdlib.load("results/detector.json")
        assert (saved.arl, saved.learn) == (1e5, False)
        assert not len(saved.detect(logs["june"] + [0, 9]).alarms)
        status, _, error = detect("live.csv --change-columns absent")
        assert status == 1 and "absent" in error

    def test_positions_are_the_files_and_a_silent_column_is_left_out(self, logs, detect):
        live = logs["live"].assign(old=np.r_[logs["may"].iloc[:100, 0], [np.nan] * 200])
        live[::-1].to_csv("live.csv")
        assert "It leaves out 'old'" in detect("live.csv")[1]
        assert pd.read_csv("results/changes.csv")["position"].tolist() == [199, 99]
        assert list(wcdlib.load("results/detector.json").feature_names_in_) == NAMES

    def test_a_quiet_file_a_steady_trend_and_a_handful_of_rows(self, tmp_path, logs):
        def headline(frame):
            frame.to_csv(tmp_path / "x.csv")
            return search(str(tmp_path / "x.csv")).headline()

        flow = logs["may"].iloc[:, 0].rename("flow")
        assert headline(flow) == "No change found"
        assert headline(flow + np.arange(300) / 10).endswith("has a trend from the first row on")
        assert headline(flow[:3]).startswith("Could not check x.csv")
