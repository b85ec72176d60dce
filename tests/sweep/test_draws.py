import csv
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from wcdlib.sweep import load_draws, record_draws, store


def store_sweep(folder, *points):
    """Store a sweep from pairs of parameters and draws. A point without draws fails."""
    keys = {str(number): parameters for number, (parameters, _) in enumerate(points)}
    store.write_index(folder, "a.ipynb", list(keys["0"])[:1], keys)
    for key, (_, draws) in zip(keys, points, strict=True):
        store.save(folder, key, "broke" if draws is None else None, {})
        if draws is not None:
            record_draws(folder / "points" / key / "results", pd.DataFrame(draws))
    return folder


def test_a_column_and_a_parameter_of_one_name_are_both_kept(tmp_path):
    draws = {"shift": [0.5, 1.0], "draw": pd.array([None, 0]), "delay": [math.inf, 0.1 + 0.2]}
    points = [({"n": n, "shift": [0.5, 1.0]}, draws | {"point": ["a", "b"]}) for n in (25, 50)]
    expected = {
        "n": [25, 25, 50, 50],
        "parameter_shift": ["[0.5, 1.0]"] * 4,
        "shift": [0.5, 1.0] * 2,
        "draw": pd.array([None, 0] * 2),
        "delay": [math.inf, 0.1 + 0.2] * 2,
        "point": ["a", "b"] * 2,
        "sweep_point": ["0", "0", "1", "1"],
    }
    table = load_draws(store_sweep(tmp_path, *points))
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected), check_exact=True)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(names=st.lists(st.text("=+-@'\";\t\n 07é"), min_size=1, max_size=4))
@example(names=["=cmd()", "'=cmd()", "007", "NA", ""])
def test_names_are_safe_in_the_file_and_come_back_as_they_were(tmp_path_factory, names):
    folder = store_sweep(tmp_path_factory.mktemp("sweep"), ({"n": 1}, {"=method": names}))
    assert load_draws(folder)["=method"].tolist() == names
    with open(folder / "points/0/results/draws.csv", newline="", encoding="utf-8") as file:
        cells = [cell for (cell,) in csv.reader(file)]
    assert len(cells) == len(names) + 1
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_points_without_draws_are_not_dropped_in_silence(tmp_path):
    store_sweep(tmp_path, ({"n": 1}, None), ({"n": 2}, {"delay": [3.0]}))
    with pytest.warns(UserWarning, match="Only 1 of the 2 points"):
        assert load_draws(tmp_path).n.tolist() == [2]
    store_sweep(tmp_path, ({"n": 1}, None))
    with pytest.raises(ValueError, match="calls record_draws"):
        load_draws(tmp_path)


def test_a_named_index_is_kept(tmp_path):
    record_draws(tmp_path, pd.DataFrame({"method": ["a"], "delay": [2]}).set_index("method"))
    assert (tmp_path / "draws.csv").read_text().split() == ["method,delay", "a,2"]


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ({"delay": [1]}, "must be a pandas DataFrame"),
        (pd.DataFrame({"delay": [np.ones(2)]}), "'delay' has type ndarray"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "name of its own: 'a'"),
    ],
)
def test_a_table_that_would_not_come_back_is_refused(tmp_path, table, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        record_draws(tmp_path, table)
    assert list(tmp_path.iterdir()) == []
