"""Run one point in a temporary folder: the same code locally and on a cluster's worker."""

import hashlib
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from papermill.parameterize import parameterize_notebook

from wcdlib.notebook.execution import KERNELSPEC, execute
from wcdlib.support.files import write_files
from wcdlib.sweep.store import NOTEBOOK

Outcome = tuple[str | None, dict[str, bytes]]  # the error if any, and the files by their paths
_STALE = "wcdlib's source is not the one that this sweep started with: run the sweep again"


@dataclass(frozen=True)
class Point:
    """Everything that one run of the notebook needs."""

    key: str  # digest of everything that the result depends on
    parameters: dict[str, Any]  # as the table shows them
    injected: dict[str, Any]  # as the notebook gets them
    inputs: dict[str, bytes]  # file contents, by path within the working folder
    notebook: str  # as JSON
    library: str  # the `library_digest` that the sweep started with


def run_point(point: Point, threads: int, cancelled: Callable[[], bool], scratch: Path) -> Outcome:
    """Execute the notebook beside its input files, under `scratch`, and gather what it wrote."""
    if library_digest() != point.library:
        return _STALE, {}
    notebook = nbformat.reads(point.notebook, as_version=4)
    notebook.metadata.kernelspec = nbformat.from_dict(KERNELSPEC)
    notebook = parameterize_notebook(notebook, point.injected, language="python")
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name).resolve()
        write_files(folder, point.inputs)
        error = execute(notebook, folder, {"NUMBA_NUM_THREADS": str(threads)}, cancelled)
        found = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*") if p.is_file()}
        files = {at: path.read_bytes() for at, path in found.items() if at not in point.inputs}
    files[NOTEBOOK] = nbformat.writes(notebook).encode()
    return error if library_digest() == point.library else _STALE, files


def library_digest() -> str:
    """A digest of the wcdlib source now on disk, the same on every platform."""
    root = Path(__file__).resolve().parents[1]
    files = [path for end in ("py", "mplstyle") for path in root.rglob(f"[!.]*.{end}")]
    return digest({path.relative_to(root).as_posix(): path.read_text("utf-8") for path in files})


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
