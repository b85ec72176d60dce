import os
import signal
from pathlib import Path

import nbformat
import psutil
import pytest
from notebook_helpers import (
    copies_of_input,
    copy_library,
    eventually,
    has_ended,
    kernels,
    run_module,
    start_module,
    write_gated_sweep,
    write_notebook,
)

from wcdlib.support.files import write_files
from wcdlib.sweep import load_sweep, point, run_sweep
from wcdlib.sweep.__main__ import main

pytestmark = pytest.mark.slow


@pytest.fixture
def env(tmp_path):
    env = copy_library(tmp_path / "library") | {"TMPDIR": str(tmp_path)}
    del env["TQDM_DISABLE"]
    return env


def test_a_failed_point_is_recorded_and_retried_and_new_code_reuses_nothing(tmp_path, env):
    write_gated_sweep(tmp_path, [13, 3])
    run = run_module(tmp_path, "wcdlib.sweep", "g.yml", env=env)
    assert run.returncode == 1
    assert "notebook.ipynb failed: AssertionError: unlucky" in run.stderr
    assert [line[:12] for line in run.stderr.splitlines()[:-1]] == ["point 1 of 2", "point 2 of 2"]
    table = load_sweep(tmp_path / "sweeps/g")
    assert list(table) == ["n", "third", "text", "status", "error", "point"]
    assert table.iloc[1, :5].tolist() == [3, 1.0, "=cmd()", "ok", ""]
    failed = nbformat.read(tmp_path / "sweeps/g/points" / table.point[0] / "notebook.ipynb", 4)
    assert failed.cells[-1].outputs[0].evalue == "unlucky"

    run_module(tmp_path, "wcdlib.sweep", "g.yml", env=env)
    assert [len(kernels(tmp_path, n)) for n in (13, 3)] == [2, 1]
    (tmp_path / "library/wcdlib/added.py").write_text("x = 1")
    run_module(tmp_path, "wcdlib.sweep", "g.yml", env=env)
    assert [len(kernels(tmp_path, n)) for n in (13, 3)] == [3, 2]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_sweep_holds_its_folder_and_resumes_cleanly_after_an_interrupt_and_a_kill(tmp_path, env):
    start_child = "import subprocess\nchild = subprocess.Popen(['sleep', '300'])"
    write_gated_sweep(tmp_path, [1, 2], start_child)
    (tmp_path / "hold-2").touch()
    for attempt, (sent, status) in enumerate([(signal.SIGINT, 130), (signal.SIGKILL, -9)]):
        sweep = start_module(tmp_path, "wcdlib.sweep", "g.yml", "--jobs", 1, env=env)
        try:
            (kernel,) = eventually(lambda seen=attempt: kernels(tmp_path, 2)[seen:])
            (child,) = eventually(psutil.Process(kernel).children)
            assert len(copies_of_input(tmp_path)) == 1
            with pytest.raises(ValueError, match="Another sweep is running in"):
                run_sweep(tmp_path / "gated.ipynb", {"n": [5]}, output=tmp_path / "sweeps/g")
        finally:
            sweep.send_signal(sent)
        assert "Traceback" not in sweep.communicate(timeout=120)[1]
        assert sweep.returncode == status
        for pid in (kernel, child.pid):
            assert eventually(lambda pid=pid: has_ended(pid))
        assert load_sweep(tmp_path / "sweeps/g").status.tolist() == ["ok", "pending"]
        assert copies_of_input(tmp_path) == [] == list(tmp_path.glob("wcd*"))
    (tmp_path / "hold-2").unlink()
    assert run_module(tmp_path, "wcdlib.sweep", "g.yml", env=env).returncode == 0
    assert [len(kernels(tmp_path, n)) for n in (1, 2)] == [1, 3]


def test_a_notebook_can_run_a_sweep_within_its_share_of_cores(tmp_path, env):
    inner = write_notebook(
        tmp_path / "inner.ipynb",
        'n = 1\noutput_dir = "figures"',
        "from wcdlib.sweep import record",
        "threads = os.environ['NUMBA_NUM_THREADS'] + os.environ['OMP_NUM_THREADS']",
        "record(output_dir, n=2 * n, threads=threads)",
        checked=False,
    )
    sweep = f"table = run_sweep({str(inner)!r}, {{'n': [4]}})"
    show = "print(table.iloc[0, :4].to_dict())"
    cells = ["from wcdlib.sweep import run_sweep", sweep, show]
    outer = write_notebook(tmp_path / "notebooks/11_outer.ipynb", "", *cells)
    run = run_module(tmp_path, "wcdlib.notebook.regenerate", env=env | {"NUMBA_NUM_THREADS": "1"})
    assert run.returncode == 0, run.stderr
    *_, swept, shown = nbformat.read(outer, 4).cells
    assert swept.outputs == []
    assert shown.outputs[0].text == "{'n': 4, 'result_n': 8, 'threads': '11', 'status': 'ok'}\n"
    assert not (tmp_path / "figures").exists()


def test_a_point_keeps_what_it_wrote_and_no_input_that_it_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("read.txt", "changed.txt", "same.txt"):
        Path(name).write_text("old")
    parameters = 'n = 1\nnames = ["read.txt", "changed.txt", "same.txt"]'
    written = {"changed.txt": "new", "same.txt": "old", "point.json": "mine"}
    cell = f"for name, text in {written}.items(): Path(name).write_text(text)"
    notebook = write_notebook(Path("a.ipynb"), parameters, cell, checked=False)
    (key,) = run_sweep(notebook, {"n": [1]}).point
    kept = {path.name: path.read_text() for path in Path("sweeps/a/points", key).iterdir()}
    assert "read.txt" not in kept
    assert [kept[name] for name in ("changed.txt", "same.txt", "written_point.json")] == [
        *written.values()
    ]
    assert Path("changed.txt").read_text() == "old"


def test_an_editors_files_are_not_part_of_the_library(tmp_path, monkeypatch):
    monkeypatch.setattr(point, "__file__", str(tmp_path / "sweep/point.py"))
    (tmp_path / "lfd.py").write_text("x = 1")
    before = point.library_digest()
    strays = [".ipynb_checkpoints/lfd-checkpoint.py", "study/.history/lfd.py", "lfd-Copy1.py"]
    write_files(tmp_path, dict.fromkeys(strays, b"x = 2"))
    assert point.library_digest() == before
    write_files(tmp_path, {"study/lfd.py": b"x = 2"})
    assert point.library_digest() != before


def test_a_point_that_never_ends_fails_at_the_timeout_and_is_retried(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_gated_sweep(tmp_path, [1])
    (tmp_path / "hold-1").touch()
    assert main(["g.yml", "--timeout", "2"]) == 1
    assert "notebook.ipynb failed: Timeout: stopped after 2 s" in capsys.readouterr().err
    (tmp_path / "hold-1").unlink()
    assert main(["g.yml", "--timeout", "600"]) == 0
    # The limit is no part of the result.
    runs = kernels(tmp_path, 1)
    assert main(["g.yml"]) == 0 and kernels(tmp_path, 1) == runs
