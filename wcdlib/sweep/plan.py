"""Check a grid against its notebook, and turn it into self-contained points."""

import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from nbformat import NotebookNode, writes

from wcdlib.notebook.parameters import ParameterError, check_names
from wcdlib.sweep.grid import Declared, declared_parameters
from wcdlib.sweep.point import Point, digest
from wcdlib.sweep.store import RESULTS


def plan_points(
    notebook: NotebookNode, grid: Mapping[str, Any], fixed: Mapping[str, Any], library: str
) -> list[Point]:
    """Every combination of the grid's values, the last name varying fastest."""
    declared = declared_parameters(notebook)
    if not declared:
        raise ParameterError("No parameters found. Assign them in a cell tagged `parameters`.")
    if not grid:
        raise ParameterError("The grid is empty. Give it an entry such as `seed: [0, 1]`.")
    check_names([*grid, *fixed], declared)
    if "output_dir" in [*grid, *fixed]:
        raise ParameterError("Each point gets its own `output_dir`. Set the sweep's `--output`.")
    if both := sorted(set(grid) & set(fixed)):
        raise ParameterError(f"{both[0]!r} is in both `grid` and `fixed`. Remove it from one.")

    axes = [_axis(declared[name], values) for name, values in grid.items()]
    constants = {name: declared[name].read(value) for name, value in fixed.items()}
    defaults = {name: line.default for name, line in declared.items() if name != "output_dir"}
    source = digest([[c.cell_type, c.source, c.metadata.tags] for c in notebook.cells])
    text, load, points = writes(notebook), functools.cache(_load), []
    for values in itertools.product(*axes):
        given = dict(zip(grid, values, strict=True)) | constants
        files: dict[str, tuple[bytes, str]] = {}
        injected = {"output_dir": RESULTS} if "output_dir" in declared else {}
        for name, value in (defaults | given).items():
            staged = _stage(value, files, load)
            if name in given or staged != value:
                injected[name] = staged
        inputs = {place: content for place, (content, _) in files.items()}
        checksums = {place: checksum for place, (_, checksum) in files.items()}
        key = digest([given, injected, checksums, source, library])[:16]
        points.append(Point(key, given, injected, inputs, text, library))
    return points


def _axis(line: Declared, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    axis = [line.read(value) for value in values]
    if not axis:
        raise ParameterError(f"The grid lists no value for {line.name!r}. Add one, or remove it.")
    if len(set(map(repr, axis))) < len(axis):
        raise ParameterError(f"The grid repeats a value of {line.name!r} in {axis}. Keep one.")
    return axis


def _stage(
    value: Any, files: dict[str, tuple[bytes, str]], load: Callable[[str], tuple[bytes, str]]
) -> Any:
    """Add the files that `value` names to `files`; return it as the notebook should see it."""
    if isinstance(value, list | tuple):
        staged = [_stage(item, files, load) for item in value]
        return value if staged == list(value) else staged
    if isinstance(value, dict):
        return {key: _stage(item, files, load) for key, item in value.items()}
    if not isinstance(value, str) or not os.path.isfile(source := os.path.expanduser(value)):
        return value
    path, loaded = Path(source), load(source)
    outside = path.anchor or ".." in path.parts
    place = f"inputs/{loaded[1][:16]}/{path.name}" if outside else path.as_posix()
    files[place] = loaded
    return place


def _load(path: str) -> tuple[bytes, str]:
    content = Path(path).read_bytes()
    return content, hashlib.sha256(content).hexdigest()
