import os
import signal

import nbformat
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

from wcdlib.sweep import load_sweep, run_sweep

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
    write_gated_sweep(tmp_path, [1, 2])
    (tmp_path / "hold-2").touch()
    for attempt, (sent, status) in enumerate([(signal.SIGINT, 130), (signal.SIGKILL, -9)]):
        sweep = start_module(tmp_path, "wcdlib.sweep", "g.yml", "--jobs", 1, env=env)
        try:
            (kernel,) = eventually(lambda seen=attempt: kernels(tmp_path, 2)[seen:])
            assert len(copies_of_input(tmp_path)) == 1
            with pytest.raises(ValueError, match="Another sweep is running in"):
                run_sweep(tmp_path / "gated.ipynb", {"n": [5]}, output=tmp_path / "sweeps/g")
        finally:
            sweep.send_signal(sent)
        assert "Traceback" not in sweep.communicate(timeout=120)[1]
        assert sweep.returncode == status
        assert eventually(lambda pid=kernel: has_ended(pid))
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
