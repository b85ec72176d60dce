"""Run numbered notebooks once with other parameters, leaving them and `figures/` alone."""

import itertools
import re
import tempfile
import time
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from wcdlib.notebook.execution import available_cores, read_notebook, side_by_side, with_advice
from wcdlib.notebook.parameters import ParameterError
from wcdlib.notebook.regenerate import select
from wcdlib.support.files import write_files
from wcdlib.support.parallel import thread_pool
from wcdlib.support.text import printable
from wcdlib.sweep.grid import Unquoted
from wcdlib.sweep.plan import plan_points
from wcdlib.sweep.point import Outcome, Point, library_digest, run_point
from wcdlib.sweep.store import NOTEBOOK

_LONGEST_LABEL = 60  # characters, which may take four of a name's 255 bytes each


def run_with_parameters(home: Path, prefixes: list[str], typed: dict[str, str]) -> None:
    """Run the chosen notebooks of `home` with the values as typed, each into a new folder.

    Every name and value is checked first. The first notebook that fails raises ValueError.
    """
    if "output_dir" in typed:
        raise ParameterError(f"Leave out output_dir: each run gets a folder in {home / 'results'}.")
    points = {path: _plan(path, typed) for path in select(prefixes, home)}
    with thread_pool(1) as (pool, cancelled):

        def start(path: Path) -> Future[Outcome]:
            scratch = Path(tempfile.gettempdir())
            return pool.submit(run_point, points[path], available_cores(), cancelled, scratch)

        for path in points:
            began = time.perf_counter()
            ((_, future),) = side_by_side(start, [path], 1, "notebook")
            outcome = future.result()
            folder = _new_folder(home / "results" / path.stem, typed)
            write_files(folder, outcome.files)
            if outcome.error:
                raise ValueError(
                    f"{path.name} failed: {with_advice(outcome.error)}. See {folder / NOTEBOOK}."
                )
            print(f"{path.name} done in {time.perf_counter() - began:.0f} s")
            print(f"Its executed copy, {NOTEBOOK}, and its results are in {printable(folder)}")


def _plan(path: Path, typed: dict[str, str]) -> Point:
    grid = {name: [Unquoted(text)] for name, text in typed.items()}
    try:
        (point,) = plan_points(read_notebook(path), grid, {}, library_digest())
    except ParameterError as error:
        raise ParameterError(f"{path.name}: {error}") from None
    if "output_dir" not in point.injected:
        return point
    return replace(point, injected=point.injected | {"output_dir": "."})


def _new_folder(parent: Path, typed: dict[str, str]) -> Path:
    """Make a folder named after the values, such as `n=100`, or `n=100-2` for a second run."""
    label = ",".join(f"{name}={text}" for name, text in typed.items())
    label = re.sub(r"[][()]", "", label)
    label = re.sub(r"[^\w.,=-]+", "_", label)  # what a shell or a file system would not take
    label = label[:_LONGEST_LABEL].rstrip("._,")
    parent.mkdir(parents=True, exist_ok=True)
    folder = parent / label
    for run in itertools.count(2):
        try:
            folder.mkdir()
            break
        except FileExistsError:
            folder = parent / f"{label}-{run}"
    return folder
