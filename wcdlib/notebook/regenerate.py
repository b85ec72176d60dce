"""Run the notebooks with their stored defaults, and refresh them and `figures/`."""

import filecmp
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from wcdlib.notebook.execution import (
    KERNELSPEC,
    available_cores,
    execute,
    read_notebook,
    side_by_side,
    with_advice,
    without_machine_paths,
)
from wcdlib.notebook.shipped import longest_first, number_of, numbered_notebooks
from wcdlib.support.files import write_atomically, write_files
from wcdlib.support.parallel import thread_pool

_MOST_AT_ONCE = 4  # each notebook also spreads its own experiments over the cores
_LANGUAGE = {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"}
_VOLATILE = ("papermill", "execution", "ExecuteTime", "collapsed", "scrolled")


def select(prefixes: list[str], home: Path) -> list[Path]:
    """The numbered notebooks that the prefixes choose, or all of them, in order.

    A notebook's whole number chooses it alone, so "06" leaves out 06a. Any other prefix chooses
    every notebook that starts with it.
    """
    paths = numbered_notebooks(home / "notebooks") or numbered_notebooks(home)
    if not paths:
        raise ValueError(
            f"No notebooks/NN_*.ipynb in {home.resolve()}: "
            f"use the repository root, or run 'wcdlib notebooks {home}' first."
        )
    if not prefixes:
        return paths
    chosen: set[Path] = set()
    for prefix in prefixes:
        exact = [path for path in paths if number_of(path) == prefix]
        matches = exact or [path for path in paths if path.name.startswith(prefix)]
        if not matches:
            names = ", ".join(path.stem for path in paths)
            raise ValueError(f"No notebook starts with {prefix!r}. Choose from: {names}.")
        chosen.update(matches)
    return [path for path in paths if path in chosen]


def regenerate_folder(home: Path, prefixes: list[str]) -> None:
    """Run the numbered notebooks in `home/notebooks` or `home`, and refresh `home/figures`.

    They run side by side. The first failure stops the others, and raises ValueError.
    """
    paths = sorted(select(prefixes, home), key=longest_first)
    jobs = min(available_cores(), _MOST_AT_ONCE)
    figures = home / "figures"
    with thread_pool(jobs) as (pool, cancelled):

        def start(path: Path) -> Future[str]:
            return pool.submit(_refresh, path, figures, cancelled)

        for _, future in side_by_side(start, paths, jobs, "notebook"):
            tqdm.write(future.result())
            sys.stdout.flush()


def _refresh(path: Path, figures: Path, cancelled: Callable[[], bool]) -> str:
    start = time.perf_counter()
    stored = path.read_bytes()
    notebook = read_notebook(path)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Matplotlib stamps each PDF with this date, or else with the time of the run.
        if error := execute(notebook, folder, {"SOURCE_DATE_EPOCH": "0"}, cancelled, sys.stderr):
            raise ValueError(f"{path} failed: {with_advice(error)}")
        if path.read_bytes() != stored:
            raise ValueError(f"{path} was edited while it ran, so it is left alone: run it again.")
        _normalise(notebook, folder)
        _publish(folder / "results", figures)
    write_atomically(path, (nbformat.writes(notebook) + "\n").encode())
    return f"{path.name} done in {time.perf_counter() - start:.0f} s"


def _publish(results: Path, figures: Path) -> None:
    """Copy each figure that comes as a PDF, a PNG and a CSV, unless it is unchanged."""
    for pdf in sorted(results.glob("*.pdf")):
        picture = pdf.with_suffix(".png")
        table = pdf.with_suffix(".csv")
        if not (picture.is_file() and table.is_file()):
            continue
        # A PDF holds more digits than the picture or the table, and those vary between machines.
        compared = [picture.name, table.name]
        same, _, _ = filecmp.cmpfiles(results, figures, compared, shallow=False)
        if same == compared and (figures / pdf.name).is_file():
            continue
        write_files(figures, {file.name: file.read_bytes() for file in (pdf, picture, table)})


def _normalise(notebook: NotebookNode, folder: Path) -> None:
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNELSPEC, "language_info": _LANGUAGE})
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        for key in _VOLATILE:
            cell.metadata.pop(key, None)
        if not cell.metadata.tags:
            del cell.metadata["tags"]
        if cell.cell_type == "code":
            cell.outputs = _steady(cell.outputs, folder)


def _steady(outputs: list[NotebookNode], folder: Path) -> list[NotebookNode]:
    """The outputs, with text that came in pieces joined, and without this machine's paths."""
    merged: list[NotebookNode] = []
    for output in outputs:
        if output.output_type == "stream" and merged and merged[-1].get("name") == output.name:
            output.text = merged.pop().text + output.text
        merged.append(output)
    for output in merged:
        if "text" in output:
            output.text = without_machine_paths(output.text, folder)
        if "text/plain" in output.get("data", {}):
            output.data["text/plain"] = without_machine_paths(output.data["text/plain"], folder)
    return merged


if __name__ == "__main__":  # short for `wcdlib run . [NN ...]`
    sys.argv[1:1] = ["run", "."]
    runpy.run_module("wcdlib", run_name="__main__")
