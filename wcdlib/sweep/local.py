"""Run points on this machine, one kernel process each."""

import os
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed

from wcdlib.sweep.plan import Point
from wcdlib.sweep.point import Job, Outcome, run_point


def run_locally(
    job: Job, points: list[Point], jobs: int | None
) -> Generator[tuple[Point, Outcome], None, None]:
    """Yield each point as it finishes. Closing the generator kills the running kernels."""
    cores = _cores()
    jobs = min(jobs or cores, len(points))
    threads = max(1, cores // jobs)
    stop = threading.Event()
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {
            pool.submit(run_point, job, point.injected, point.inputs, threads, stop.is_set): point
            for point in points
        }
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A sweep inside another sweep's point must keep to that point's share.
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(cores or 1, int(share))) if share.isdecimal() else cores or 1
