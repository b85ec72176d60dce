"""The command's arguments, errors and tutorial actions. None of these fits a detector."""

import subprocess
import sys
from importlib import metadata

import pytest
from notebook_helpers import write_notebook

from wcdlib import RobustCusum
from wcdlib.running import command_line
from wcdlib.running.command import main
from wcdlib.running.command_detect import notebook_parameters, with_flags
from wcdlib.running.execution import read_notebook
from wcdlib.running.shipped import shipped_notebook
from wcdlib.sweep.declared import declared_parameters


def parameters(line):
    options = vars(command_line.parse(["detect", "live.csv", *line.split()]))
    return notebook_parameters({name: v for name, v in options.items() if v is not None})


def test_the_flags_are_the_notebooks_parameters():
    declared = set(declared_parameters(read_notebook(shipped_notebook("10"))))
    flags = set(command_line.OPTIONS) - {"size", "change_columns"}
    assert declared - flags == {"stream", "detector", "output_dir", "seed"} and flags < declared


def test_the_notebooks_defaults_are_the_detectors():
    declared = declared_parameters(read_notebook(shipped_notebook("10")))
    shared = {name: v for name, v in RobustCusum().get_params().items() if name in declared}
    assert {name: declared[name].default for name in shared} == shared and "block" in shared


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
    assert parameters(line)["change"] == change and len(parameters(line)) == 2


def test_negative_codes_are_not_taken_for_flags():
    found = parameters("--missing -999,-200 --missing -1e30 --missing ERR --arl 9")
    assert found["missing"] == ["-999", "-200", "-1e30", "ERR"] and found["arl"] == "9"


def test_file_names_reach_the_notebook_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = parameters("--pre [a,b].csv --pre None --post c,d.csv")
    assert found["pre"] == [str(tmp_path / "[a,b].csv"), str(tmp_path / "None")]
    assert found["post"] == str(tmp_path / "c,d.csv")


@pytest.mark.parametrize(
    ("advice", "reworded"),
    [
        ("Pass dayfirst=True or dayfirst=False.", "Pass --dayfirst True or --dayfirst False."),
        ("Set pre_label= to one of 'a'.", "Set --pre-label to one of 'a'."),
        ("If so, pass missing=[-999, -200].", "If so, pass --missing -999,-200."),
        ("Name them with columns=....", "Name them with --columns."),
        ("Parameter 'pre_rows' is 'x'", "--pre-rows is 'x'"),
        ("the column 'size=3' of a_sep=1.csv", "the column 'size=3' of a_sep=1.csv"),
    ],
)
def test_the_librarys_advice_names_the_flag(advice, reworded):
    assert with_flags(advice) == reworded


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("detect", 2, "required: STREAM"),
        ("fit", 2, "invalid choice: 'fit'"),
        ("detect a.csv", 2, "give --pre FILE, or --pre-rows N"),
        ("detect a.csv --pre-row 9", 2, "Did you mean --pre-rows?"),
        ("detect a.csv --pre b.csv --pre-rows 9", 2, "--pre and --pre-rows"),
        ("detect a.csv --detector d.json --arl 9", 2, "--arl would do nothing"),
        ("detect a.csv --pre a.csv --size big", 2, "--size is 'big'"),
        ("detect a.csv --pre gone\x1b[2J.csv", 1, r"no file gone\x1b[2J.csv"),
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
