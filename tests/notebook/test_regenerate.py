import os

import nbformat
import pytest
from notebook_helpers import eventually, has_ended, run_module, write_notebook

from wcdlib.app.command import main
from wcdlib.notebook.regenerate import _publish, select

FIGURES = """\
Path("results/deep").mkdir(parents=True)
for name in "a.1.pdf a.1.png a.1.csv b.pdf b.png deep/c.pdf deep/c.png deep/c.csv".split():
    Path("results", name).write_text("new")"""
BARS = """\
from tqdm import tqdm
for i in tqdm(range(2), desc="outer", leave=False, mininterval=0):
    for j in tqdm(range(2), leave=False, mininterval=0, ncols=12):
        print(radius, flush=True)"""
WARNING = """\
import warnings
from tqdm import tqdm
for i in tqdm(range(1), leave=False):
    warnings.warn(f"careful with {Path.cwd() / 'x.csv'}")"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_second_run_changes_nothing_and_passes_nbval(tmp_path, broken_user_kernel):
    path = write_notebook(tmp_path / "notebooks/01_a.ipynb", "radius: Positive = 1", FIGURES, BARS)
    write_notebook(tmp_path / "notebooks/02_b.ipynb", "", "1 / 0")
    env = {**os.environ, "JUPYTER_PREFER_ENV_PATH": "0"}
    env.pop("TQDM_DISABLE", None)

    run = run_module(tmp_path, "wcdlib.notebook.regenerate", "01", env=env)
    assert run.returncode == 0, run.stderr
    (line,) = run.stdout.splitlines()
    assert line.startswith("01_a.ipynb done") and run.stderr == ""
    assert sorted(os.listdir(tmp_path / "figures")) == ["a.1.csv", "a.1.pdf", "a.1.png"]
    last = nbformat.read(path, 4).cells[-1]
    assert last.outputs == [{"output_type": "stream", "name": "stdout", "text": "1.0\n" * 4}]
    assert last.execution_count == 5

    before = contents(tmp_path)
    assert run_module(tmp_path, "wcdlib.notebook.regenerate", "01", env=env).returncode == 0
    assert contents(tmp_path) == before
    nbval = ["pytest", "--nbval", "--nbval-current-env", "-p", "no:hypothesispytest", path]
    checked = run_module(tmp_path, *nbval, env={**os.environ, "TQDM_DISABLE": "1"})
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize("changed", [None, "a.png", "a.csv"])
def test_a_pdf_is_replaced_only_along_with_its_picture_or_table(tmp_path, changed):
    results, figures = tmp_path / "results", tmp_path / "figures"
    results.mkdir()
    for name in ("a.pdf", "a.png", "a.csv"):
        (results / name).write_text("old")
    _publish(results, figures)
    for name in filter(None, ["a.pdf", changed]):
        (results / name).write_text("new")
    _publish(results, figures)
    assert (figures / "a.pdf").read_text() == ("new" if changed else "old")
    (figures / "a.pdf").unlink()
    _publish(results, figures)
    assert (figures / "a.pdf").read_text() == "new"


@pytest.mark.slow
def test_a_warning_is_kept_without_its_paths(tmp_path, monkeypatch):
    path = write_notebook(tmp_path / "notebooks/01_a.ipynb", "", WARNING)
    monkeypatch.chdir(tmp_path)
    assert main(["run", "."]) == 0
    (output,) = nbformat.read(path, 4).cells[-1].outputs
    assert output.text.startswith("<cell>:4: UserWarning: careful with x.csv\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "error"), [("1 / 0", "ZeroDivisionError"), ("os._exit(1)", "Kernel died")]
)
def test_a_failure_stops_its_neighbour_and_changes_nothing(
    tmp_path, monkeypatch, capsys, cell, error
):
    home, sign = tmp_path / "home", tmp_path / "sign"
    # 01 fails only once 02 has begun, so the two must run side by side.
    meet = (
        f"for _ in range(1200):\n    if os.path.exists({str(sign)!r}): break\n    time.sleep(0.1)"
    )
    linger = f"Path({str(sign)!r}).write_text(str(os.getpid()))\ntime.sleep(120)"
    write_notebook(home / "notebooks/01_a.ipynb", "", FIGURES, meet, cell)
    write_notebook(home / "notebooks/02_b.ipynb", "", FIGURES, linger)
    (home / "figures").mkdir()
    (home / "figures/a.1.pdf").write_text("old")
    before = contents(home)
    monkeypatch.chdir(home)
    monkeypatch.setattr("wcdlib.notebook.regenerate.available_cores", lambda: 2)
    assert main(["run", "."]) == 1
    assert f"01_a.ipynb failed: {error}" in capsys.readouterr().err
    assert eventually(lambda: has_ended(int(sign.read_text())))
    assert contents(home) == before


@pytest.mark.parametrize(
    ("prefixes", "chosen"),
    [
        (["06"], "06_x"),
        (["06a"], "06a_x"),
        (["06b_x", "06"], "06_x 06b_x"),
        (["0"], "06_x 06a_x 06b_x 07_x"),
        ([], "06_x 06a_x 06b_x 07_x 10_x"),
    ],
)
def test_a_whole_number_chooses_one_notebook_and_a_prefix_several(tmp_path, prefixes, chosen):
    for name in ("10_x", "06b_x", "07_x", "06_x", "06a_x", "06ab_x", "my_notes"):
        (tmp_path / f"{name}.ipynb").touch()
    assert [path.stem for path in select(prefixes, tmp_path)] == chosen.split()


def test_a_wrong_folder_or_prefix_is_explained(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "."]) == 1
    assert "repository root" in capsys.readouterr().err
    write_notebook(tmp_path / "notebooks/01_a.ipynb", "")
    assert main(["run", ".", "01", "4"]) == 1
    assert "starts with '4'. Choose from: 01_a" in capsys.readouterr().err
