"""The command's arguments, errors and tutorial actions. None of these fits a detector."""

import subprocess
import sys
from importlib import metadata

import pytest
from notebook_helpers import write_notebook

from wcdlib import RobustCusum
from wcdlib.app.command import main
from wcdlib.app.command_detect import settings_from
from wcdlib.app.command_line import OPTIONS, parse
from wcdlib.notebook.execution import read_notebook
from wcdlib.notebook.shipped import shipped_notebook
from wcdlib.sweep.grid import declared_parameters


def settings(line):
    given = parse(["detect", "live.csv", "--pre=a.csv", *line.split()])
    return settings_from(**{name: given[name] for name in OPTIONS if name in given})


def test_the_flags_are_the_notebooks_parameters_and_are_read_as_its_types():
    declared = declared_parameters(read_notebook(shipped_notebook("10")))
    flags = set(OPTIONS) - {"size", "change_columns", "no_learn"}
    assert set(declared) - flags == {"stream", "learn", "output_dir", "seed"}
    for name in flags - {"pre", "post", "missing", "change"}:
        text = "true" if name == "dayfirst" else "12"
        read = settings_from(**{name: text})[name]
        assert repr(read) == repr(declared[name].read(text)), name


def test_the_notebooks_defaults_are_the_detectors_except_that_it_learns():
    declared = declared_parameters(read_notebook(shipped_notebook("10")))
    shared = {name: v for name, v in RobustCusum().get_params().items() if name in declared}
    assert {name: declared[name].default for name in shared} == shared | {"learn": True}
    assert "block" in shared and settings("")["learn"] and not settings("--no-learn")["learn"]


@pytest.mark.parametrize(
    ("line", "change"),
    [
        ("--change up", ["up"]),
        ("--change up,wider --change shape", ["up", "wider", "shape"]),
        ("--size 1e-3", {"size": 0.001}),
        ("--change-columns a,b", {"columns": ["a", "b"]}),
        ("--change down --size 2", [{"direction": "down", "size": 2}]),
    ],
)
def test_words_sizes_and_columns_make_one_change(line, change):
    assert settings(line) == {"pre": ["a.csv"], "learn": True, "change": change}


def test_negative_codes_are_not_taken_for_flags():
    found = settings("--missing -999,-200 --missing -1e30 --missing ERR --arl 9")
    assert found["missing"] == ["-999", "-200", "-1e30", "ERR"] and found["arl"] == 9


def test_file_names_stay_whole():
    found = settings("--pre [a,b].csv --pre None --post c,d.csv")
    assert found["pre"] == ["a.csv", "[a,b].csv", "None"] and found["post"] == ["c,d.csv"]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("detect", 2, "required: STREAM"),
        ("fit", 2, "invalid choice: 'fit'"),
        ("detect a.csv --post b.csv", 2, "give --pre FILE, or --pre-rows N"),
        ("detect a.csv --pre-row 9", 2, "Did you mean --pre-rows?"),
        ("detect a.csv --pre b.csv --pre-rows 9", 2, "--pre and --pre-rows"),
        ("detect a.csv --detector d.json --arl 9", 2, "--arl would do nothing"),
        ("detect a.csv --pre a.csv --size big", 2, "--size: invalid float value: 'big'"),
        ("detect a.csv --pre a.csv --arl 1", 1, "'--arl' is '1', but must be a number from 2"),
        ("detect a.csv --detector d.json --no-learn", 2, "--no-learn would do nothing"),
        ("detect a.csv --pre gone\x1b[2J.csv", 1, r"gone\x1b[2J.csv"),
        ("detect a.csv --detector gone.json", 1, "error: gone.json: No such file"),
        ("detect a.csv --pre a.csv --output a.csv", 1, "a.csv is a file"),
        ("notebooks a.csv", 1, "a.csv is a file"),
        ("run nowhere", 1, "wcdlib notebooks nowhere"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(
    line, status, words, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("1\n")
    assert main(line.split()) == status
    printed, error = capsys.readouterr()
    assert words in error and error.count("\n") == 1 and not printed
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"wcdlib {metadata.version('wcdlib')}\n"


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "wcdlib", "detect", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded and "--pre-rows" in done.stdout
    assert not loaded & {"numpy", "pandas", "papermill", "nbformat"}


@pytest.mark.slow
def test_run_writes_the_figures_of_the_chosen_notebooks(tmp_path, capsys):
    cell = """\
Path("results").mkdir()
for ending in ("pdf", "png", "csv"):
    Path(f"results/drawn.{ending}").write_text(str(6 * seed))"""
    write_notebook(tmp_path / "notebooks/01_good.ipynb", "seed: Seed = 7", cell)
    write_notebook(tmp_path / "notebooks/02_bad.ipynb", "seed: Seed = 7", "import absent_package")
    assert main(["run", str(tmp_path), "01"]) == 0
    assert (tmp_path / "figures/drawn.csv").read_text() == "42"
    assert main(["run", str(tmp_path), "02"]) == 1
    assert "'absent_package'" in (error := capsys.readouterr().err) and "[notebooks]" in error
