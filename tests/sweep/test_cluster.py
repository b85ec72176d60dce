import re
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from notebook_helpers import (
    copy_library,
    eventually,
    has_ended,
    kernels,
    run_module,
    start_module,
    write_gated_sweep,
)

from wcdlib.sweep import load_sweep

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

# Every port, the HTTP one included, stays on the loopback interface.
WORKER = """
import asyncio, sys, distributed
async def main():
    options = dict(host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Worker(sys.argv[1], local_directory=".", **options) as worker:
        await worker.finished()
asyncio.run(main())
"""


@pytest.fixture
def cluster():
    options = {"scheduler_kwargs": {"dashboard": False}, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster:
        yield cluster


@pytest.fixture
def add_workers(cluster, tmp_path_factory):
    """Start workers, each with a folder and a copy of wcdlib that are its own."""
    started = []

    def add(count, library):
        for _ in range(count):
            home = tmp_path_factory.mktemp("worker")
            env = copy_library(home, source=library) | {"TMPDIR": str(home)}
            command = [sys.executable, "-c", WORKER, cluster.scheduler_address]
            started.append(subprocess.Popen(command, cwd=home, env=env))
        eventually(lambda: len(cluster.scheduler.workers) == len(started))
        return started

    yield add
    for worker in started:
        worker.kill()
        worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_table(tmp_path, cluster, add_workers):
    env = copy_library(tmp_path / "library")
    workers = add_workers(2, tmp_path / "library")
    write_gated_sweep(tmp_path, [1, 2, 13])
    command = ["wcdlib.sweep", "g.yml", "--scheduler", cluster.scheduler_address]

    (tmp_path / "hold-2").touch()
    sweep = start_module(tmp_path, *command, env=env)
    try:
        (kernel,) = eventually(lambda: kernels(tmp_path, 2))
        (victim,) = [worker for worker in workers if worker.pid == psutil.Process(kernel).ppid()]
        victim.kill()
        assert eventually(lambda: has_ended(kernel))
        (tmp_path / "hold-2").unlink()
        assert "unlucky" in sweep.communicate(timeout=120)[1]
    finally:
        sweep.kill()
    assert len(kernels(tmp_path, 2)) == 2
    assert load_sweep(tmp_path / "sweeps/g").status.tolist() == ["ok", "ok", "failed"]

    run_module(tmp_path, "wcdlib.sweep", "g.yml", "--output", "local", env=env)
    tables = [(tmp_path / name / "table.csv").read_bytes() for name in ("local", "sweeps/g")]
    assert tables[0] == tables[1]


def test_a_worker_drops_a_dead_callers_point_and_refuses_other_code(tmp_path, cluster, add_workers):
    env = copy_library(tmp_path / "library")
    add_workers(1, tmp_path / "library")
    write_gated_sweep(tmp_path, [1])
    command = ["wcdlib.sweep", "g.yml", "--scheduler", cluster.scheduler_address]

    (tmp_path / "hold-1").touch()
    with start_module(tmp_path, *command, env=env) as sweep:
        try:
            (kernel,) = eventually(lambda: kernels(tmp_path, 1))
        finally:
            sweep.kill()
    assert eventually(lambda: has_ended(kernel))

    (tmp_path / "library/wcdlib/added.py").write_text("x = 1")
    run = run_module(tmp_path, *command, env=env)
    assert run.returncode == 2
    assert "differs from this copy on tcp://127.0.0.1" in run.stderr


def test_a_worker_that_joins_late_with_other_code_is_named(tmp_path, cluster, add_workers):
    env = copy_library(tmp_path / "library")
    copy_library(tmp_path / "other")
    (tmp_path / "other/wcdlib/added.py").write_text("x = 1")
    add_workers(1, tmp_path / "library")
    (first,) = cluster.scheduler.workers
    write_gated_sweep(tmp_path, [1, 2, 3, 4])
    command = ["wcdlib.sweep", "g.yml", "--scheduler", cluster.scheduler_address]

    for n in (1, 2, 3, 4):
        (tmp_path / f"hold-{n}").touch()
    sweep = start_module(tmp_path, *command, env=env)
    try:
        eventually((tmp_path / "log").read_text)
        add_workers(1, tmp_path / "other")
        (late,) = set(cluster.scheduler.workers) - {first}
        message = sweep.communicate(timeout=120)[1]
    finally:
        sweep.kill()
    assert f"differs from this copy on {late}. " in message
    assert set(load_sweep(tmp_path / "sweeps/g").status) == {"pending"}


def listening(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    return [c.laddr for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN]


def test_the_documented_commands_listen_only_on_the_host_given(tmp_path):
    page = (Path(__file__).parents[2] / "docs/sweeps.md").read_text("utf-8")
    lines = re.findall("^dask .*", re.sub("[A-Z_]*HOST", "127.0.0.1", page), re.MULTILINE)
    # Without this option Dask would open a port to the network, so such a line is not run.
    assert all("--dashboard-address 127.0.0.1:0" in line for line in lines)
    scheduler, worker = (shlex.split(line, comments=True) for line in lines)
    address = tmp_path / "scheduler.json"
    started = [start_module(tmp_path, *scheduler, "--port", 0, "--scheduler-file", address)]
    try:
        found = eventually(
            lambda: address.exists() and re.search('tcp://[^"]+(?=")', address.read_text())
        )
        worker = [found[0] if word.startswith("tcp://") else word for word in worker]
        started.append(start_module(tmp_path, *worker, "--local-directory", tmp_path))
        with distributed.Client(found[0], set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        for process in started:
            ports = listening(process)
            assert len(ports) >= 2 and {port.ip for port in ports} == {"127.0.0.1"}
    finally:
        for process in reversed(started):
            process.terminate()
            process.communicate(timeout=120)
