"""Spreading work over the cores, with progress shown when it takes long."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

# Seconds of work before a bar appears.
PATIENCE = 2


def in_log() -> bool:
    """Whether stderr goes to a file or a pipe, where each redrawing of a bar would pile up."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return not (in_notebook or (sys.stderr is not None and sys.stderr.isatty()))


def progress(items: Iterable[Any], label: str, total: int | None = None) -> Iterable[Any]:
    """The items, with a bar in a terminal or a notebook."""
    return items if in_log() else tqdm(items, label, total, leave=False, delay=PATIENCE)


@contextmanager
def thread_pool(threads: int) -> Iterator[tuple[ThreadPoolExecutor, Callable[[], bool]]]:
    """A pool, and a function `cancelled` that a long task should ask now and then.

    Leaving the block, as on an error or Ctrl-C, drops the waiting tasks, makes `cancelled`
    true, and waits for the running ones.
    """
    pool, left = ThreadPoolExecutor(threads), threading.Event()
    try:
        yield pool, left.is_set
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        left.set()
        pool.shutdown()


def thread_map(
    function: Callable[[Any], Any], items: Sequence[Any], label: str, threads: int | None = None
) -> list[Any]:
    """`function` of each item, in order. NUMBA_NUM_THREADS sets the default number of threads."""
    from numba import config  # slow to load, and a bar does without it

    threads = threads or config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    # BLAS gets one thread, as the cores are taken, and so its sums keep their order.
    with threadpool_limits(1, "blas"), thread_pool(threads) as (pool, _):
        return list(progress(pool.map(function, items), label, len(items)))
