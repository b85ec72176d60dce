"""Run a notebook through papermill, in a kernel of this interpreter that cannot outlive us."""

import logging
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import nbformat
from nbformat import NotebookNode
from papermill.engines import NBClientEngine
from tqdm import tqdm

from wcdlib.notebook.kernel import PACKAGE_HOME, private_kernel
from wcdlib.support.parallel import in_log

KERNELSPEC = {"display_name": "Python 3", "language": "python", "name": "python3"}
_OUTPUT_WAIT = 600  # seconds to go on reading a finished cell's output, before leaving the rest

# A dead kernel is reported through `execute`; papermill would also print it to the terminal.
logging.getLogger("papermill").addHandler(logging.NullHandler())


def read_notebook(path: Path) -> NotebookNode:
    """Read a notebook, without its outputs and with the metadata that papermill expects."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        notebook = nbformat.v4.upgrade(notebook)
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is not a Jupyter notebook: give an .ipynb file.") from error
    notebook.metadata.papermill = {}
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    return notebook


def execute(
    notebook: NotebookNode,
    folder: Path,
    environment: Mapping[str, str],
    cancelled: Callable[[], bool],
    stderr: TextIO | None = None,
    timeout: float | None = None,
) -> str | None:
    """Fill in the notebook's outputs, working in `folder`; return its error, or None.

    Call it off the main thread, where nbclient would swallow Ctrl-C. The kernel is killed within
    a second of `cancelled()` turning true or `timeout` seconds passing, and deletes `folder` if
    this process is killed.
    """
    deadline = math.inf if timeout is None else time.monotonic() + timeout

    def is_late() -> bool:
        return time.monotonic() > deadline

    with private_kernel(folder, environment, lambda: cancelled() or is_late()) as kernel:
        try:
            # The engine, unlike papermill.execute_notebook, never changes our own directory.
            NBClientEngine.execute_notebook(
                notebook,
                "python3",
                progress_bar=False,
                stderr_file=stderr,
                kernel_manager_class=kernel.manager_class,
                iopub_timeout=_OUTPUT_WAIT,
                raise_on_iopub_timeout=False,
            )
        except RuntimeError as error:
            if is_late():
                return f"Timeout: stopped after {timeout:g} s"
            message = f"{error}: it crashed, was stopped or ran out of memory"
            if logged := kernel.log.read_text("utf-8", "replace").strip().splitlines():
                message += f". Its last message was: {logged[-1]}"
            return without_machine_paths(message, folder)
    return _first_error(notebook, folder)


def _first_error(notebook: NotebookNode, folder: Path) -> str | None:
    for number, cell in enumerate(notebook.cells, start=1):
        if not cell.metadata.papermill.get("exception"):
            continue
        raised: Any = next((out for out in cell.outputs if out.output_type == "error"), {})
        name = raised.get("ename", "Error")
        text = raised.get("evalue", "")
        is_clean_exit = name == "SystemExit" and text in ("", "0")
        if not is_clean_exit:
            return without_machine_paths(f"{name}: {text} (cell {number})", folder)
    return None


def with_advice(error: str) -> str:
    """The error of one of the tutorial's notebooks, with the usual cure for a missing package."""
    if error.startswith(("ModuleNotFoundError", "ImportError")):
        return f"{error}. Install wcdlib's notebooks extra, as in: pip install '.[notebooks]'"
    return error


def available_cores() -> int:
    """The cores that this process may use; NUMBA_NUM_THREADS can lower the number."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    # A sweep inside another sweep's point must keep to that point's share.
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    if share.isdecimal():
        cores = min(cores, int(share))
    return max(1, cores)


def side_by_side(
    start: Callable[[Any], Future], items: list[Any], at_once: int, unit: str, done: int = 0
) -> Iterator[tuple[Any, Future]]:
    """Start the items, `at_once` at a time, and yield each with its future as it ends.

    A bar counts them on from `done`. It vanishes at the end, and is never drawn in a log.
    """
    waiting = iter(items)
    running: dict[Future, Any] = {}
    total = done + len(items)
    hidden = in_log() or bool(os.environ.get("TQDM_DISABLE"))
    bar = tqdm(desc=f"{unit}s", total=total, initial=done, unit=unit, leave=False, disable=hidden)
    with bar:
        while done < total:
            for item in islice(waiting, at_once - len(running)):
                running[start(item)] = item
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future
                bar.update()
                done += 1
            bar.refresh()  # its clock shows that a long notebook is still at work


def without_machine_paths(text: str, folder: Path) -> str:
    """Shorten the paths that differ between runs or machines; `folder` is the working one."""
    text = re.sub(r"[^\s'\"]*ipykernel_\d+[/\\]\d+\.py", "<cell>", text)
    for place in (folder.resolve(), folder):
        text = text.replace(f"{place}{os.sep}", "").replace(str(place), ".")
    text = re.sub(r"(?<![^\s'\"(])[^\s'\"(]*[/\\](site|dist)-packages[/\\]", "", text)
    return text.replace(str(PACKAGE_HOME / "wcdlib"), "wcdlib")
