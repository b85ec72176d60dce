"""A Jupyter kernel of this interpreter that loses no output, and leaves no process behind."""

import contextlib
import json
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

from wcdlib.notebook.shipped import REPRODUCIBLE

PACKAGE_HOME = Path(__file__).resolve().parents[2]
_LONGEST_SOCKET_FOLDER = 90  # bytes: the system allows a socket's whole path little over 100

_LAUNCHER = """
import json, os, shutil, signal, threading, time

# A kernel whose parent was killed clears up for it. This replaces ipykernel's own watch, which
# misses a parent that dies while the kernel is starting.
def watch(parent, leftovers):
    while os.getppid() == parent:
        time.sleep(0.2)
    for folder in leftovers:
        shutil.rmtree(folder, ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)

if os.name == "posix":
    parent = int(os.environ.pop("JPY_PARENT_PID"))
    leftovers = json.loads(os.environ.pop("WCDLIB_LEFTOVERS"))
    threading.Thread(target=watch, args=(parent, leftovers), daemon=True).start()

import zmq
from ipykernel.kernelapp import IPKernelApp

class App(IPKernelApp):
    def init_iopub(self, context):
        context.setsockopt(zmq.SNDHWM, 0)  # see Manager.client
        super().init_iopub(context)

App.launch_instance()
"""


@dataclass(frozen=True)
class Kernel:
    """What papermill needs to start the kernel, and what to read if the kernel dies."""

    manager_class: type[AsyncKernelManager]
    log: Path  # the standard error of the kernel's process


@contextlib.contextmanager
def private_kernel(
    folder: Path, environment: Mapping[str, str], cancelled: Callable[[], bool]
) -> Iterator[Kernel]:
    """A kernel that will work in `folder`, and that deletes it if this process is killed.

    It ends, with the processes that its cells started, when the block does or `cancelled()` holds.
    """
    with contextlib.ExitStack() as cleanup:
        private = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="wcd")))
        # What a cell writes reaches the notebook. The log gets the noise of a kernel's shutdown.
        log = private / "kernel.log"
        log_file = cleanup.enter_context(log.open("wb"))
        variables = _variables(folder, private, environment)
        command = [sys.executable, "-c", _LAUNCHER, "-f", "{connection_file}"]
        command.append("--log-level=CRITICAL")  # or it prints how to connect to it

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                local = {"kernel_provisioner": {"provisioner_name": "local-provisioner"}}
                return KernelSpec(argv=command, language="python", metadata=local)

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.connection_file = str(private / "kernel.json")
                # Kernels that start together race for TCP ports.
                if os.name == "posix" and len(os.fsencode(private)) < _LONGEST_SOCKET_FOLDER:
                    self.transport = "ipc"
                    self.ip = str(private / "ipc")
                await super().start_kernel(
                    **options, cwd=str(folder), env=variables, stderr=log_file
                )
                assert isinstance(self.provisioner, LocalProvisioner)
                process = self.provisioner.process
                assert process is not None
                cleanup.callback(_kill_with_children, process)
                watched = (process, cancelled)
                threading.Thread(target=_kill_when_cancelled, args=watched, daemon=True).start()

            def client(self, **options: Any) -> Any:
                # Past its high-water mark, ZeroMQ drops the messages that a slow reader has not
                # fetched, even the one that ends a cell. A mark of 0 is no limit.
                client = super().client(**options)
                client.context.setsockopt(zmq.RCVHWM, 0)
                return client

        yield Kernel(manager_class=Manager, log=log)


def _variables(folder: Path, private: Path, environment: Mapping[str, str]) -> dict[str, str]:
    # A killed joblib cannot delete the arrays that it shares with its workers.
    variables = {"JOBLIB_TEMP_FOLDER": str(private), **os.environ, **REPRODUCIBLE, **environment}
    # The user's IPython profile and plotting backend would change the outputs.
    variables["IPYTHONDIR"] = str(private)
    variables.pop("MPLBACKEND", None)
    variables["WCDLIB_LEFTOVERS"] = json.dumps([str(private), os.path.abspath(folder)])
    if PACKAGE_HOME.name not in ("site-packages", "dist-packages"):
        # The kernel must import this very wcdlib, even where another one is installed.
        paths = [str(PACKAGE_HOME), variables.get("PYTHONPATH", "")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return variables


def _kill_when_cancelled(kernel: Popen[bytes], cancelled: Callable[[], bool]) -> None:
    while kernel.poll() is None:
        if cancelled():
            _kill_with_children(kernel)
        time.sleep(0.2)


def _kill_with_children(kernel: Popen[bytes]) -> None:
    if os.name != "posix":
        kernel.kill()
        return
    # Jupyter makes the kernel the leader of a process group, which its children inherit.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(kernel.pid, signal.SIGKILL)
