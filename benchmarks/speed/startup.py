"""What a new Python process pays before its first result."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from .timing import ALLOWED, Row, Stopwatch

_USE = """
import numpy as np
from wcdlib import RobustCusum
pre, post, stream = np.random.default_rng(0).normal(size=(3, 500, {width}))
RobustCusum().fit(pre, {post}).detect(stream)
"""


def _in_new_process(code: str, watch: Stopwatch, **environment: str) -> float:
    """The seconds that `code` takes, by the child's own clock of the same kind as `watch`."""
    clock = "process_time" if watch.clock is time.process_time else "perf_counter"
    program = f"from time import {clock} as clock\nstart = clock()\n{code}\nprint(clock() - start)"
    command = [sys.executable, "-W", "ignore", "-c", program]
    return float(subprocess.check_output(command, env=os.environ | environment))


def first_use(watch: Stopwatch) -> Iterator[Row]:
    """An empty cache folder makes numba compile everything, as after a fresh install."""
    for name, code in (
        ("one column", _USE.format(width=1, post="post + 1")),
        ("8 columns, no post-change sample", _USE.format(width=8, post=None)),
    ):
        with tempfile.TemporaryDirectory() as cache:
            first, second = (_in_new_process(code, watch, NUMBA_CACHE_DIR=cache) for _ in range(2))
        note = f"{second:.2g} s in the next process"
        yield Row(f"first import, fit and detect, {name}", ALLOWED, first, 8, target=1, note=note)


def imports(watch: Stopwatch) -> Iterator[Row]:
    def best(code: str) -> float:
        return min(_in_new_process(code, watch) for _ in range(3))

    yield Row("import wcdlib", ALLOWED, best("import wcdlib"), 1, target=1)
    ours = "from wcdlib import RobustCusum"
    needed = "import numba, pandas, sklearn.base"
    yield Row(ours, needed, best(ours), best(needed))
