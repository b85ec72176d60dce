"""Run points on a Dask cluster that shares no files with the caller."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from wcdlib.sweep.point import Outcome, Point, library_digest, run_point

try:
    import distributed
except ImportError as error:
    raise ValueError(
        "A scheduler needs Dask. In the repository, run: pip install '.[cluster]'"
    ) from error

_WORKER_WAIT = 60  # seconds


@contextmanager
def cluster(scheduler: str, points: list[Point]) -> Iterator[Callable[[Point], Future]]:
    """Give a function that starts any of the points. Dask reruns those of a worker that dies."""
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler} ({error}). "
            "Start one as docs/sweeps.md shows, and give the address that it prints."
        ) from None
    with client:
        _check_workers(client, points[0].library)
        # Tasks rather than scattered data: Dask can only rebuild the former after a death.
        contents = {content for point in points for content in point.inputs.values()}
        sent = {content: client.submit(bytes, content) for content in contents}

        def start(point: Point) -> Future:
            inputs = {place: sent[content] for place, content in point.inputs.items()}
            return client.get_executor(pure=False).submit(_run, replace(point, inputs={}), inputs)

        yield start


def _check_workers(client: distributed.Client, library: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT)
    except TimeoutError:
        raise ConnectionError(
            f"No worker joined in {_WORKER_WAIT} s. Start one as docs/sweeps.md shows."
        ) from None
    digests = client.run(library_digest, on_error="return")
    if others := sorted(worker for worker, digest in digests.items() if digest != library):
        raise ValueError(
            f"wcdlib is missing or differs from this copy on {', '.join(others)}. "
            "Install the same source there, and restart those workers."
        )


def _run(point: Point, inputs: dict[str, bytes]) -> Outcome:
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def abandoned() -> bool:
        # Dask cannot stop a running task; it only marks it once its client has gone.
        return task.state == "cancelled" or worker.status.name in ("closing", "closed")

    # Dask clears the folder of a dead worker when the next one starts.
    return run_point(replace(point, inputs=inputs), 1, abandoned, Path(worker.local_directory))
