"""Tiny notebooks for the tests of parameters, regeneration and sweeps."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil

import wcdlib

IMPORTS = """\
import os, sys, time
from pathlib import Path
from typing import Literal
from wcdlib.notebook.parameters import Count, Positive, Seed, check_parameters"""


def write_notebook(path, parameters, *cells, checked=True):
    new_cell = nbformat.v4.new_code_cell
    head = [new_cell(IMPORTS), new_cell(parameters, metadata={"tags": ["parameters"]})]
    body = ["check_parameters(globals())", *cells] if checked else cells
    kernelspec = {"name": "python3", "display_name": "Mine", "language": "python"}
    notebook = nbformat.v4.new_notebook(
        cells=head + [new_cell(cell) for cell in body], metadata={"kernelspec": kernelspec}
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)
    return path


def run_module(folder, *arguments, env=None):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def papermill(folder, notebook, **parameters):
    options = [word for item in parameters.items() for word in ("-p", *item)]
    return run_module(folder, "papermill", notebook, "out.ipynb", *options)


def start_module(folder, *arguments, env=None):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.PIPE, text=True)


def run_cells(*cells, namespace=None):
    """Run cells here, with the history that IPython would keep: far cheaper than a kernel."""
    namespace = {**(namespace or {}), "_ih": [""]}
    for cell in cells:
        namespace["_ih"].append(cell)
        exec(cell, namespace)
    return namespace


def copy_library(folder, source=Path(wcdlib.__file__).parents[1]):
    """An environment that imports its own copy of wcdlib, which a test may edit."""
    ignore = shutil.ignore_patterns("*.nb[ic]")  # numba's caches
    shutil.copytree(source / "wcdlib", folder / "wcdlib", ignore=ignore)
    return {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder), os.environ["PYTHONPATH"]])}


def write_gated_sweep(folder, grid, *first_cells):
    """A sweep whose point n signs `log` with its process id, and waits while `hold-n` exists."""
    cell = f"""\
import json
home = Path({str(folder)!r})
with open(home / "log", "a") as log:
    print(n, os.getpid(), file=log)
while (home / f"hold-{{n}}").exists():
    time.sleep(0.05)
assert n != 13, "unlucky"
Path(output_dir).mkdir()
summary = {{"third": n / 3, "text": Path(data).read_text()}}
Path(output_dir, "summary.json").write_text(json.dumps(summary))"""
    parameters = 'n: Count = 1\ndata: str = "data/in.txt"\noutput_dir: str = "elsewhere"'
    write_notebook(folder / "gated.ipynb", parameters, *first_cells, cell)
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data/in.txt").write_text("=cmd()")
    (folder / "log").touch()
    (folder / "g.yml").write_text(f"notebook: gated.ipynb\ngrid:\n  n: {grid}\n")


def kernels(folder, n):
    """The process id of each kernel that has begun point n of a gated sweep."""
    lines = [line.split() for line in (folder / "log").read_text().splitlines()]
    return [int(pid) for point, pid in lines if int(point) == n]


def copies_of_input(folder):
    """The copies of a gated sweep's input file that lie anywhere under `folder`."""
    found = [Path(place, "in.txt") for place, _, names in os.walk(folder) if "in.txt" in names]
    return [path for path in found if path != folder / "data/in.txt"]


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def eventually(condition):
    """The condition's first true value; the limit only keeps a broken test from hanging."""
    for _ in range(2400):
        if value := condition():
            return value
        time.sleep(0.05)
    raise AssertionError("the condition never came true")
