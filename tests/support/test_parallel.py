import io
import sys
import threading
import time

import pytest
from notebook_helpers import eventually
from tqdm import tqdm

from wcdlib.support import parallel


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("stream", "shown"), [(io.StringIO, False), (Terminal, True), (Notebook, True)]
)
def test_a_bar_is_drawn_only_where_someone_watches(monkeypatch, stream, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(parallel, "PATIENCE", 0)
    # The suite sets TQDM_DISABLE, which would hide the bar everywhere.
    monkeypatch.setattr(parallel, "tqdm", lambda *a, **k: tqdm(*a, **{"disable": False} | k))
    assert parallel.thread_map(abs, [-1, -2], "working") == [1, 2]
    assert ("working" in sys.stderr.getvalue()) == shown


def test_results_keep_their_order_when_later_items_finish_first():
    def wait(seconds):
        time.sleep(seconds)
        return seconds

    assert parallel.thread_map(wait, [0.03, 0.01, 0], "waiting", threads=3) == [0.03, 0.01, 0]


def test_leaving_a_pool_stops_the_running_task_and_drops_the_waiting_one():
    started = threading.Event()

    def work(cancelled):
        started.set()
        return eventually(cancelled)

    with pytest.raises(KeyboardInterrupt), parallel.thread_pool(1) as (pool, cancelled):
        running, waiting = (pool.submit(work, cancelled) for _ in range(2))
        started.wait()
        raise KeyboardInterrupt
    assert running.done() and running.result() is True
    assert waiting.cancelled()
