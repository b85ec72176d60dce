"""Run a notebook through papermill, in a kernel of this interpreter that cannot outlive us."""

import json
import logging
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from pathlib import Path
from subprocess import Popen
from typing import Any, TextIO

import nbformat
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from nbformat import NotebookNode
from papermill.engines import NBClientEngine
from tqdm import tqdm

from wcdlib.notebook.shipped import REPRODUCIBLE
from wcdlib.support.parallel import in_log

KERNELSPEC = {"display_name": "Python 3", "language": "python", "name": "python3"}
_PACKAGE_HOME = Path(__file__).resolve().parents[2]

# A kernel whose parent was killed clears up for it. This replaces ipykernel's own watch, which
# misses a parent that dies while the kernel is starting.
_LAUNCHER = """
import json, os, shutil, threading, time
def watch(parent, leftovers):
    while os.getppid() == parent:
        time.sleep(0.2)
    for folder in leftovers:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)
if os.name == "posix":
    watched = int(os.environ.pop("JPY_PARENT_PID")), json.loads(os.environ.pop("WCDLIB_LEFTOVERS"))
    threading.Thread(target=watch, args=watched, daemon=True).start()
from ipykernel.kernelapp import launch_new_instance
launch_new_instance()
"""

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
) -> str | None:
    """Fill in the notebook's outputs, working in `folder`; return its error, or None.

    Call it off the main thread, where nbclient would swallow Ctrl-C. The kernel is killed
    within a second of `cancelled()` turning true, and deletes `folder` if this process is killed.
    """
    with tempfile.TemporaryDirectory(prefix="wcd") as private:
        try:
            # The engine, unlike papermill.execute_notebook, never changes our own directory.
            NBClientEngine.execute_notebook(
                notebook,
                "python3",
                progress_bar=False,
                stderr_file=stderr,
                kernel_manager_class=_manager(folder, Path(private), environment, cancelled),
            )
        except RuntimeError as error:
            return f"{error}: it crashed, was stopped or ran out of memory"
    for number, cell in enumerate(notebook.cells, start=1):
        if cell.metadata.papermill.get("exception"):
            last: Any = next((o for o in cell.outputs if o.output_type == "error"), {})
            name, text = last.get("ename", "Error"), last.get("evalue", "")
            if name != "SystemExit" or text not in ("", "0"):
                return without_machine_paths(f"{name}: {text} (cell {number})", folder)
    return None


def available_cores() -> int:
    """The cores that this process may use; NUMBA_NUM_THREADS can lower the number."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A sweep inside another sweep's point must keep to that point's share.
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores or 1, int(share))) if share.isdecimal() else cores or 1


def side_by_side(
    start: Callable[[Any], Future], items: list[Any], at_once: int, unit: str, done: int = 0
) -> Iterator[tuple[Any, Future]]:
    """Start the items, `at_once` at a time, and yield each with its future as it ends.

    A bar counts them on from `done`. It vanishes at the end, and is never drawn in a log.
    """
    waiting, running = iter(items), dict[Future, Any]()
    hidden, total = in_log() or bool(os.environ.get("TQDM_DISABLE")), done + len(items)
    with tqdm(None, f"{unit}s", total, initial=done, unit=unit, leave=False, disable=hidden) as bar:
        while done < total:
            running |= {start(item): item for item in islice(waiting, at_once - len(running))}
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
    return text.replace(str(_PACKAGE_HOME / "wcdlib"), "wcdlib")


def _manager(
    folder: Path, private: Path, environment: Mapping[str, str], cancelled: Callable[[], bool]
) -> type[AsyncKernelManager]:
    # The user's IPython profile and plotting backend would change the outputs.
    variables = {**os.environ, **REPRODUCIBLE, "IPYTHONDIR": str(private), **environment}
    variables.pop("MPLBACKEND", None)
    variables["WCDLIB_LEFTOVERS"] = json.dumps([str(private), os.path.abspath(folder)])
    if _PACKAGE_HOME.name not in ("site-packages", "dist-packages"):
        # The kernel must import this very wcdlib, even where another one is installed.
        paths = [str(_PACKAGE_HOME), variables.get("PYTHONPATH", "")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # An orderly shutdown interrupts the kernel first, which it would log as an error.
    command = [sys.executable, "-c", _LAUNCHER, "-f", "{connection_file}", "--log-level=CRITICAL"]

    class Manager(AsyncKernelManager):
        @property
        def kernel_spec(self) -> KernelSpec:
            local = {"kernel_provisioner": {"provisioner_name": "local-provisioner"}}
            return KernelSpec(argv=command, language="python", metadata=local)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.connection_file = str(private / "kernel.json")
            # Kernels that start together race for TCP ports; socket paths have a length limit.
            if os.name == "posix" and len(os.fsencode(private)) < 90:
                self.transport, self.ip = "ipc", str(private / "ipc")
            await super().start_kernel(**options, cwd=str(folder), env=variables)
            assert isinstance(self.provisioner, LocalProvisioner)
            watched = (self.provisioner.process, cancelled)
            threading.Thread(target=_kill_when_cancelled, args=watched, daemon=True).start()

    return Manager


def _kill_when_cancelled(kernel: Popen[bytes], cancelled: Callable[[], bool]) -> None:
    while kernel.poll() is None:
        if cancelled():
            kernel.kill()
        time.sleep(0.2)
