"""Check a grid against its notebook, and turn it into self-contained points."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from nbformat import NotebookNode, writes

from wcdlib.notebook.parameters import ParameterError, check_names
from wcdlib.sweep.defaults import computed_defaults, computed_names
from wcdlib.sweep.grid import Declared, declared_parameters
from wcdlib.sweep.inputs import File, Inputs
from wcdlib.sweep.point import Point, digest
from wcdlib.sweep.store import RESULTS


def plan_points(
    notebook: NotebookNode,
    grid: Mapping[str, Any],
    fixed: Mapping[str, Any],
    library: str,
    timeout: float | None = None,
) -> list[Point]:
    """Every combination of the grid's values, the last name varying fastest."""
    declared = declared_parameters(notebook)
    _check_names(declared, grid, fixed)
    axes = [_axis(declared[name], values) for name, values in grid.items()]
    constants = {name: declared[name].read(value) for name, value in fixed.items()}

    loaded: dict[str, File] = {}
    defaults = {name: line.checked_default() for name, line in declared.items()}
    defaults.pop("output_dir", None)
    not_given = [name for name in computed_names(notebook) if name not in [*grid, *fixed]]
    computed = {}
    if not_given:
        # The cell runs before any given value arrives, so it sees the files of the defaults.
        default_inputs = Inputs(loaded)
        default_inputs.add(defaults, can_rewrite=False)
        computed = computed_defaults(notebook, not_given, default_inputs.contents, timeout)
    defaults = {name: value for name, value in defaults.items() if name not in computed}
    # A computed value may be a Path or any other object, which papermill could not pass back.
    shared = Inputs(loaded)
    shared.add(computed, can_rewrite=False)

    source = digest([[cell.cell_type, cell.source, cell.metadata.tags] for cell in notebook.cells])
    text = writes(notebook)
    points = []
    for values in itertools.product(*axes):
        given = dict(zip(grid, values, strict=True)) | constants
        inputs = Inputs(loaded)
        injected = {"output_dir": RESULTS} if "output_dir" in declared else {}
        for name, value in (defaults | given).items():
            staged = inputs.add(value)
            if name in given or staged != value:
                injected[name] = staged
        depends_on = [given, injected, inputs.checksums, source, library]
        if computed:
            depends_on += [computed, shared.checksums]
        point = Point(
            key=digest(depends_on)[:16],
            parameters=given,
            injected=injected,
            inputs=shared.contents | inputs.contents,
            notebook=text,
            library=library,
            timeout=timeout,
        )
        points.append(point)
    return points


def _check_names(
    declared: dict[str, Declared], grid: Mapping[str, Any], fixed: Mapping[str, Any]
) -> None:
    if not declared:
        raise ParameterError("No parameters found. Assign them in a cell tagged `parameters`.")
    if not grid:
        raise ParameterError("The grid is empty. Give it an entry such as `seed: [0, 1]`.")
    check_names([*grid, *fixed], declared)
    if "output_dir" in [*grid, *fixed]:
        raise ParameterError("Each point gets its own `output_dir`. Set the sweep's `--output`.")
    if both := sorted(set(grid) & set(fixed)):
        raise ParameterError(f"{both[0]!r} is in both `grid` and `fixed`. Remove it from one.")


def _axis(line: Declared, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    axis = [line.read(value) for value in values]
    if not axis:
        raise ParameterError(f"The grid lists no value for {line.name!r}. Add one, or remove it.")
    if len(set(map(repr, axis))) < len(axis):
        raise ParameterError(f"The grid repeats a value of {line.name!r} in {axis}. Keep one.")
    return axis
