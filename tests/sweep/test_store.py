import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from wcdlib.support.writing import write_csv
from wcdlib.sweep import load_sweep, record, store

VERSION_1 = Path(__file__).parents[1] / "fixtures/sweep_v1"


def test_a_version_1_sweep_opens():
    table = load_sweep(VERSION_1)
    assert list(table) == ["radius", "delay", "spread", "status", "error", "point"]
    assert table.radius.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert table.status.tolist() == ["ok", "ok", "failed", "pending"]
    np.testing.assert_array_equal(table.delay, [12.5, math.inf, math.nan, math.nan])
    assert table.error[2] == "ValueError: the balls overlap (cell 5)"


@pytest.mark.parametrize(
    ("index", "advice"),
    [
        ('{"format": "wcdlib-sweep", "version": 2}', "Upgrade wcdlib"),
        ('{"format": "wcdlib-sw', "damaged"),
        ("[1]", "not a sweep's"),
    ],
)
def test_a_newer_truncated_or_foreign_index_is_refused(tmp_path, index, advice):
    (tmp_path / "sweep.json").write_text(index)
    with pytest.raises(ValueError, match=advice):
        load_sweep(tmp_path)


@pytest.mark.parametrize(
    ("given", "shown"), [([[0.1], [0.3]], [0.1, 0.3]), ([[0.1], [1, 2]], ["[0.1]", "[1, 2]"])]
)
def test_lists_of_one_item_show_as_that_item(tmp_path, given, shown):
    points = [{"key": str(k), "parameters": {"r": value}} for k, value in enumerate(given)]
    index = {"format": "wcdlib-sweep", "version": 1, "grid": ["r"], "points": points}
    (tmp_path / "sweep.json").write_text(json.dumps(index))
    assert load_sweep(tmp_path).r.tolist() == shown


def test_a_damaged_point_counts_as_missing(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "copy")
    (folder / "points" / load_sweep(folder).point[0] / "point.json").write_text('{"status": "ok')
    assert load_sweep(folder).status.tolist() == ["pending", "ok", "failed", "pending"]


def test_claiming_a_folder_clears_the_inputs_that_a_crash_left(tmp_path):
    (left := tmp_path / store.SCRATCH / "point/in.csv").parent.mkdir(parents=True)
    left.write_text("private")
    with store.claim(tmp_path):
        assert not left.exists()
    assert not (tmp_path / store.SCRATCH).exists()


def test_record_silently_writes_any_scalar(tmp_path, capsys):
    values = {"n": np.int64(3), "x": np.float32("nan"), "y": np.array(-np.inf), "ok": np.True_}
    record(tmp_path / "new", **values, text="é", nothing=None)
    stored = json.loads((tmp_path / "new/summary.json").read_text())
    assert repr(stored) == "{'n': 3, 'x': nan, 'y': -inf, 'ok': True, 'text': 'é', 'nothing': None}"
    assert capsys.readouterr() == ("", "")


def test_record_refuses_an_array_by_name(tmp_path):
    with pytest.raises(TypeError, match="'delays' has type ndarray"):
        record(tmp_path, delays=np.ones(2))


def test_a_second_record_adds_to_the_first_but_not_to_an_earlier_runs(tmp_path):
    (tmp_path / "summary.json").write_text('{"stale": 1}')
    record(tmp_path, delay=1, arl=2)
    record(tmp_path / "other/..", delay=3, spread=4)
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert stored == {"delay": 3, "arl": 2, "spread": 4}


@pytest.mark.parametrize("large", [2**60, -(2**63) - 9, 10**400], ids=["int64", "longer", "huge"])
@pytest.mark.parametrize("odd_one", [{}, {"count": None}, {"count": math.nan}, {"count": 0.5}])
def test_whole_numbers_stay_whole_beside_any_other_cell(tmp_path, large, odd_one):
    results = {"a": {"count": large}, "b": {"count": large + 1}, "c": odd_one}
    store.write_index(tmp_path, "a.ipynb", ["key"], {key: {"key": key} for key in results})
    for key, summary in results.items():
        error = None if summary else "broke"
        store.save(tmp_path, key, error, {"results/summary.json": json.dumps(summary).encode()})
    table = load_sweep(tmp_path)
    assert table["count"].tolist()[:2] == [large, large + 1]
    write_csv(table, tmp_path / "table.csv")
    assert f"b,{large + 1},ok" in (tmp_path / "table.csv").read_text()
