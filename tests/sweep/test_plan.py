import math
from pathlib import Path

import numpy as np
import pytest
from notebook_helpers import write_notebook

from wcdlib.notebook.execution import read_notebook
from wcdlib.sweep.__main__ import main
from wcdlib.sweep.defaults import computed_names
from wcdlib.sweep.grid import read_grid
from wcdlib.sweep.plan import plan_points

CELL = """\
radius: Positive | Literal["auto"] = "auto"  # r = 0.1 in the paper
label: str = "a"
data: str | list[str] = "in.csv"
output_dir: str = "results"
"""
HEAD = "notebook: a.ipynb\n"


@pytest.fixture(autouse=True)
def in_folder_with_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_notebook(Path("a.ipynb"), CELL)


def plan(grid, fixed=None):
    return plan_points(read_notebook(Path("a.ipynb")), grid, fixed or {}, "library")


def plan_file(text, encoding="utf-8"):
    Path("g.yml").write_text(HEAD + text, encoding=encoding)
    return [point.parameters for point in plan(*read_grid(Path("g.yml"))[1:])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_values_follow_the_annotations(encoding):
    text = "grid:\n  radius: [1e-3, auto]\n  label: [007, no]\nfixed:\n  data: é, b"
    assert plan_file(text, encoding) == [
        {"radius": radius, "label": label, "data": "é, b"}
        for radius in (0.001, "auto")
        for label in ("007", "no")
    ]


def test_a_foreign_notebook_goes_by_its_defaults():
    cell = "%time\nn = 1\nx = 0.5\ns = 'a'\nb = True\nv = [1]\nu = None\nw: Odd = f()"
    write_notebook(Path("a.ipynb"), cell)
    text = "grid: {n: [1e3, 0.5]}\nfixed: {x: auto, s: 1.10, b: no, v: [2, 1e-3], u: '7', w: 7}"
    first, second = plan_file(text)
    meant = {"n": 1000, "x": "auto", "s": "1.10", "b": False, "v": [2, 0.001], "u": "7", "w": 7}
    assert repr(first) == repr(meant)
    assert second["n"] == 0.5


def test_python_callers_may_pass_arrays_and_paths():
    points = plan({"radius": np.array([1, math.e])}, {"data": Path("x.csv")})
    assert [p.parameters for p in points] == [{"radius": r, "data": "x.csv"} for r in (1, math.e)]


def test_the_key_follows_parameters_source_and_input_files():
    def key(radius=1):
        return plan({"radius": radius})[0].key

    keys = [key(), key(2)]
    for text in ("1", "2"):
        Path("in.csv").write_text(text)
        keys.append(key())
    write_notebook(Path("a.ipynb"), CELL, "pass")
    keys.append(key())
    assert len(set(keys)) == 5
    write_notebook(Path("a.ipynb"), CELL, "pass")  # new cell ids
    assert key("1.0") == keys[-1]


def test_files_outside_the_folder_are_brought_inside(tmp_path):
    Path("in.csv").write_text("1")
    names = [str(tmp_path / "in.csv"), f"../{tmp_path.name}/in.csv", "in.csv"]
    (point,) = plan({"data": [names]})
    assert point.parameters == {"data": names}
    for place in point.injected["data"]:
        assert point.inputs[place] == b"1"
        assert not Path(place).is_absolute() and ".." not in place


def test_the_notebook_is_sought_beside_the_grid_then_in_the_callers_folder():
    Path("grids").mkdir()
    Path("grids/g.yml").write_text(HEAD)
    assert read_grid(Path("grids/g.yml"))[0] == Path("a.ipynb")
    write_notebook(Path("grids/a.ipynb"), CELL)
    assert read_grid(Path("grids/g.yml"))[0] == Path("grids/a.ipynb")


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (HEAD + "grid: {raduis: [1]}", [], "a.ipynb: Unknown parameter 'raduis'. Did you mean 'r"),
        (HEAD + "grid: {radius: [1, -1]}", [], "above 0"),
        (HEAD + "grid: {radius: [1, 1.0]}", [], "repeats a value"),
        (HEAD + "grid: {radius: []}", [], "no value"),
        (HEAD + "grid: {radius: 1, radius: 2}", [], "line 2 repeats 'radius'"),
        (HEAD + "grid: {radius: 1}\nfixed: {radius: 2}", [], "both"),
        (HEAD + "grid: {output_dir: figures}", [], "its own `output_dir`"),
        (HEAD + "grid: {radius: 1}", ["--output", "figures/x"], "figures/"),
        (HEAD + "grid: {radius: 1}", ["--output", "a.ipynb"], "other than a sweep"),
        (HEAD + "grid: {radius: 1}", ["--jobs", "0"], "1 or more"),
        (HEAD + "grid: {radius: 1}", ["--timeout", "0"], "'timeout' is '0'"),
        (HEAD + "gird: {radius: 1}", [], "Did you mean 'grid'?"),
        (HEAD + "grid: [radius]", [], "name: value"),
        (HEAD + "grid:\n\tradius: 1", [], "g.yml, line 3"),
        (HEAD, [], "grid is empty"),
        ("notebook: b.ipynb", [], "no notebook at b.ipynb"),
        ("notebook: g.yml", [], "not a Jupyter notebook"),
        ("", [], "expected the keys"),
    ],
)
def test_mistakes_are_explained_before_anything_runs(capsys, text, options, advice):
    Path("g.yml").write_text(text)
    assert main(["g.yml", *options]) == 2
    assert advice in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["a.ipynb", "g.yml"]


def test_a_point_has_the_key_that_earlier_releases_gave_it():
    Path("in.csv").write_text("1")
    notebook = read_notebook(Path("a.ipynb"))
    del notebook.cells[0]
    assert (
        plan_points(notebook, {"radius": [1]}, {"label": "b"}, "library")[0].key
        == "652b16af25d4b227"
    )


def test_a_default_that_spells_a_list_has_its_files_copied():
    write_notebook(Path("a.ipynb"), CELL.replace('"in.csv"', '"[a.csv, b.csv]"'))
    for name in ("a.csv", "b.csv"):
        Path(name).write_text(name)
    assert plan({"radius": 1})[0].inputs == {"a.csv": b"a.csv", "b.csv": b"b.csv"}


@pytest.mark.parametrize(
    ("cell", "names"),
    [
        ("a = 'x'\nb: list[int] = [1, -2]\nc: int\noutput_dir = Path('r')", []),
        ("a = Path('x')\nb = f'{a}.csv'\nc: str = 'x' + 'y'\nd = {'x'}", ["a", "b", "c", "d"]),
        ("a, b = 'x', 'y'\nc = 'x'\nif a:\n    c = 'y'", ["a", "b", "c"]),
    ],
)
def test_every_default_but_a_literal_counts_as_computed(cell, names):
    assert computed_names(read_notebook(write_notebook(Path("a.ipynb"), cell))) == names


@pytest.mark.slow
def test_the_key_follows_computed_defaults_and_their_files(tmp_path, monkeypatch):
    cell = f"""\
n = 1
far = Path({str(tmp_path)!r}) / "far.csv"
near = [Path.cwd() / "near.csv"]
mode = os.environ.get("MODE")"""
    write_notebook(Path("a.ipynb"), cell)
    Path("far.csv").write_text("1")
    Path("near.csv").write_text("1")
    (first,) = plan({"n": 1})
    assert first.inputs == {"near.csv": b"1"} and first.injected == {"n": 1}
    assert plan({"n": 1})[0].key == first.key
    Path("far.csv").write_text("2")
    (second,) = plan({"n": 1})
    monkeypatch.setenv("MODE", "other")
    assert len({first.key, second.key, plan({"n": 1})[0].key}) == 3


def test_nothing_is_reused_where_a_default_cannot_be_computed(monkeypatch):
    write_notebook(Path("a.ipynb"), "n = 1\ndata = only_on_the_workers()")
    monkeypatch.setattr("wcdlib.sweep.defaults.execute", lambda *_, **__: "NameError")
    with pytest.warns(UserWarning, match="default of data cannot be computed.*NameError"):
        assert plan({"n": 1})[0].key != plan({"n": 1})[0].key
