"""One run with other parameters: `wcdlib run DIR NN -p NAME VALUE`."""

from pathlib import Path

import nbformat
import pytest
from notebook_helpers import write_notebook

from wcdlib.app.command import main

PARAMETERS = 'size: Count = 1\nshift: float = 0\nlabel: str = ""\noutput_dir: str = "results"'
FIGURE = """\
assert size != 13, "unlucky"
Path(output_dir).mkdir(exist_ok=True)
for ending in ("pdf", "png", "csv"):
    Path(output_dir, f"figure.{ending}").write_text(repr([size, shift, label]))"""


@pytest.fixture(autouse=True)
def notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_notebook(Path("notebooks/05_b.ipynb"), "shift: float = 0")
    return write_notebook(Path("notebooks/04_a.ipynb"), PARAMETERS, FIGURE)


@pytest.mark.slow
def test_it_writes_only_under_results_and_keeps_an_earlier_run(notebook, capsys):
    stored = notebook.read_bytes()
    earlier = Path("results/04_a/size=1e2,shift=-1e3,label=.._007")
    earlier.mkdir(parents=True)
    values = ["-p", "size", "1e2", "-p", "shift", "-1e3", "-p", "label", "../007"]
    assert main(["run", ".", "04", *values]) == 0
    folder = Path(capsys.readouterr().out.split()[-1])
    assert folder == Path(f"{earlier}-2") and not any(earlier.iterdir())
    assert (folder / "figure.csv").read_text() == "[100, -1000.0, '../007']"
    assert nbformat.read(folder / "notebook.ipynb", 4).cells[-1].execution_count == 5
    assert notebook.read_bytes() == stored and not Path("figures").exists()


@pytest.mark.slow
def test_a_failed_run_keeps_its_notebook(capsys):
    assert main(["run", ".", "04", "-p", "size", "13"]) == 1
    executed = Path("results/04_a/size=13/notebook.ipynb")
    assert f"unlucky (cell 5). See {executed}" in capsys.readouterr().err
    assert executed.is_file()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("04 -p szie 2", "04_a.ipynb: Unknown parameter 'szie'. Did you mean 'size'?"),
        ("04 05 -p size 2", "05_b.ipynb: Unknown parameter 'size'"),
        ("04 -p size 0", "1 or more"),
        ("04 -p size 2 -p size 3", "'size' twice"),
        ("04 -p size", "expected 2 arguments"),
        ("04 -p output_dir figures", "Leave out output_dir"),
    ],
)
def test_a_mistake_is_explained_before_anything_runs(capsys, arguments, advice):
    assert main(["run", ".", *arguments.split()]) != 0
    assert advice in capsys.readouterr().err
    assert not Path("results").exists()
