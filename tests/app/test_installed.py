"""The command away from the checkout, installed from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wcdlib.notebook.shipped import copy_tutorial

ROOT = Path(__file__).parents[2]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
EXTRAS = ["cvxpy", "seaborn", "nbconvert", "jinja2", "seglearn", "bibmon"]
pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """The project's files as they are now, committed or not."""
    copy = tmp_path / "source"
    for name in ("wcdlib", "notebooks", "docs", "grids", "figures"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def install(requirement, source):
    """Install with no dependencies, delete the source, and return a way to run the command."""
    target, home = source.with_name("site-packages"), source.with_name("home")
    run(sys.executable, "-m", "pip", "install", *OFFLINE, "--target", target, requirement)
    source.rename(source.with_name("gone"))
    for name in EXTRAS:  # as absent as after a plain install
        (target / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}')")
    home.mkdir()
    options = {"cwd": home, "env": {**os.environ, "PYTHONPATH": str(target)}}
    assert str(target) in run(sys.executable, "-c", "import wcdlib; print(wcdlib)", **options)
    script = shutil.which("wcdlib", path=target / "bin")
    return home, lambda *arguments: run(script, *arguments, **options)


def test_from_a_wheel_one_file_becomes_a_report(source, tmp_path, rng):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
    home, wcdlib = install(next(tmp_path.glob("*.whl")), source)
    flow = np.r_[rng.normal(0, 1, 400), rng.normal(4, 1, 60)]
    pd.DataFrame({"flow": flow}).to_csv(home / "live.csv", index=False)
    (home / "pandas.py").write_text("raise SystemExit('a script of the user was run')")
    assert "flow rose" in wcdlib("detect", "live.csv", "--pre-rows", "300")
    (episode,) = pd.read_csv(home / "results/episodes.csv").itertuples()
    assert 400 <= episode.first_alarm < 410  # counted in the file, training rows included
    assert "flow rose" in (home / "results/report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url_the_whole_tutorial_comes_too(source):
    author = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "All"]):
        run("git", *author, *step, cwd=source)
    home, wcdlib = install(f"git+{source.as_uri()}", source)
    wcdlib("notebooks", "book")
    copy_tutorial(from_clone := home.with_name("from_clone"))
    assert contents(home / "book") == contents(from_clone) != {}


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
