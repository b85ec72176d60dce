"""Plan a sweep, run the points that are missing, and write its table."""

import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from wcdlib.notebook.execution import available_cores, read_notebook, side_by_side
from wcdlib.notebook.parameters import Count, ParameterError, Positive, convert
from wcdlib.support.parallel import in_log, thread_pool
from wcdlib.support.writing import write_csv
from wcdlib.sweep import store
from wcdlib.sweep.plan import plan_points
from wcdlib.sweep.point import Point, Runner, library_digest, outcome_of, run_point


def run_sweep(
    notebook: str | Path,
    grid: Mapping[str, Any],
    fixed: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
) -> pd.DataFrame:
    """Run a notebook at every combination of the grid's values, and return a row for each.

    `grid` maps parameter names to lists of values, and `fixed` to single values. `output`
    (default `sweeps/<notebook stem>`) keeps the table and the executed notebooks, and its
    finished points are reused. At most `jobs` points run at once, on this machine or on the
    Dask cluster at `scheduler`. A point that runs for more than `timeout` seconds fails.

    A bad name or value, or a folder that another sweep is using, raises ValueError before
    anything runs. A point that fails raises nothing: see the columns `status` and `error`.
    """
    path = Path(notebook).expanduser()
    if not path.is_file():
        raise ValueError(f"No notebook at {path}. Give its path from {Path.cwd()}.")
    folder = Path("sweeps", path.stem) if output is None else Path(output).expanduser()
    for figures in (Path("figures"), path.resolve().parent.parent / "figures"):
        if folder.resolve().is_relative_to(figures.resolve()):
            raise ValueError(f"{folder} is in figures/, which sweeps leave alone. Choose another.")
    jobs = convert("jobs", jobs, Count | None)
    timeout = convert("timeout", timeout, Positive | None)
    content = read_notebook(path)
    try:
        points = plan_points(content, grid, fixed or {}, library_digest(), timeout)
    except ParameterError as error:
        raise ParameterError(f"{path.name}: {error}") from None
    with store.claim(folder):
        parameters = {point.key: point.parameters for point in points}
        store.write_index(folder, path.name, list(grid), parameters)
        try:
            if missing := [point for point in points if not store.is_finished(folder, point.key)]:
                _run(missing, len(points), folder, jobs, scheduler)
        finally:
            table = store.load_sweep(folder)
            write_csv(table, folder / store.TABLE)
    return table


def _run(
    points: list[Point], total: int, folder: Path, jobs: int | None, scheduler: str | None
) -> None:
    """Run and store the points, which are the last of `total`, here or on the cluster."""
    if scheduler is None:
        at_once = min(jobs or available_cores(), len(points))
        place = _this_machine(at_once, folder / store.SCRATCH)
    else:
        from wcdlib.sweep.cluster import cluster  # Dask is optional

        at_once = jobs or len(points)
        place = cluster(scheduler, points)

    done = total - len(points)
    with place as runner:
        for point, future in side_by_side(runner.start, points, at_once, "point", done):
            outcome = runner.finish(future)
            status = store.save(folder, point.key, outcome.error, outcome.files)
            done += 1
            if in_log():
                print(f"point {done} of {total}: {point.key} {status}", file=sys.stderr)


@contextmanager
def _this_machine(jobs: int, scratch: Path) -> Iterator[Runner]:
    threads = max(1, available_cores() // jobs)
    with thread_pool(jobs) as (pool, cancelled):

        def start(point: Point) -> Future:
            return pool.submit(run_point, point, threads, cancelled, scratch)

        yield Runner(start=start, finish=outcome_of)
