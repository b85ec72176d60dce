"""The defaults that a `parameters` cell computes, such as `Path.home() / "data.csv"`.

Reading the cell cannot tell their values, so it is run, in a kernel like a point's.
"""

import ast
import copy
import json
import tempfile
import uuid
import warnings
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from wcdlib.notebook.execution import execute
from wcdlib.notebook.parameters import statements
from wcdlib.support.files import write_files
from wcdlib.support.parallel import thread_pool
from wcdlib.sweep.grid import parameters_source

# It runs in the kernel. An object that is neither plain data nor a path is reported as None.
_REPORT = """
def _report(names, target):
    import json, os

    def plain(value):
        if isinstance(value, os.PathLike):
            value = os.fsdecode(value)
        if isinstance(value, str):
            return value.replace(working_folder, ".")
        if isinstance(value, set | frozenset):
            value = sorted(value, key=str)
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, dict):
            return {str(key): plain(item) for key, item in value.items()}
        return value if isinstance(value, int | float) else None

    working_folder = os.path.dirname(target)  # its name differs from run to run
    with open(target, "w") as file:
        json.dump({name: plain(globals().get(name)) for name in names}, file)
"""


def computed_names(notebook: NotebookNode) -> list[str]:
    """The names that the `parameters` cell sets to anything but a literal, less `output_dir`."""
    names = set()
    for statement in statements(parameters_source(notebook)):
        if not _is_literal_assignment(statement):
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    names.add(node.id)
    return sorted(names - {"output_dir"})


def computed_defaults(
    notebook: NotebookNode, names: list[str], inputs: dict[str, bytes], timeout: float | None
) -> dict[str, Any]:
    """The values of the names once the `parameters` cell has run beside `inputs`.

    If it cannot run, each gets a value that no earlier sweep had, so that nothing is reused.
    """
    opening = copy.deepcopy(notebook)
    last = next(i for i, cell in enumerate(opening.cells) if "parameters" in cell.metadata.tags)
    del opening.cells[last + 1 :]
    with tempfile.TemporaryDirectory() as name, thread_pool(1) as (pool, cancelled):
        folder = Path(name).resolve()
        write_files(folder, inputs)
        target = folder / ".defaults.json"
        report = f"{_REPORT}\n_report({names!r}, {str(target)!r})"
        opening.cells.append(new_code_cell(report, metadata={"tags": []}))
        error = pool.submit(execute, opening, folder, {}, cancelled, timeout=timeout).result()
        if not error and target.is_file():
            return json.loads(target.read_bytes())
    warnings.warn(
        f"The default of {', '.join(names)} cannot be computed here, so no earlier result is "
        f"reused: {error or 'the notebook exited'}",
        stacklevel=2,
    )
    return dict.fromkeys(names, uuid.uuid4().hex)


def _is_literal_assignment(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        targets = statement.targets
    elif isinstance(statement, ast.AnnAssign):
        targets = [statement.target]
    else:
        return False
    try:
        if statement.value is not None:
            json.dumps(ast.literal_eval(statement.value))  # a set of paths is not plain data
    except (ValueError, TypeError):
        return False
    return all(isinstance(target, ast.Name) for target in targets)
