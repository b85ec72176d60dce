"""Plan a sweep, run the points that are missing, and write its table."""

import sys
from collections.abc import Generator, Mapping
from concurrent.futures import as_completed
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

from wcdlib.running.execution import available_cores, progress_bar, read_notebook
from wcdlib.running.parameters import Count, ParameterError, convert
from wcdlib.support.parallel import in_log, thread_pool
from wcdlib.sweep import store
from wcdlib.sweep.plan import Point, library_digest, plan_points
from wcdlib.sweep.point import Job, Outcome, run_point
from wcdlib.tables import write_csv


def run_sweep(
    notebook: str | Path,
    grid: Mapping[str, Any],
    fixed: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a notebook at every combination of the grid's values, and return a row for each.

    `grid` maps parameter names to lists of values, and `fixed` to single values. `output`
    (default `sweeps/<notebook stem>`) keeps the table and the executed notebooks, and its
    finished points are reused. At most `jobs` points run at once, on this machine or on the
    Dask cluster at `scheduler`.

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
    content, library = read_notebook(path), library_digest()
    try:
        points = plan_points(content, grid, fixed or {}, library)
    except ParameterError as error:
        raise ParameterError(f"{path.name}: {error}") from None
    with store.claim(folder):
        missing = store.begin(folder, path.name, list(grid), points)
        try:
            if missing:
                job = Job(nbformat.writes(content), library)
                _run_missing(job, missing, len(points), folder, jobs, scheduler)
        finally:
            table = store.load_sweep(folder)
            write_csv(table, folder / store.TABLE)
    return table


def _run_missing(
    job: Job, points: list[Point], total: int, folder: Path, jobs: int | None, scheduler: str | None
) -> None:
    if scheduler is None:
        outcomes = _run_locally(job, points, jobs, folder / store.SCRATCH)
    else:
        from wcdlib.sweep.cluster import run_on_cluster  # Dask is optional

        outcomes = run_on_cluster(job, points, jobs, scheduler)
    done = total - len(points)
    with progress_bar("point", total, done) as bar, closing(outcomes):
        for number, (point, outcome) in enumerate(outcomes, start=done + 1):
            store.save(folder, point, outcome)
            bar.update()
            if in_log():
                status = "failed" if outcome.error else "ok"
                print(f"point {number} of {total}: {point.key} {status}", file=sys.stderr)


def _run_locally(
    job: Job, points: list[Point], jobs: int | None, scratch: Path
) -> Generator[tuple[Point, Outcome], None, None]:
    """Yield each point as it finishes. Closing the generator kills the running kernels."""
    jobs = min(jobs or available_cores(), len(points))
    threads = max(1, available_cores() // jobs)
    with thread_pool(jobs) as (pool, cancelled):
        futures = {
            pool.submit(run_point, job, p.injected, p.inputs, threads, cancelled, scratch): p
            for p in points
        }
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
