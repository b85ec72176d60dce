"""Run one point in a temporary folder: the same code locally and on a cluster's worker."""

import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from papermill.parameterize import parameterize_notebook

from wcdlib.running.execution import KERNELSPEC, execute
from wcdlib.running.shipped import REPRODUCIBLE
from wcdlib.sweep.plan import RESULTS, library_digest
from wcdlib.sweep.summary import SUMMARY

NOTEBOOK = "notebook.ipynb"
_STALE = "wcdlib's source is not the one that this sweep started with: run the sweep again"


@dataclass(frozen=True)
class Job:
    """What all the points of a sweep share."""

    notebook: str  # as JSON
    library: str


@dataclass(frozen=True)
class Outcome:
    """What one point produced."""

    error: str | None
    results: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def run_point(
    job: Job,
    parameters: dict[str, Any],
    inputs: dict[str, bytes],
    threads: int,
    cancelled: Callable[[], bool],
    scratch: Path,
) -> Outcome:
    """Execute the notebook beside its input files, under `scratch`, and gather what it wrote."""
    if library_digest() != job.library:
        return Outcome(_STALE)
    notebook = nbformat.reads(job.notebook, as_version=4)
    notebook.metadata.kernelspec = nbformat.from_dict(KERNELSPEC)
    notebook = parameterize_notebook(notebook, parameters, language="python")
    environment = REPRODUCIBLE | {"NUMBA_NUM_THREADS": str(threads)}
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name).resolve()
        for place, content in inputs.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)
        error = execute(notebook, folder, environment, cancelled)
        written = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*") if p.is_file()}
        files = {place: path.read_bytes() for place, path in written.items() if place not in inputs}
    files[NOTEBOOK] = nbformat.writes(notebook).encode()
    if library_digest() != job.library:
        error = _STALE
    if error:
        return Outcome(error, files=files)
    try:
        return Outcome(None, {**json.loads(files.get(f"{RESULTS}/{SUMMARY}", b"{}"))}, files)
    except (ValueError, TypeError):
        return Outcome(f"{SUMMARY} is not a JSON object: write it with `record`", files=files)
