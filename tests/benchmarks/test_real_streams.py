"""The NAB score and its baseline."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import nab, range_rule


def test_points_follow_nabs_standard_profile():
    def sigmoid(place):
        return 2 / (1 + np.exp(5 * place)) - 1

    window = [(100, 199)]
    assert nab.points(np.array([100, 150]), window) == (pytest.approx(1), 1, 0)
    assert nab.points(np.array([150]), window)[0] == pytest.approx(sigmoid(-0.5) / sigmoid(-1))
    assert nab.points(np.array([5, 900]), window) == (pytest.approx(-1.22), 0, 2)
    assert nab.points(np.array([210]), window)[0] == pytest.approx(-1 + 0.11 * sigmoid(11 / 99))


def test_the_range_rule_tells_a_lasting_move_from_a_spike(rng):
    rows = rng.normal(size=(1_000, 1))
    rows[600], rows[800:] = 30, rows[800:] + 40
    assert range_rule.openings(range_rule.lasting_rows(rows, 500)).tolist() == [802]
    assert range_rule.spike_rows(rows, 500).tolist() == [600, 800]


@pytest.mark.slow
def test_a_checkout_is_scored_and_anything_else_refused(rng, tmp_path, capsys):
    with pytest.raises(SystemExit, match="not a checkout of NAB"):
        nab.main([str(tmp_path)])
    times = pd.date_range("2024", periods=2_000, freq="5min", name="timestamp")
    for folder in ("data/made", "labels"):
        (tmp_path / folder).mkdir(parents=True)
    values = rng.normal(size=2_000) + 20 * (np.arange(2_000) >= 1_500)
    pd.DataFrame({"value": values}, times).to_csv(tmp_path / "data/made/step.csv")
    windows = {"made/step.csv": [[str(times[1_490]), str(times[1_700])]]}
    (tmp_path / "labels/combined_windows.json").write_text(json.dumps(windows))
    for method in nab.METHODS.values():
        card = nab.scorecard(nab.read_streams(tmp_path), method)
        assert card["score"] > 90 and card["within 10 rows"] == card["glaring"] == 1
    nab.main([str(tmp_path)])
    assert "range rule" in capsys.readouterr().out
