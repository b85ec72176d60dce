"""A kernel's output, its noise and its children."""

import io
import os

import pytest
from notebook_helpers import eventually, has_ended, write_notebook

from wcdlib.notebook.execution import execute, read_notebook
from wcdlib.support.parallel import thread_pool

pytestmark = pytest.mark.slow


def run(folder, *cells, **options):
    notebook = read_notebook(write_notebook(folder / "a.ipynb", "", *cells, checked=False))
    with thread_pool(1) as (pool, cancelled):
        return pool.submit(execute, notebook, folder, {}, cancelled, **options).result()


def test_no_output_is_lost_when_its_reader_falls_behind(tmp_path):
    class SlowReader(io.StringIO):
        def write(self, text):
            eventually((tmp_path / "printed").exists)
            return super().write(text)

    # More messages than the queues at both ends hold by default.
    cell = "for i in range(3000): print(i, file=sys.stderr, flush=True)\nPath('printed').touch()"
    reader = SlowReader()
    assert run(tmp_path, cell, stderr=reader, timeout=120) is None
    assert reader.getvalue().split() == [str(i) for i in range(3000)]


def test_a_kernel_ends_in_order_and_in_silence(tmp_path, capfd):
    cell = """\
import atexit, logging
@atexit.register
def complain():
    os.write(2, b"ZMQError: Socket operation on non-socket")
    Path("ended").touch()"""
    assert run(tmp_path, cell) is None
    assert (tmp_path / "ended").exists()
    assert capfd.readouterr().err == ""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_a_kernel_that_crashes_says_why_and_leaves_no_child(tmp_path):
    cell = """\
import subprocess
Path("child").write_text(str(subprocess.Popen(["sleep", "300"]).pid))
os.write(2, b"double free")
os._exit(1)"""
    assert run(tmp_path, cell).endswith("Its last message was: double free")
    assert eventually(lambda: has_ended(int((tmp_path / "child").read_text())))
