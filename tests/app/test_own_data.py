"""Notebook 10's doubts and tables, and the released notebook's calls."""

import warnings

import pandas as pd
import pytest

from wcdlib import RobustCusum
from wcdlib.app import own_data
from wcdlib.support.messages import Message, Position
from wcdlib.tables import read_recordings


@pytest.fixture
def log(rng):
    """Two columns, of which the first rises at row 400."""
    frame = pd.DataFrame(rng.normal(size=(500, 2)).round(4), columns=["flow", "position 2"])
    frame.loc[400:, "flow"] += 4
    return frame


def run(**files):
    data = read_recordings(**files)
    with warnings.catch_warnings(record=True, action="always") as cautions:
        fitted = RobustCusum(1e6).fit(data.pre, data.post)
        result = fitted.detect(data.stream)
    return data, result, own_data.all_doubts(data, fitted, result, cautions)


def test_tables_and_doubts_count_the_files_rows_after_training_rows(tmp_path, log):
    log.loc[440:479, "position 2"] = 0.25
    log.to_csv(tmp_path / "live.csv", index=False)
    data, result, (doubt,) = run(stream=tmp_path / "live.csv", pre_rows=300)
    assert "'position 2'" in doubt and "from position 440" in doubt
    alarms, episodes = own_data.tables_by_file_position(result, data)
    assert alarms["position"].tolist() == (result.alarms + 300).tolist()
    assert abs(episodes["start"].item() - 400) <= 5 and episodes["end"].isna().all()


def test_a_doubt_about_a_training_file_is_given_once_under_the_files_name(tmp_path, log):
    log[:150].to_csv(tmp_path / "may.csv", index=False)
    log[300:].to_csv(tmp_path / "live.csv", index=False)
    log.loc[[200, 250], "flow"] = -999
    log[150:300].to_csv(tmp_path / "june.csv", index=False)
    recordings = [tmp_path / "may.csv", tmp_path / "june.csv"]
    (doubt,) = run(pre=recordings, stream=tmp_path / "live.csv")[2]
    assert "june.csv" in doubt and "-999" in doubt


def test_the_first_releases_checks_doubt_other_units_and_an_unwatched_fall(log):
    pre, post = log[["flow"]][:300], log[["flow"]][400:]
    fitted = RobustCusum().fit(pre, post)
    for shift, words in ((50, "units"), (-3, "of 'flow' lies outside")):
        stream = log[["flow"]][300:400] + shift
        (doubt,) = own_data.doubts(pre, stream, fitted.detect(stream), fitted.detect(pre), 5000)
        assert words in doubt


def test_a_saved_detector_is_matched_by_name_or_by_count_and_takes_no_options(log):
    assert own_data.fitted_columns(RobustCusum().fit(log[:300])) == ["flow", "position 2"]
    assert own_data.fitted_columns(RobustCusum().fit(log[:300].to_numpy())) == 2
    own_data.refuse_choices(change=None, arl=5000.0, radius="auto")
    with pytest.raises(ValueError, match="arl=9 would do nothing"):
        own_data.refuse_choices(change=None, arl=9)


def test_a_warning_on_training_rows_names_the_files_own_rows_or_times(tmp_path, log):
    warning = Message("left out ", Position(120), " to ", Position(160), topic="training rows")

    def in_files_terms(**files):
        return own_data.in_files_terms([warning], read_recordings(**files))

    log.to_csv(live := tmp_path / "live.csv", index=False)
    assert in_files_terms(stream=live, pre_rows=300) == ["left out position 120 to position 160"]
    for month, name in ((5, "may"), (6, "june")):
        times = pd.date_range(f"2024-0{month}-01", periods=150, freq="min", name="time")
        log[:150].set_index(times).to_csv(tmp_path / f"{name}.csv")
    found = in_files_terms(stream=live, pre=[tmp_path / "may.csv", tmp_path / "june.csv"])
    assert found == ["left out 2024-05-01 02:00 of may.csv to 2024-06-01 00:10 of june.csv"]
