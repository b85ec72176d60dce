"""Run one point in a temporary folder: the same code locally and on a cluster's worker."""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from papermill.parameterize import parameterize_notebook

from wcdlib.notebook.execution import KERNELSPEC, execute
from wcdlib.support.files import write_files
from wcdlib.sweep.store import NOTEBOOK, RECORD

_STALE = "wcdlib's source is not the one that this run started with: run it again"
# Inputs are dated to the year 2001, so that a write shows even if it is at once, of the same bytes.
_INPUT_TIME = 10**9


@dataclass(frozen=True)
class Point:
    """Everything that one run of the notebook needs."""

    key: str  # digest of everything that the result depends on
    parameters: dict[str, Any]  # as the table shows them
    injected: dict[str, Any]  # as the notebook gets them
    inputs: dict[str, bytes]  # file contents, by path within the working folder
    notebook: str  # as JSON
    library: str  # the `library_digest` that the sweep started with
    timeout: float | None = None  # in seconds


@dataclass(frozen=True)
class Outcome:
    """What a run of a point leaves."""

    error: str | None
    files: dict[str, bytes] = field(default_factory=dict)  # by path within the point's folder


@dataclass(frozen=True)
class Runner:
    """A place to run points: this machine, or a cluster."""

    start: Callable[[Point], Future]
    finish: Callable[[Future], Outcome]  # raises if the sweep cannot go on


def outcome_of(future: Future) -> Outcome:
    """The outcome of a point that has ended. Whatever broke for one point, the others go on."""
    if error := future.exception():
        return Outcome(f"{type(error).__name__}: {error}")
    return future.result()


def run_point(point: Point, threads: int, cancelled: Callable[[], bool], scratch: Path) -> Outcome:
    """Execute the notebook beside its input files, under `scratch`, and gather what it wrote."""
    if library_digest() != point.library:
        return Outcome(_STALE)
    notebook = nbformat.reads(point.notebook, as_version=4)
    notebook.metadata.kernelspec = nbformat.from_dict(KERNELSPEC)
    notebook = parameterize_notebook(notebook, point.injected, language="python")
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name).resolve()
        write_files(folder, point.inputs)
        for place in point.inputs:
            os.utime(folder / place, (_INPUT_TIME, _INPUT_TIME))
        environment = {"NUMBA_NUM_THREADS": str(threads)}
        error = execute(notebook, folder, environment, cancelled, timeout=point.timeout)
        files = _written_files(folder, point.inputs)
    files[NOTEBOOK] = nbformat.writes(notebook).encode()
    if library_digest() != point.library:
        error = _STALE
    return Outcome(error, files)


def _written_files(folder: Path, inputs: dict[str, bytes]) -> dict[str, bytes]:
    """Every file in the folder, but for the inputs that the notebook left alone."""
    files = {}
    for path in folder.rglob("*"):
        if not path.is_file():
            continue
        place = path.relative_to(folder).as_posix()
        content = path.read_bytes()
        is_untouched = content == inputs.get(place) and path.stat().st_mtime == _INPUT_TIME
        if not is_untouched:
            files[place] = content
    # The sweep's own files have these names.
    for reserved in files.keys() & {NOTEBOOK, RECORD}:
        place = reserved
        while place in files:
            place = f"written_{place}"
        files[place] = files.pop(reserved)
    return files


def library_digest() -> str:
    """A digest of the wcdlib source now on disk, the same on every platform."""
    root = Path(__file__).resolve().parents[1]
    sources = {}
    for path in [*root.rglob("*.py"), *root.rglob("*.mplstyle")]:
        place = path.relative_to(root)
        # What no import can name is an editor's: .ipynb_checkpoints/, lfd-Copy1.py, .#lfd.py.
        if all(part.isidentifier() for part in place.with_suffix("").parts):
            sources[place.as_posix()] = path.read_text("utf-8")
    return digest(sources)


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
