import numpy as np
import pandas as pd
import pytest

from benchmarks import cloud


def test_incidents_are_tallied_as_by_hand():
    values = np.resize([0.0, 1.0], 200)
    in_incident = np.zeros(200, bool)
    for start, height in {10: 50, 60: 2.5, 100: 1.9, 150: -3}.items():  # the first is in training
        values[start : start + 3] = height
        in_incident[start : start + 3] = True
    stream = cloud.Stream(pd.DataFrame({"Value": values}), in_incident)
    tally = cloud.tally(stream, listed=np.array([55, 107, 130, 133, 158]), alarms=np.array([55]))
    assert list(tally.values()) == [3, 2, 2, 1, 2, 0, 0]


def test_a_folder_is_scored_and_anything_else_refused(rng, tmp_path, capsys):
    with pytest.raises(SystemExit, match="no CSV file"):
        cloud.main([str(tmp_path)])
    labels = np.isin(np.arange(600), range(400, 410))
    table = pd.DataFrame({"Value": rng.normal(100 * labels), "Label": labels.astype(int)})
    table.index = pd.date_range("2024", periods=600, freq="h")
    table.to_csv(tmp_path / "one.csv")
    cloud.main([str(tmp_path)])
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[2:6] for line in lines[-3:]] == [["1"] * 4] * 3
    table[["Value"]].to_csv(tmp_path / "two.csv")
    with pytest.raises(SystemExit, match="lacks the data set's columns"):
        cloud.main([str(tmp_path)])
