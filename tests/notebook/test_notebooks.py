"""The real notebooks and run_all.sh, driven as a user drives them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from notebook_helpers import run_cells, write_gated_sweep, write_notebook
from papermill.parameterize import parameterize_notebook

from wcdlib.notebook.execution import read_notebook
from wcdlib.notebook.parameters import ParameterError
from wcdlib.notebook.shipped import numbered_notebooks
from wcdlib.sweep.grid import declared_parameters, read_grid

ROOT = Path(__file__).parents[2]
NOTEBOOKS = numbered_notebooks(ROOT / "notebooks")
NEEDS_THE_EXTRA = r"\b(cvxpy|seaborn|seglearn|bibmon|printed import|study\b.*\b(watch|plant))\b"


def code_of(notebook):
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def run_all(folder, *arguments):
    command, env = [ROOT / "run_all.sh", *arguments], {**os.environ, "PYTHON": sys.executable}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def test_no_notebook_has_a_name_that_would_leave_it_out():
    assert set(NOTEBOOKS) == set((ROOT / "notebooks").glob("[0-9]*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
class TestEveryNotebook:
    def test_it_is_stored_with_its_outputs(self, path):
        # nbval passes a cell that was never run.
        cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
        assert sum("parameters" in cell.metadata.get("tags", []) for cell in cells) == 1

    def test_a_sweep_can_check_each_parameter(self, path):
        declared = declared_parameters(read_notebook(path))
        assert {"seed", "output_dir"} <= set(declared)
        for parameter in declared.values():
            assert parameter.hint is not None
            assert parameter.read(parameter.default) == parameter.default

    def test_a_misspelt_parameter_fails_with_a_suggestion(self, path, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        notebook = parameterize_notebook(read_notebook(path), {"sede": 1})
        with pytest.raises(ParameterError, match="Unknown parameter 'sede'. Did you mean 'seed'"):
            run_cells(*code_of(notebook))

    def test_it_names_the_extra_that_it_needs(self, path):
        notebook = read_notebook(path)
        needed = re.search(NEEDS_THE_EXTRA, "\n".join(code_of(notebook)))
        assert not needed or "[notebooks]" in notebook.cells[0].source
        assert not (needed and path.name.startswith("10"))


@pytest.mark.slow
def test_a_changed_stored_number_fails_the_test_command(tmp_path):
    path = write_notebook(
        tmp_path / "changed.ipynb", "x = 1", "print(round(x / 6, 3))", checked=False
    )
    notebook = nbformat.read(path, 4)
    notebook.cells[-1].update(
        execution_count=3, outputs=[nbformat.v4.new_output("stream", text="0.168\n")]
    )
    nbformat.write(notebook, path)
    done = run_all(tmp_path, "test", path, "-p", "no:cacheprovider", "-n0")
    assert done.returncode == 1 and "1 failed" in done.stdout and "0.168" in done.stdout


@pytest.mark.slow
def test_quick_leaves_out_the_slow_tests(tmp_path):
    tests = "import pytest\ndef test_a(): pass\n@pytest.mark.slow\ndef test_b(): 1 / 0\n"
    (path := tmp_path / "test_two.py").write_text(tests)
    done = run_all(tmp_path, "test", path, "--quick", "-p", "no:cacheprovider", "-n0")
    assert done.returncode == 0 and "1 passed, 1 deselected" in done.stdout


@pytest.mark.slow
def test_tests_started_in_the_background_can_interrupt_their_children():
    child = "import signal; print(signal.getsignal(signal.SIGINT) is signal.SIG_IGN, end=' ')"
    ask = f"subprocess.run([sys.executable, '-c', {child!r}])"
    code = f"import subprocess, sys; {ask}; import conftest; {ask}"
    command = ["bash", "-c", '"$@" & wait', "bash", sys.executable, "-c", code]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False"]


@pytest.mark.parametrize("path", sorted((ROOT / "grids").glob("*.yml")), ids=lambda path: path.stem)
def test_the_example_grids_fit_their_notebooks(path):
    notebook, grid, fixed = read_grid(path)
    declared = declared_parameters(read_notebook(notebook))
    for name, values in (grid | {name: [value] for name, value in fixed.items()}).items():
        assert all(declared[name].read(value) is not None for value in values)


@pytest.mark.slow
def test_the_script_sweeps_in_the_callers_folder(tmp_path):
    write_gated_sweep(tmp_path, "[3, 6e0]")
    assert run_all(tmp_path, "sweep", "g.yml").returncode == 0
    table = pd.read_csv(tmp_path / "sweeps/g/table.csv")
    assert table["n"].tolist() == [3, 6] and table["third"].tolist() == [1, 2]
    assert run_all(tmp_path, "figures").returncode == 2


@pytest.mark.slow
def test_the_readme_example_prints_what_it_says(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = (ROOT / "README.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0]
    exec(code, {})
    assert f"# {capsys.readouterr().out.splitlines()[0]}" in code
