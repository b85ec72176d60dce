"""Tiny notebooks for the tests of parameters, regeneration and sweeps."""

import subprocess
import sys

import nbformat

IMPORTS = """\
import os, sys, time
from pathlib import Path
from typing import Literal
from wcdlib.parameters import Count, Positive, Seed, check_parameters"""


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
