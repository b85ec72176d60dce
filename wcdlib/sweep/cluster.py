"""Run points on a Dask cluster that shares no files with the caller."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from wcdlib.sweep.point import Outcome, Point, Runner, library_digest, outcome_of, run_point

try:
    import distributed
except ImportError as error:
    raise ValueError(
        "A scheduler needs Dask. In the repository, run: pip install '.[cluster]'"
    ) from error

_WORKER_WAIT = 60  # seconds


@contextmanager
def cluster(scheduler: str, points: list[Point]) -> Iterator[Runner]:
    """Run any of the points on the cluster. Dask reruns those of a worker that dies."""
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler} ({error}). "
            "Start one as docs/sweeps.md shows, and give the address that it prints."
        ) from None
    with client:
        library = points[0].library
        _wait_for_a_worker(client)
        _check_workers(client, library)
        # Tasks rather than scattered data: Dask can only rebuild the former after a death.
        contents = {content for point in points for content in point.inputs.values()}
        sent = {content: client.submit(bytes, content) for content in contents}

        def start(point: Point) -> Future:
            inputs = {place: sent[content] for place, content in point.inputs.items()}
            return client.get_executor(pure=False).submit(_run, replace(point, inputs={}), inputs)

        def finish(future: Future) -> Outcome:
            if future.cancelled():
                raise ConnectionError(
                    f"Lost the scheduler at {scheduler}. Run the sweep again to finish it."
                )
            outcome = outcome_of(future)
            if outcome.error:
                # A worker that joined late with other source would fail one point after another.
                _check_workers(client, library)
            return outcome

        yield Runner(start=start, finish=finish)


def _wait_for_a_worker(client: distributed.Client) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT)
    except TimeoutError:
        raise ConnectionError(
            f"No worker joined in {_WORKER_WAIT} s. Start one as docs/sweeps.md shows."
        ) from None


def _check_workers(client: distributed.Client, library: str) -> None:
    answers = client.run(library_digest, on_error="return")
    others = []
    for worker, answer in sorted(answers.items()):
        has_just_died = isinstance(answer, OSError)
        if answer != library and not has_just_died:
            others.append(worker)
    if others:
        raise ValueError(
            f"wcdlib is missing or differs from this copy on {', '.join(others)}. "
            "Stop those workers, or install the same source there and restart them. "
            "Then run the sweep again: finished points are reused."
        )


def _run(point: Point, inputs: dict[str, bytes]) -> Outcome:
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def abandoned() -> bool:
        # Dask cannot stop a running task; it only marks it once its client has gone.
        return task.state == "cancelled" or worker.status.name in ("closing", "closed")

    # Dask clears the folder of a dead worker when the next one starts.
    scratch = Path(worker.local_directory)
    return run_point(replace(point, inputs=inputs), threads=1, cancelled=abandoned, scratch=scratch)
